// SPDX-License-Identifier: GPL-3.0-or-later
// The buffering, tag carrying and flushing that every block shares. Sample k has the value k.
#include "stream_probe.h"

#include <gnuradio/blocks/copy.h>
#include <gnuradio/blocks/head.h>
#include <gnuradio/blocks/integrate.h>
#include <gnuradio/blocks/keep_one_in_n.h>
#include <gnuradio/blocks/null_sink.h>
#include <gnuradio/blocks/null_source.h>
#include <gnuradio/blocks/repeat.h>
#include <gnuradio/blocks/sub.h>
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/top_block.h>

#include <cppunit/extensions/HelperMacros.h>

#include <atomic>
#include <future>
#include <map>
#include <numeric>
#include <random>
#include <thread>

namespace gr::emmp {
namespace {

using namespace std::chrono_literals;
using probe = stream_probe<int32_t>;
using rates = stream_block::rates;
using step = stream_block::step;
using samples = std::vector<int32_t>;

constexpr int any_chunk = 100000000;

samples ramp(int length)
{
    samples result(length);
    std::iota(result.begin(), result.end(), 0);
    return result;
}

tag_t tag_at(int offset, const char* key, long value = 0)
{
    tag_t tag;
    tag.offset = offset;
    tag.key = pmt::intern(key);
    tag.value = pmt::from_long(value);
    return tag;
}

tag_t real_at(int offset, const char* key, double value)
{
    tag_t tag = tag_at(offset, key);
    tag.value = pmt::from_double(value);
    return tag;
}

tag_t time_at(int offset, double seconds)
{
    constexpr uint64_t epoch = 1700000000;
    tag_t tag = tag_at(offset, "rx_time");
    tag.value = pmt::make_tuple(pmt::from_uint64(epoch + static_cast<uint64_t>(seconds)),
                                pmt::from_double(seconds - std::floor(seconds)));
    return tag;
}

std::vector<tag_t> numbers(int length)
{
    std::vector<tag_t> tags(length);
    for (int k = 0; k < length; ++k)
        tags[k] = tag_at(k, "number", k);
    return tags;
}

template <class Condition>
void wait_until(Condition holds)
{
    for (int tries = 0; tries < 30000 && !holds(); ++tries)
        std::this_thread::sleep_for(1ms);
}

//! A flowgraph around a block, that fails the test if it stalls.
struct rig {
    top_block_sptr top = make_top_block("rig");

    block_sptr feed(const block_sptr& to, int port, int length, const std::vector<tag_t>& tags = {})
    {
        auto source = blocks::vector_source_i::make(ramp(length), false, 1, tags);
        top->connect(source, 0, to, port);
        return source;
    }

    blocks::vector_sink_i::sptr collect(const block_sptr& from, int port = 0)
    {
        auto sink = blocks::vector_sink_i::make();
        top->connect(from, port, sink, 0);
        return sink;
    }

    void finish(std::chrono::seconds patience = 100s)
    {
        auto done = std::async(std::launch::async, [this] { top->wait(); });
        const bool stalled = done.wait_for(patience) != std::future_status::ready;
        top->stop();
        CPPUNIT_ASSERT_MESSAGE("the flowgraph stalled", !stalled);
    }

