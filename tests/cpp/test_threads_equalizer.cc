// SPDX-License-Identifier: GPL-3.0-or-later
// The equalizer's own threads, and its setters called while those run.
#include <gnuradio/emmp/equalizer_cc.h>

#include "equalizer/stream/receiver.h"
#include "framed_link.h"
#include "kernels/flush_denormals.h"

#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/top_block.h>

#include <cppunit/extensions/HelperMacros.h>

#include <atomic>
#include <numeric>
#include <set>
#include <thread>

namespace gr::emmp {
namespace {

//! A link with phase noise, whose carrier jumps by so many radians now and then.
framed_link wandering_link(int frames, double jump)
{
    constexpr size_t between_jumps = 40000;
    framed_link link(frames);
    std::mt19937 random(2);
    std::normal_distribution<double> step(0, 0.005);
    double phase = 0;
    for (size_t k = 0; k < link.received.size(); ++k) {
        phase += step(random) + (k % between_jumps == 0 ? jump : 0);
        link.received[k] *= equalizer::phasor(phase);
    }
    return link;
}

struct collector : equalizer::receiver::listener {
    void warn(const std::string&, const std::string&) override {}
    void deliver(const equalizer::receiver::delivery& out) override
    {
        symbols.insert(symbols.end(), out.values.symbols, out.values.symbols + out.count);
        llrs.insert(llrs.end(), out.values.llrs, out.values.llrs + int64_t{out.count} * 2);
    }

    std::vector<cfloat> symbols;
    std::vector<float> llrs;
};

//! Each view is freed after its call.
void receive(const framed_link& link, int threads, collector& out)
{
    constexpr int64_t piece = 3 * int64_t{framed_link::frame};
    const flush_denormals guard;
    equalizer::settings given;
    given.points = link.points;
    given.training = link.training;
    given.num_taps = 3;
    given.threads = threads;
    equalizer::receiver receiver(given, true, false);
    const auto total = static_cast<int64_t>(link.received.size());
    for (int64_t end = piece; end <= total; end += piece) {
        for (int64_t start = end - piece; start < end; start += framed_link::frame)
            receiver.add_tag(start, start, true);
        const int64_t begin = std::max<int64_t>(0, receiver.oldest());
        const std::vector<cfloat> copy(link.received.begin() + begin, link.received.begin() + end);
        receiver.run({{copy.data()}, begin, end, end == total}, out);
    }
}

} // namespace

class equalizer_threads : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(equalizer_threads);
    CPPUNIT_TEST(setters_race_with_the_stream);
    CPPUNIT_TEST(more_threads_change_nothing);
    CPPUNIT_TEST_SUITE_END();

    void more_threads_change_nothing()
    {
        constexpr int hops = 30;
        const framed_link link = wandering_link(4 * hops, 0.7);
        collector alone;
        receive(link, 1, alone);
        CPPUNIT_ASSERT_EQUAL(link.sent.size(), alone.symbols.size());
        for (const int threads : {2, 3}) {
            collector shared;
            receive(link, threads, shared);
            CPPUNIT_ASSERT(alone.symbols == shared.symbols && alone.llrs == shared.llrs);
        }
    }

    void setters_race_with_the_stream()
    {
        constexpr int frames = 120;
        const framed_link link = wandering_link(frames, 0);
        std::vector<tag_t> tags(2 * size_t{frames});
        for (int i = 0; i < 2 * frames; ++i) {
            tags[i].offset = i / 2 * framed_link::frame;
            tags[i].key = pmt::intern(i % 2 ? "one" : "other");
            tags[i].value = pmt::from_long(i);
        }
        const auto points = digital::constellation_calcdist::make(
            link.points, {}, 4, 1, digital::constellation::NO_NORMALIZATION);
        const auto top = make_top_block("setters");
        const auto equalizer =
            equalizer_cc::make(points, 3, link.training, "one", 0, 1, 4096, 0, 40, 2);
        const auto sink = blocks::vector_sink_c::make();
        top->connect(blocks::vector_source_c::make(link.received, false, 1, tags), 0, equalizer, 0);
        top->connect(equalizer, 0, sink, 0);

        std::atomic<bool> running{true};
        int wrong_answers = 0;
        std::thread setter([&] {
            for (int turn = 0; running; ++turn) {
                const std::string key = turn % 2 ? "one" : "other";
                const int num_taps = 3 + turn % 3, hop = 1024 << turn % 3;
                equalizer->set_training_tag(key);
                equalizer->set_num_taps(num_taps);
                equalizer->set_hop(hop);
                equalizer->set_window(4096 << turn % 2);
                equalizer->set_ar_order(turn % 4);
                equalizer->set_threads(2 + turn % 2);
                equalizer->set_training(link.training);
                equalizer->set_constellation(points);
                wrong_answers += equalizer->training_tag() != key || equalizer->hop() != hop ||
                                 equalizer->num_taps() != num_taps || equalizer->latency() <= hop;
                std::this_thread::sleep_for(std::chrono::milliseconds(1));
            }
        });
        top->run();
        running = false;
        setter.join();

        CPPUNIT_ASSERT_EQUAL(0, wrong_answers);
        const std::vector<gr_complex> out = sink->data();
        CPPUNIT_ASSERT_EQUAL(link.sent.size(), out.size());
        const auto wrong = std::inner_product(
            out.begin(), out.end(), link.sent.begin(), size_t{0}, std::plus<>(),
            [](gr_complex a, gr_complex b) { return !(std::abs(a - b) < 0.5F); });
        CPPUNIT_ASSERT_LESS(out.size() / 100, wrong);
        std::multiset<long> numbers;
        for (const tag_t& tag : sink->tags())
            if (tag.key == tags[0].key || tag.key == tags[1].key)
                numbers.insert(pmt::to_long(tag.value));
        for (int i = 0; i < 2 * frames; ++i)
            CPPUNIT_ASSERT_EQUAL(size_t{1}, numbers.count(i));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(equalizer_threads);

} // namespace gr::emmp
