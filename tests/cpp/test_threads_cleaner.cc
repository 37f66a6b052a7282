// SPDX-License-Identifier: GPL-3.0-or-later
// The setters of the cleaner and the notch, called while samples flow.
#include <gnuradio/emmp/cleaner.h>
#include <gnuradio/emmp/notch.h>

#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/top_block.h>

#include <cppunit/extensions/HelperMacros.h>

#include <atomic>
#include <random>
#include <thread>

namespace gr::emmp {

class cleaner_threads : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(cleaner_threads);
    CPPUNIT_TEST(setters_race_with_the_stream);
    CPPUNIT_TEST_SUITE_END();

    void setters_race_with_the_stream()
    {
        std::mt19937 random(1);
        std::normal_distribution<float> normal;
        std::vector<float> input(200000);
        for (size_t k = 0; k < input.size(); ++k)
            input[k] = normal(random) + 100 * float(std::cos(0.7 * double(k)));
        const auto top = make_top_block("setters");
        const auto block = cleaner_ff::make(true, true, true, 4096);
        const auto sink = blocks::vector_sink_f::make();
        top->connect(blocks::vector_source_f::make(input), 0, block, 0);
        const auto after = notch_ff::make({}, 0, 4096);
        top->connect(block, 0, after, 0);
        top->connect(after, 0, sink, 0);

        std::atomic<bool> running{true};
        int wrong_answers = 0;
        std::thread setter([&] {
            for (int turn = 0; running; ++turn) {
                block->set_lines(true);
                block->set_sweeps(turn % 2 == 0);
                block->set_impulses(turn % 3 == 0);
                wrong_answers +=
                    block->sweeps() != (turn % 2 == 0) || block->impulses() != (turn % 3 == 0);
                after->set_freqs(std::vector<double>(turn % 3, 0.7));
                wrong_answers += int(after->freqs().size()) != turn % 3;
                std::this_thread::sleep_for(std::chrono::microseconds(50));
            }
        });
        top->run();
        running = false;
        setter.join();

        CPPUNIT_ASSERT_EQUAL(0, wrong_answers);
        const std::vector<float> output = sink->data();
        CPPUNIT_ASSERT_EQUAL(input.size(), output.size());
        CPPUNIT_ASSERT(
            std::all_of(output.begin(), output.end(), [](float x) { return std::abs(x) < 6; }));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(cleaner_threads);

} // namespace gr::emmp