    void run(int chunk = any_chunk)
    {
        top->start(chunk);
        finish();
    }
};

//! The steps of a stream, worked out from the positions of its breaks.
std::vector<probe::shape> expected_steps(stream_block::geometry g, std::set<int> edges, int length)
{
    std::vector<probe::shape> steps;
    edges.insert(length);
    int begin = 0;
    for (const int end : edges) {
        for (int k = begin; k < end; k += g.hop) {
            const int size = std::min(g.hop, end - k);
            steps.emplace_back(k, size, std::min(g.history, k - begin),
                               std::min(g.lookahead, end - k - size), k == begin);
        }
        begin = end;
    }
    return steps;
}

bool shows_the_ramp(const step& s, int port = 0)
{
    for (int k = -s.history; k < s.size + s.lookahead; ++k)
        if (s.in<int32_t>(port)[k] != s.start + k)
            return false;
    return true;
}

void check_output(blocks::vector_sink_i& sink, int length, int decimation, int items)
{
    samples expected;
    for (int k = 0; k < length; k += decimation)
        expected.insert(expected.end(), items, k);
    CPPUNIT_ASSERT(sink.data() == expected);
    int seen = 0;
    for (const tag_t& tag : sink.tags()) {
        if (pmt::symbol_to_string(tag.key) != "number")
            continue;
        CPPUNIT_ASSERT_EQUAL(long{seen} * decimation, pmt::to_long(tag.value));
        CPPUNIT_ASSERT_EQUAL(uint64_t(seen++ * items), tag.offset);
    }
    CPPUNIT_ASSERT_EQUAL((length + decimation - 1) / decimation, seen);
}

using shifts = std::map<int64_t, std::optional<double>>;

//! The shift of each fresh step, behind a stock decimator.
shifts breaks_among(const std::vector<tag_t>& tags, int decimation = 1)
{
    rig r;
    shifts found;
    const auto block = probe::make({64});
    block->inspect = [&found](const step& s) {
        if (s.fresh)
            found[s.start] = s.shift;
    };
    const auto decimator = blocks::integrate_ii::make(decimation);
    r.feed(decimator, 0, 1000, tags);
    r.top->connect(decimator, 0, block, 0);
    r.collect(block);
    r.run();
    return found;
}

} // namespace

class stream_block_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(stream_block_test);
    CPPUNIT_TEST(random_shapes_rates_breaks_and_chunks);
    CPPUNIT_TEST(streams_around_a_long_window_come_out_whole);
    CPPUNIT_TEST(only_a_new_frequency_or_rate_is_a_break);
    CPPUNIT_TEST(a_time_that_follows_from_the_last_is_no_break);
    CPPUNIT_TEST(a_break_says_how_far_the_spectrum_moved);
    CPPUNIT_TEST(a_rate_and_a_frequency_repeated_with_no_time_are_an_overflow);
    CPPUNIT_TEST(a_decimator_leaves_the_rate_tag_as_it_was);
    CPPUNIT_TEST(further_inputs_of_any_length);
    CPPUNIT_TEST(a_bypass_may_join_again);
    CPPUNIT_TEST(a_bypass_may_fork_anywhere_upstream);
    CPPUNIT_TEST(a_bypass_outlasts_a_latency_that_is_raised);
    CPPUNIT_TEST(the_two_outputs_may_join);
    CPPUNIT_TEST(errors_do_not_stop_the_stream);
    CPPUNIT_TEST(unlock_keeps_ports_and_tags_in_step);
    CPPUNIT_TEST(a_start_after_a_stop_is_a_new_stream);
    CPPUNIT_TEST(offsets_past_32_bits);
    CPPUNIT_TEST_SUITE_END();

    void random_shapes_rates_breaks_and_chunks()
    {
        std::mt19937 random(1);
        const auto below = [&random](int limit) { return static_cast<int>(random() % limit); };
        for (int trial = 0; trial < 240; ++trial) {
            const int decimation = 1 + below(2);
            const rates ratio{1. * decimation,
                              {1, trial % 2 ? 1 + below(6) : 1, trial % 2 ? 1 + below(3) : 1}};
            const int scale = trial % 3 ? 6 : 100;
            const stream_block::geometry g{1 + below(scale), below(scale), below(scale),
                                           trial % 5 == 0};
            const int length = below(10 * scale);
            std::vector<tag_t> tags = numbers(length);
            std::set<int> breaks;
            for (int count = length > 0 ? below(8) : 0; count > 0; --count) {
                tags.push_back(tag_at(below(length), "rx_time"));
                breaks.insert(static_cast<int>(tags.back().offset));
            }

            rig r;
            const auto block =
                probe::make(g, trial % 2 || decimation > 1 ? std::optional(ratio) : std::nullopt);
            bool right = true;
            block->inspect = [&](const step& s) {
                const auto numbered = std::count_if(s.tags.begin(), s.tags.end(), [](auto& tag) {
                    return pmt::symbol_to_string(tag.key) == "number";
                });
                right = right && shows_the_ramp(s) && numbered == s.size + s.lookahead &&
                        s.fresh == (s.start == 0 || breaks.count(s.start) > 0);
            };
            r.feed(block, 0, length, tags);
            const std::array sinks{r.collect(block, 0), r.collect(block, 1), r.collect(block, 2)};
            r.run(std::array{1, 7, 1 + below(50), any_chunk}[trial % 4]);

            CPPUNIT_ASSERT(right);
            CPPUNIT_ASSERT(g.eager || block->steps == expected_steps(g, breaks, length));
            for (int port = 0; port < 3; ++port)
                check_output(*sinks[port], length, decimation, ratio.items[port]);
            breaks.insert(length);
            breaks.erase(0);
            CPPUNIT_ASSERT(block->run_ends == std::vector<int64_t>(breaks.begin(), breaks.end()));
        }
    }

