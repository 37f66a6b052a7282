// SPDX-License-Identifier: GPL-3.0-or-later
// The equalizer far into a stream, where 32 bits or single precision would not do for an offset.
#include "estimators/equalizer/receiver.h"
#include "framed_link.h"

#include <cppunit/extensions/HelperMacros.h>

namespace gr::emmp::equalizer {

class equalizer_offsets : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(equalizer_offsets);
    CPPUNIT_TEST(are_right_past_32_bits);
    CPPUNIT_TEST_SUITE_END();

    void are_right_past_32_bits()
    {
        constexpr int frames = 12;
        const framed_link link(frames);
        for (const int64_t first : {(int64_t{1} << 32) - 5000, int64_t{1} << 44}) {
            receiver equalizer({link.points, {0, 1, 2, 3}, 3, link.training});
            const layout& sizes = equalizer.sizes();
            const int64_t end = first + static_cast<int64_t>(link.sent.size());
            std::vector<cfloat> out(link.sent.size());
            std::vector<training_mark> marks;
            int64_t next_tag = first, next_frame = first;
            for (int64_t at = first; at < end; at += sizes.hop) {
                const stretch seen =
                    stretch{at - sizes.history, at + sizes.hop + sizes.lookahead}.within(
                        {first, end});
                for (; next_tag < seen.end; next_tag += framed_link::frame)
                    marks.emplace_back(next_tag + 1);
                const sample_view view{&link.received[seen.begin - first], seen.begin, seen.end,
                                       seen.end == end};
                size_t settled = equalizer.process(
                    {view, {at, at + sizes.hop}, at == first, &out[at - first], nullptr}, marks,
                    [&](int64_t position, const estimate<cfloat>& found) {
                        CPPUNIT_ASSERT_EQUAL(at, position);
                        CPPUNIT_ASSERT_LESS(0.01F, std::abs(found.chan_taps.at(1) - 0.815F));
                    });
                for (; settled > 0; --settled, next_frame += framed_link::frame) {
                    CPPUNIT_ASSERT_EQUAL(next_frame, marks.front().position);
                    marks.erase(marks.begin());
                }
            }
            CPPUNIT_ASSERT_EQUAL(end, next_frame);
            for (size_t k = 0; k + 8 < out.size(); ++k)
                CPPUNIT_ASSERT_LESS(0.1F, std::abs(out[k] - link.sent[k]));
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(equalizer_offsets);

} // namespace gr::emmp::equalizer
