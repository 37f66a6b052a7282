// SPDX-License-Identifier: GPL-3.0-or-later
// capture_source's setter and getters, called while it plays.
#include <gnuradio/emmp/capture_source.h>

#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/top_block.h>

#include <cppunit/extensions/HelperMacros.h>

#include <unistd.h>

#include <filesystem>
#include <fstream>

namespace gr::emmp {

class capture_threads : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(capture_threads);
    CPPUNIT_TEST(calls_race_with_the_stream);
    CPPUNIT_TEST_SUITE_END();

public:
    //! Samples of 0.5 + 0.5j, and a stray byte for the sake of a warning.
    void setUp() override { std::ofstream(d_path) << std::string(2 * length + 1, '\x40'); }
    void tearDown() override { std::filesystem::remove(d_path); }

private:
    static constexpr size_t length = 10007;
    const std::string d_path =
        std::filesystem::temp_directory_path() / ("emmp" + std::to_string(getpid()) + ".cs8");

    void calls_race_with_the_stream()
    {
        const gr_complex value(0.5, 0.5);
        const auto top = make_top_block("capture");
        const auto source = capture_source::make(d_path, "auto", 1e6, true);
        const auto sink = blocks::vector_sink_c::make();
        top->connect(source, 0, sink, 0);

        top->start(64);
        int wrong_answers = 0, wraps = 0;
        for (double before = 0; wraps < 3;) {
            source->set_repeat(true);
            const double progress = source->progress();
            wraps += progress < before;
            before = progress;
            wrong_answers += !source->repeat() || source->samp_rate() != 1e6 ||
                             source->center_freq() || source->warnings().size() != 1 ||
                             !source->error().empty() || source->paths()[0] != d_path ||
                             source->preview(2, 2) != std::vector(4, value);
        }
        source->set_repeat(false);
        top->wait();

        CPPUNIT_ASSERT_EQUAL(0, wrong_answers);
        const std::vector<gr_complex> output = sink->data();
        CPPUNIT_ASSERT(output.size() > 3 * length && output.size() % length == 0);
        CPPUNIT_ASSERT(output == std::vector(output.size(), value));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(capture_threads);

} // namespace gr::emmp