    void streams_around_a_long_window_come_out_whole()
    {
        for (const int length : {0, 1, 65535, 65537}) {
            rig r;
            const auto first = probe::make({65536});
            const auto second = probe::make({4096, 4096, 4096});
            r.feed(first, 0, length, numbers(length));
            r.top->connect(first, 0, second, 0);
            const auto sink = r.collect(second);
            r.run();
            check_output(*sink, length, 1, 1);
        }
    }

    void only_a_new_frequency_or_rate_is_a_break()
    {
        for (const char* key : {"rx_freq", "rx_rate"}) {
            rig r;
            const auto block = probe::make({10, 10, 10});
            r.feed(block, 0, 60, {tag_at(0, key, 1), tag_at(15, key, 1), tag_at(33, key, 2)});
            r.collect(block);
            r.run();
            CPPUNIT_ASSERT(block->steps == expected_steps({10, 10, 10}, {33}, 60));
        }
    }

    void a_time_that_follows_from_the_last_is_no_break()
    {
        for (const double rate : {100.0, 61.44e6}) {
            const auto at = [rate](int offset, int sent) {
                return time_at(offset, 0.999999 + sent / rate);
            };
            CPPUNIT_ASSERT(breaks_among({at(0, 0), real_at(0, "rx_rate", rate), at(100, 100),
                                         at(200, 201), at(300, 301), at(400, 400),
                                         real_at(500, "rx_rate", rate / 2), at(600, 700)}) ==
                           (shifts{{0, {}}, {200, 0.0}, {400, 0.0}, {500, {}}}));
            CPPUNIT_ASSERT(breaks_among({at(0, 0), at(100, 100), tag_at(200, "rx_time")}) ==
                           (shifts{{0, {}}, {100, 0.0}, {200, {}}})); // without a rate
        }
    }

    void a_break_says_how_far_the_spectrum_moved()
    {
        CPPUNIT_ASSERT(breaks_among({real_at(0, "rx_rate", 8), real_at(100, "rx_freq", 50),
                                     real_at(200, "rx_freq", 51), time_at(200, 3),
                                     real_at(300, "rx_freq", 49), real_at(400, "rx_freq", 60)}) ==
                       (shifts{{0, {}}, {100, {}}, {200, -M_PI / 4}, {300, M_PI / 2}, {400, {}}}));
    }

    void a_rate_and_a_frequency_repeated_with_no_time_are_an_overflow()
    {
        std::vector<tag_t> tags{time_at(0, 0), time_at(200, 2)};
        for (const int offset : {0, 200, 300})
            tags.insert(tags.end(),
                        {real_at(offset, "rx_rate", 100), real_at(offset, "rx_freq", 50)});
        CPPUNIT_ASSERT(breaks_among(tags) == (shifts{{0, {}}, {300, 0.0}}));
    }

    void a_decimator_leaves_the_rate_tag_as_it_was()
    {
        for (const double stated : {32., 8.}) { // by the radio, or corrected by the user
            CPPUNIT_ASSERT(
                breaks_among({real_at(0, "rx_rate", stated), real_at(0, "rx_freq", 50),
                              time_at(0, 0), time_at(101, 101 / 32.), real_at(200, "rx_freq", 51),
                              time_at(300, 320 / 32.), real_at(400, "rx_freq", 56)},
                             4) == (shifts{{0, {}}, {50, -M_PI / 4}, {75, 0.0}, {100, {}}}));
        }
        CPPUNIT_ASSERT(breaks_among({real_at(0, "rx_rate", 32), real_at(0, "rx_freq", 50),
                                     real_at(200, "rx_freq", 51)},
                                    4) == (shifts{{0, {}}, {50, -M_PI / 4}})); // with no clock
    }

