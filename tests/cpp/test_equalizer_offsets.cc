// SPDX-License-Identifier: GPL-3.0-or-later
// The equalizer far into a stream, where 32 bits or single precision would not do for an offset.
#include "equalizer/stream/receiver.h"
#include "framed_link.h"

#include <cppunit/extensions/HelperMacros.h>

namespace gr::emmp::equalizer {

class equalizer_offsets : public CppUnit::TestFixture, receiver::listener
{
    CPPUNIT_TEST_SUITE(equalizer_offsets);
    CPPUNIT_TEST(are_right_past_32_bits);
    CPPUNIT_TEST_SUITE_END();

    void warn(const std::string&, const std::string& text) override { CPPUNIT_FAIL(text); }

    void deliver(const receiver::delivery& out) override
    {
        d_symbols.insert(d_symbols.end(), out.values.symbols, out.values.symbols + out.count);
        CPPUNIT_ASSERT_EQUAL(size_t{1}, out.estimates.size());
        CPPUNIT_ASSERT_LESS(0.01F, std::abs(out.estimates[0].second.chan_taps.at(1) - 0.815F));
        for (const auto& tag : out.tags)
            CPPUNIT_ASSERT_EQUAL(d_first + framed_link::frame * d_frames++, index_of(tag.at));
    }

    void are_right_past_32_bits()
    {
        constexpr int64_t frames = 12;
        const framed_link link(frames);
        settings given;
        given.points = link.points;
        given.num_taps = 3;
        given.training = link.training;
        for (const int64_t first : {(int64_t{1} << 32) - 5000, int64_t{1} << 44}) {
            d_first = first;
            d_frames = 0;
            d_symbols.clear();
            receiver equalizer(given, false, false);
            equalizer.restart(static_cast<double>(first), position{first});
            for (int64_t frame = 0; frame < frames; ++frame)
                equalizer.add_tag(first + frame * framed_link::frame + frame % 2, frame, true);
            equalizer.run(
                {{link.received.data()}, first, first + frames * framed_link::frame, true}, *this);
            CPPUNIT_ASSERT_EQUAL(frames, d_frames);
            CPPUNIT_ASSERT_EQUAL(link.sent.size(), d_symbols.size());
            for (size_t k = 0; k + 8 < d_symbols.size(); ++k)
                CPPUNIT_ASSERT_LESS(0.1F, std::abs(d_symbols[k] - link.sent[k]));
        }
    }

    int64_t d_first = 0, d_frames = 0;
    std::vector<cfloat> d_symbols;
};

CPPUNIT_TEST_SUITE_REGISTRATION(equalizer_offsets);

} // namespace gr::emmp::equalizer
