// SPDX-License-Identifier: GPL-3.0-or-later
// The setters of the blocks that follow estimate tags, called while samples flow.
#include <gnuradio/emmp/ar_smoother.h>
#include <gnuradio/emmp/estimate_to_vector.h>
#include <gnuradio/emmp/whitener.h>

#include <gnuradio/blocks/head.h>
#include <gnuradio/blocks/null_sink.h>
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/top_block.h>

#include <cppunit/extensions/HelperMacros.h>

#include <atomic>
#include <thread>

namespace gr::emmp {
namespace {

constexpr int total = 400000;

//! Ones, with a model under each of the prefixes "a_" and "b_".
blocks::vector_source_f::sptr tagged_ones()
{
    std::vector<tag_t> tags;
    const auto add = [&tags](const std::string& key, const pmt::pmt_t& value) {
        tags.emplace_back();
        tags.back().key = pmt::intern(key);
        tags.back().value = value;
    };
    for (const std::string prefix : {"a_", "b_"}) {
        add(prefix + "ar_coeffs", pmt::make_f32vector(1, prefix == "a_" ? 0.5F : 0.9F));
        add(prefix + "ar_innovation_var", pmt::from_double(1));
        add(prefix + "noise_var", pmt::from_double(1));
    }
    return blocks::vector_source_f::make(std::vector<float>(1000, 1), true, 1, tags);
}

} // namespace

class filter_threads : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(filter_threads);
    CPPUNIT_TEST(setters_race_with_the_stream);
    CPPUNIT_TEST_SUITE_END();

    void setters_race_with_the_stream()
    {
        const auto top = make_top_block("setters");
        const auto head = blocks::head::make(sizeof(float), total);
        const auto whitener = whitener_ff::make();
        const auto smoother = ar_smoother_ff::make();
        const auto to_vector = estimate_to_vector_ff::make("taps", 8);
        const auto sink = blocks::vector_sink_f::make();
        top->connect(tagged_ones(), 0, head, 0);
        top->connect(head, 0, whitener, 0);
        top->connect(whitener, 0, smoother, 0);
        top->connect(smoother, 0, sink, 0);
        top->connect(smoother, 1, to_vector, 0);
        top->connect(to_vector, 0, blocks::null_sink::make(8 * sizeof(float)), 0);

        std::atomic<bool> running{true};
        int wrong_answers = 0;
        std::thread setter([&] {
            for (int turn = 0; running; ++turn) {
                const std::string prefix = turn % 2 ? "a_" : "b_";
                const std::string quantity = turn % 3 ? "noise_spectrum" : "taps";
                const int lookahead = 16 << turn % 10;
                whitener->set_tag_prefix(prefix);
                smoother->set_tag_prefix(prefix);
                smoother->set_lookahead(lookahead);
                smoother->set_peaks_only(turn % 5 == 0);
                to_vector->set_tag_prefix(prefix);
                to_vector->set_quantity(quantity);
                wrong_answers +=
                    whitener->tag_prefix() != prefix || smoother->tag_prefix() != prefix ||
                    smoother->lookahead() != lookahead || to_vector->quantity() != quantity;
                std::this_thread::sleep_for(std::chrono::microseconds(50));
            }
        });
        top->run();
        running = false;
        setter.join();

        CPPUNIT_ASSERT_EQUAL(0, wrong_answers);
        const std::vector<float> output = sink->data();
        CPPUNIT_ASSERT_EQUAL(size_t{total}, output.size());
        CPPUNIT_ASSERT(
            std::all_of(output.begin(), output.end(), [](float x) { return std::abs(x) < 2; }));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(filter_threads);

} // namespace gr::emmp