    void further_inputs_of_any_length()
    {
        std::array lengths{20000, 0, 1, 12345, 3000000};
        for (int turn = 0; turn < 4; ++turn) {
            std::rotate(lengths.begin() + 1, lengths.begin() + 2, lengths.end());
            rig r;
            const auto block = probe::make({1000, 500, 10});
            bool right = true;
            block->inspect = [&](const step& s) {
                const int shown = s.size + s.lookahead;
                for (int port = 0; port < 2 + turn; ++port) {
                    const int64_t left = lengths[port] - s.start;
                    right = right && s.present[port] == std::clamp<int64_t>(left, 0, shown);
                    for (int k = -s.history; k < shown; ++k)
                        right = right && s.in<int32_t>(port)[k] == (k < left) * (s.start + k);
                }
            };
            for (int port = 0; port < 2 + turn; ++port)
                r.feed(block, port, lengths[port]);
            const auto sink = r.collect(block);
            r.run();
            CPPUNIT_ASSERT(right && sink->data() == ramp(20000));
        }
    }

    void a_bypass_may_join_again()
    {
        for (const block_sptr& join :
             {block_sptr(blocks::sub_ii::make()), block_sptr(probe::make({100}))}) {
            rig r;
            const auto first = probe::make({65536});
            const auto second = probe::make({4096, 4096, 4096});
            r.top->connect(r.feed(first, 0, 400000), 0, join, 1);
            r.top->connect(first, 0, second, 0);
            r.top->connect(second, 0, join, 0);
            const auto sink = r.collect(join);
            r.run();
            CPPUNIT_ASSERT(sink->data() ==
                           (join->name() == "probe" ? ramp(400000) : samples(400000)));
            CPPUNIT_ASSERT_EQUAL(1.0, first->relative_rate());
        }
    }

    //! The blocks that hold samples back run at a quarter of the fork's rate.
    void a_bypass_may_fork_anywhere_upstream()
    {
        constexpr int length = 1000000, decimation = 4;
        for (const bool is_direct : {true, false}) {
            rig r;
            const auto first = probe::make({65536}), second = probe::make({30000, 0, 50000});
            const std::vector<block_sptr> path{blocks::integrate_ii::make(decimation),
                                               first,
                                               blocks::copy::make(sizeof(int32_t)),
                                               second,
                                               blocks::repeat::make(sizeof(int32_t), decimation),
                                               blocks::sub_ii::make()};
            block_sptr bypass = r.feed(path[0], 0, length);
            for (size_t i = 1; i < path.size(); ++i)
                r.top->connect(path[i - 1], 0, path[i], 0);
            if (!is_direct) {
                const block_sptr copy = blocks::copy::make(sizeof(int32_t));
                r.top->connect(std::exchange(bypass, copy), 0, copy, 0);
            }
            r.top->connect(bypass, 0, path.back(), 1);
            const auto sink = r.collect(path.back());
            r.run();
            samples expected(length);
            for (int k = 0; k < length; ++k)
                expected[k] = k / 4 * 16 + 6 - k;
            CPPUNIT_ASSERT(sink->data() == expected);
            CPPUNIT_ASSERT(first->run_ends.size() == 1 && second->run_ends.size() == 1);
        }
    }

    void a_bypass_outlasts_a_latency_that_is_raised()
    {
        rig r;
        const auto block = probe::make({1000});
        block->plan = [steps = &block->steps]() -> stream_block::geometry {
            return {steps->size() < 3 ? 1000 : 200000};
        };
        const auto join = blocks::sub_ii::make();
        r.top->connect(r.feed(block, 0, 500000), 0, join, 1);
        r.top->connect(block, 0, join, 0);
        const auto sink = r.collect(join);
        r.run();
        CPPUNIT_ASSERT(sink->data() == samples(500000));
    }

    void the_two_outputs_may_join()
    {
        rig r;
        const auto block = probe::make({131072}, rates{2, {1, 6}});
        const auto thin = blocks::keep_one_in_n::make(sizeof(int32_t), 6);
        const auto difference = blocks::sub_ii::make();
        r.feed(block, 0, 300000);
        r.top->connect(block, 0, difference, 0);
        r.top->connect(block, 1, thin, 0);
        r.top->connect(thin, 0, difference, 1);
        const auto sink = r.collect(difference);
        r.run();
        CPPUNIT_ASSERT(sink->data() == samples(150000));
    }

    void errors_do_not_stop_the_stream()
    {
        rig r;
        const auto block = probe::make({10});
        block->plan = [steps = &block->steps]() -> stream_block::geometry {
            if (steps->size() == 3)
                throw std::bad_alloc();
            return {10};
        };
        block->inspect = [](const step& s) {
            if (s.start == 10)
                throw std::runtime_error("on purpose");
        };
        r.feed(block, 0, 50);
        const auto sink = r.collect(block);
        r.run();
        samples expected = ramp(50);
        std::fill_n(&expected[10], 10, 0);
        CPPUNIT_ASSERT(sink->data() == expected);
    }

