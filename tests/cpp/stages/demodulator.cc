// SPDX-License-Identifier: GPL-3.0-or-later
// The search's transforms against their formulas, and its pauses against a search without any.
#include "known_link.h"

#include "demodulator/receiver.h"

namespace gr::emmp::stages {

class demodulator_search : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(demodulator_search);
    CPPUNIT_TEST(a_transform_in_parts_is_the_dft);
    CPPUNIT_TEST(turns_are_the_angles_between_samples);
    CPPUNIT_TEST(a_computation_does_the_work_that_it_is_allowed);
    CPPUNIT_TEST(a_computation_can_fail_or_be_abandoned);
    CPPUNIT_TEST(pauses_delay_the_output_and_do_not_change_it);
    CPPUNIT_TEST_SUITE_END();

    void a_transform_in_parts_is_the_dft()
    {
        draws random(1);
        for (const int count : {1, 1000, 17000, 40000, 130000}) {
            const std::vector<cfloat> values = narrowed(random.white(count));
            const int size = sync::fast_size(count);
            const sync::samples spectrum = sync::spectrum_of(values, size);
            const sync::samples back = sync::signal_of(spectrum);
            for (int trial = 0; trial < 8; ++trial) {
                const int bin = random.integer(0, size - 1), at = random.integer(0, count - 1);
                complex_d sum;
                for (int n = 0; n < count; ++n)
                    sum += complex_d(values[n]) * std::polar(1., -2 * M_PI * bin * n / size);
                CPPUNIT_ASSERT_LESS(1e-5 * std::sqrt(count),
                                    std::abs(sum - complex_d(spectrum[bin])));
                CPPUNIT_ASSERT_LESS(1e-5F,
                                    std::abs(back[at] / static_cast<float>(size) - values[at]));
            }
        }
    }

    void turns_are_the_angles_between_samples()
    {
        std::vector<cfloat> values = narrowed(draws(2).white(10000));
        values.insert(values.end(), {1, 1, {0, 1}, 1, -1, 1e-9F, {0, 1e-9F}, 0, 0});
        const std::vector<float> turns = sync::turns_of(values);
        for (size_t i = 0; i + 1 < values.size(); ++i) {
            const double angle = std::arg(complex_d(values[i + 1] * std::conj(values[i])));
            CPPUNIT_ASSERT_DOUBLES_EQUAL(0, std::remainder(turns[i] - angle, 2 * M_PI), 1e-6);
        }
    }

    void a_computation_does_the_work_that_it_is_allowed()
    {
        int begun = 0;
        demodulator::resumable job([&] {
            while (++begun < 25)
                sync::spend(sync::work_a_poll);
        });
        CPPUNIT_ASSERT_EQUAL(0, begun);
        for (const int expected : {10, 20, 25}) {
            CPPUNIT_ASSERT(!job.has_ended());
            job.resume(10 * sync::work_a_poll);
            CPPUNIT_ASSERT_EQUAL(expected, begun);
        }
        CPPUNIT_ASSERT(job.has_ended());
        CPPUNIT_ASSERT_EQUAL(24 * sync::work_a_poll, job.work());
    }

    void a_computation_can_fail_or_be_abandoned()
    {
        demodulator::resumable failing([] { throw std::length_error("too long"); });
        CPPUNIT_ASSERT_THROW(failing.resume(1), std::length_error);
        for (const int resumptions : {0, 3}) {
            std::weak_ptr<int> on_its_stack;
            std::optional<demodulator::resumable> endless(std::in_place, [&] {
                const auto own = std::make_shared<int>();
                for (on_its_stack = own;;)
                    sync::spend(1000);
            });
            for (int i = 0; i < resumptions; ++i)
                endless->resume(1);
            CPPUNIT_ASSERT_EQUAL(resumptions == 0, on_its_stack.expired());
            endless.reset();
            CPPUNIT_ASSERT(on_its_stack.expired());
        }
    }

    void pauses_delay_the_output_and_do_not_change_it()
    {
        constexpr int count = 400000, idle = 100000, sps = 40;
        draws random(3);
        signal sent = random.white(count, 0.3);
        double phase = 0, step = 0;
        for (int n = idle; n < count; ++n) {
            step = n % sps == 0 ? M_PI / sps * (random.integer(0, 1) - 0.5) : step;
            sent[n] += std::polar(1., phase += 0.5 + step);
        }
        const std::vector<cfloat> values = narrowed(sent);
        demodulator::settings given;
        given.samp_rate = 2.4e6, given.is_fsk = true, given.points = {-1, 1};

        const auto receive = [&](bool is_live, int longest_piece) {
            demodulator::search_budgets budgets(given, is_live);
            demodulator::receiver receiver(given, budgets, is_live);
            std::vector<float> llrs;
            int tuned_at = 0;
            for (int at = 0; at < count;) {
                const int size = std::min(count - at, random.integer(1, longest_piece));
                const demodulator::batch out =
                    receiver.run({{&values[at]}, size}, at + size == count);
                llrs.insert(llrs.end(), out.llrs.begin(), out.llrs.end());
                at += size;
                tuned_at = receiver.tuned() && tuned_at == 0 ? at : tuned_at;
            }
            return std::pair{llrs, tuned_at};
        };
        const auto [at_once, soon] = receive(false, 5000);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(1. * count / sps, at_once.size(), 20);
        for (const int longest_piece : {300, 30000}) {
            const auto [paced, later] = receive(true, longest_piece);
            CPPUNIT_ASSERT(paced == at_once);
            CPPUNIT_ASSERT_GREATER(soon + 100000, later);
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(demodulator_search);

} // namespace gr::emmp::stages
