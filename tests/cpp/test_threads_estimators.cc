// SPDX-License-Identifier: GPL-3.0-or-later
// The estimators' and the canceller's setters and getters, called while samples flow.
#include <gnuradio/emmp/ar_estimator.h>
#include <gnuradio/emmp/canceller.h>
#include <gnuradio/emmp/channel_estimator.h>

#include "estimator_cases.h"

#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/top_block.h>

#include <cppunit/extensions/HelperMacros.h>

#include <set>
#include <thread>

namespace gr::emmp {
namespace {

constexpr int turns = 28;
constexpr int samples_a_turn = 1500; // at least: enough for an estimate at any of the settings

//! Changes each shared setting, and returns whether the getters then agree.
bool set_and_get(estimator& block, int turn)
{
    const int window = 64 << turn % 4;
    const int hop = turn % 3 * 200;
    const std::string method = turn % 11 ? "fast" : "exact";
    const std::string schedule = turn % 13 ? "sweeps" : "serial";
    const double drift = turn % 7 ? 0 : 1e-5;
    const double tolerance = 0.1 * (1 + turn % 5);
    const std::string prefix = turn % 2 ? "a_" : "b_";
    block.set_window(window);
    block.set_hop(hop);
    block.set_method(method);
    block.set_schedule(schedule);
    block.set_drift(drift);
    block.set_max_iterations(1 + turn % 9);
    block.set_tolerance(tolerance);
    block.set_tag_prefix(prefix);
    return block.window() == window && block.hop() == hop && block.method() == method &&
           block.schedule() == schedule && block.drift() == drift &&
           block.max_iterations() == 1 + turn % 9 && block.tolerance() == tolerance &&
           block.tag_prefix() == prefix;
}

} // namespace

class estimator_threads : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(estimator_threads);
    CPPUNIT_TEST(setters_race_with_the_stream);
    CPPUNIT_TEST_SUITE_END();

    void setters_race_with_the_stream()
    {
        estimator_cases cases(false);
        const auto drawn = cases.signal(cases.polynomial(2), true, 5000, 0.5);
        const std::vector<gr_complex> samples(drawn.begin(), drawn.end());

        const auto top = make_top_block("setters");
        const auto source = blocks::vector_source_c::make(samples, true);
        const auto ar = ar_estimator_cc::make(2, 256);
        const auto blind = channel_estimator_cc::make(2, 256);
        const auto known = channel_estimator_cc::make(2, 256, 0, true);
        const auto cancel = canceller_cc::make(2);
        const auto cancelled = blocks::vector_sink_c::make();
        const auto sink = blocks::vector_sink_c::make();
        top->connect(source, 0, ar, 0);
        top->connect(ar, 0, blind, 0);
        top->connect(blind, 0, known, 0);
        top->connect(source, 0, known, 1);
        top->connect(known, 0, sink, 0);
        top->connect(source, 0, cancel, 0);
        top->connect(source, 0, cancel, 1);
        top->connect(cancel, 0, cancelled, 0);

        int wrong_answers = 0;
        top->start(256);
        for (int turn = 1; turn <= turns; ++turn) {
            const int size = 1 + turn % 5;
            ar->set_order(size);
            blind->set_num_taps(size);
            blind->set_noise_var(0.1 * size);
            known->set_num_taps(size);
            known->set_ar_order(turn % 3);
            known->set_max_delay(turn % 2 * 50);
            cancel->set_num_taps(size);
            cancel->set_nonlinear(turn % 3 == 0);
            cancel->set_max_delay(turn % 2 * 50);
            cancel->set_tag_prefix(turn % 2 ? "c_" : "d_");
            wrong_answers += !set_and_get(*ar, turn) + !set_and_get(*blind, turn + 1) +
                             !set_and_get(*known, turn + 2);
            const uint64_t enough = known->nitems_written(0) + samples_a_turn;
            do {
                wrong_answers += ar->order() != size || blind->num_taps() != size ||
                                 blind->noise_var() != 0.1 * size || known->num_taps() != size ||
                                 known->ar_order() != turn % 3 ||
                                 known->max_delay() != turn % 2 * 50 || cancel->num_taps() != size;
                std::this_thread::sleep_for(std::chrono::microseconds(200));
            } while (known->nitems_written(0) < enough);
        }
        source->set_repeat(false);
        top->wait();

        CPPUNIT_ASSERT_EQUAL(0, wrong_answers);
        std::vector<gr_complex> played;
        while (played.size() < source->nitems_written(0))
            played.insert(played.end(), samples.begin(), samples.end());
        CPPUNIT_ASSERT(sink->data() == played);
        CPPUNIT_ASSERT_EQUAL(played.size(), cancelled->data().size());
        std::set<size_t> lengths;
        for (const tag_t& tag : sink->tags())
            if (pmt::is_c32vector(tag.value))
                lengths.insert(pmt::length(tag.value));
        CPPUNIT_ASSERT(lengths == std::set<size_t>({1, 2, 3, 4, 5}));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(estimator_threads);

} // namespace gr::emmp