    //! GNU Radio drops what is in its buffers on unlock(), so the ramp has gaps.
    void unlock_keeps_ports_and_tags_in_step()
    {
        constexpr int length = 1000001;
        rig r;
        const auto marker = probe::make({1000, 300, 300});
        const auto reader = probe::make({700, 100});
        std::atomic<int> streams{0};
        bool right = true;
        marker->inspect = [&](const step& s) {
            marker->emit_tag(s.start, pmt::intern("number"), pmt::from_long(*s.in<int32_t>()));
        };
        reader->inspect = [&](const step& s) {
            const int32_t* in = s.in<int32_t>();
            right = right && in[s.size - 1] - in[-s.history] == s.history + s.size - 1 &&
                    std::equal(in, in + s.size, s.in<int32_t>(1));
            for (const tag_t& tag : s.tags)
                right = right && in[tag.offset - s.start] == pmt::to_long(tag.value);
            streams += s.fresh;
            if (streams <= 5)
                std::this_thread::sleep_for(5ms);
        };
        r.top->connect(r.feed(marker, 0, length), 0, reader, 1);
        r.top->connect(marker, 0, reader, 0);
        const auto sink = r.collect(reader);
        r.top->start(256);
        for (int stream = 1; stream <= 5; ++stream) {
            wait_until([&] { return streams == stream; });
            r.top->lock();
            r.top->unlock();
        }
        r.finish();
        CPPUNIT_ASSERT(right);
        CPPUNIT_ASSERT_EQUAL(6, streams.load());
        CPPUNIT_ASSERT_EQUAL(length - 1, sink->data().back());
    }

    void a_start_after_a_stop_is_a_new_stream()
    {
        const stream_block::geometry g{1000, 300, 300};
        const auto block = probe::make(g);
        std::atomic<bool> running{false};
        block->inspect = [&running](const step&) {
            running = true;
            std::this_thread::sleep_for(5ms);
        };
        rig stopped;
        stopped.feed(block, 0, 1000000, {tag_at(2500, "rx_time"), tag_at(2600, "number")});
        stopped.collect(block);
        stopped.top->start(256);
        wait_until([&running] { return running.load(); });
        stopped.top->stop();
        stopped.top->wait();
        stopped.top->disconnect_all();

        block->steps.clear();
        stopped.feed(block, 0, 5000, numbers(5000));
        const auto sink = stopped.collect(block);
        stopped.run();
        CPPUNIT_ASSERT(block->steps == expected_steps(g, {}, 5000));
        check_output(*sink, 5000, 1, 1);
    }

    void offsets_past_32_bits()
    {
        constexpr int64_t mark = (int64_t{1} << 32) + 12345;
        constexpr int hop = 1 << 17;
        using byte_probe = stream_probe<char>;
        const auto head = blocks::head::make(1, mark + hop);
        const auto marker = byte_probe::make({hop});
        const auto reader = byte_probe::make({hop});
        uint64_t announced = 0, arrived = 0;
        marker->inspect = [&](const step& s) {
            if (s.start == mark / hop * hop) {
                marker->emit_tag(mark, pmt::intern("rx_time"), pmt::PMT_T);
                announced = marker->output_offset(mark);
            }
        };
        reader->inspect = [&](const step& s) { arrived += s.tags.empty() ? 0 : s.tags[0].offset; };
        rig r;
        r.top->connect(blocks::null_source::make(1), 0, head, 0);
        r.top->connect(head, 0, marker, 0);
        r.top->connect(marker, 0, reader, 0);
        r.top->connect(reader, 0, blocks::null_sink::make(1), 0);
        r.top->start();
        r.finish(500s);
        CPPUNIT_ASSERT_EQUAL(uint64_t{mark}, announced);
        CPPUNIT_ASSERT_EQUAL(uint64_t{mark}, arrived);
        CPPUNIT_ASSERT(reader->steps.back() == byte_probe::shape(mark, hop, 0, 0, true));
        CPPUNIT_ASSERT_EQUAL(uint64_t{mark + hop}, reader->nitems_written(0));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(stream_block_test);

} // namespace gr::emmp
