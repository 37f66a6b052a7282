// SPDX-License-Identifier: GPL-3.0-or-later
// The posterior of the symbols' rotation against enumeration, and the period of frames.
#include "known_link.h"

#include "equalizer/stream/frame_period.h"
#include "equalizer/stream/rotation_chain.h"

namespace gr::emmp::stages {
namespace {

using namespace equalizer;

constexpr int rotations = 4, stretches = 5, stretch_length = 100;

//! Each stretch of output begins with a chance of a slip, and holds one frame.
struct stretch {
    double slip, log_odds;
    int rotation;
};

//! The probability of each rotation in each stretch, summed over every path.
std::vector<std::array<double, rotations>> enumerate(const std::vector<stretch>& all)
{
    std::vector<std::array<double, rotations>> posterior(stretches);
    const auto rotation_in = [](int path, int i) { return (path >> (2 * i)) % rotations; };
    double total = 0;
    for (int path = 0; path < 1 << (2 * stretches); ++path) {
        double weight = 1;
        for (int i = 0; i < stretches; ++i) {
            const int now = rotation_in(path, i), before = i > 0 ? rotation_in(path, i - 1) : 0;
            weight *= all[i].slip / rotations + (now == before ? 1 - all[i].slip : 0);
            weight *= 1 + (now == all[i].rotation ? std::exp(all[i].log_odds) : 0);
        }
        total += weight;
        for (int i = 0; i < stretches; ++i)
            posterior[i][rotation_in(path, i)] += weight;
    }
    for (auto& each : posterior)
        for (double& value : each)
            value /= total;
    return posterior;
}

} // namespace

class equalizer_rotation : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(equalizer_rotation);
    CPPUNIT_TEST(the_chain_gives_the_exact_posterior);
    CPPUNIT_TEST(three_even_frames_give_a_period);
    CPPUNIT_TEST_SUITE_END();

    void the_chain_gives_the_exact_posterior()
    {
        for_seeds([](draws& random) {
            const layout sizes(qpsk_settings(3));
            rotation_chain chain(sizes);
            std::vector<stretch> all;
            for (int i = 0; i < stretches; ++i) {
                all.push_back({random.uniform(0.01, 0.5), random.uniform(-2, 6),
                               random.integer(0, rotations - 1)});
                const position first{int64_t{i} * stretch_length};
                chain.add_slip(first, all[i].slip);
                chain.add_frame(first + 10, all[i].rotation, all[i].log_odds);
            }
            const auto posterior = enumerate(all);
            // It leaves in hops that do not fit the stretches.
            constexpr int hop = 125;
            int64_t covered = 0;
            for (int first = 0; first < stretches * stretch_length; first += hop) {
                for (const auto& span : chain.settle(position{first}, position{first + hop})) {
                    const auto& exact = posterior[index_of(span.first) / stretch_length];
                    const double most = *std::max_element(exact.begin(), exact.end());
                    CPPUNIT_ASSERT_DOUBLES_EQUAL(1 - exact[span.rotation], span.doubt, 1e-9);
                    CPPUNIT_ASSERT(exact[span.rotation] > 0.98 * most);
                    double unbroken = 1;
                    for (auto i = index_of(span.first) / stretch_length + 1; i < stretches; ++i)
                        unbroken *= 1 - all[i].slip;
                    CPPUNIT_ASSERT_DOUBLES_EQUAL((1 - unbroken) * (rotations - 1) / rotations,
                                                 span.ahead, 1e-9);
                    covered += span.end - span.first;
                }
            }
            CPPUNIT_ASSERT_EQUAL(int64_t{stretches} * stretch_length, covered);
        });
    }

    void three_even_frames_give_a_period()
    {
        for_seeds([](draws& random) {
            settings given = qpsk_settings(3);
            given.training = narrowed(random.qpsk(16));
            const layout sizes(given);
            frame_period period(sizes);
            const double first = random.integer(0, 999), length = random.integer(100, 2000);
            for (int i = 0; i < 3; ++i) {
                CPPUNIT_ASSERT(!period.next_due(first + i * length));
                period.note(first + i * length);
            }
            const double next = first + 3 * length;
            CPPUNIT_ASSERT(period.is_due(next, 1) && !period.is_due(next + length / 2, 1));
            period.note(next);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(next + length, period.next_due(next + 10).value_or(0),
                                         0.5);
            CPPUNIT_ASSERT(period.log_prior(next + length, 1, false) >
                           period.log_prior(next + length / 2, 1, false));
        });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(equalizer_rotation);

} // namespace gr::emmp::stages
