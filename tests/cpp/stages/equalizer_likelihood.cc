// SPDX-License-Identifier: GPL-3.0-or-later
// The particle filter's likelihood, against the forward algorithm's and a Kalman filter's.
#include "known_link.h"

#include "equalizer/detect/particle_filter.h"

namespace gr::emmp::stages {
namespace {

using namespace equalizer;

constexpr int origin = known_link::origin, count = 2048;

double log_density(complex_d miss, double variance)
{
    return -std::norm(miss) / variance - std::log(M_PI * variance);
}

//! Of two taps: the log-likelihood of the rows under QPSK, less that under Gaussian symbols.
double exact_nats(const known_link& link, const signal& samples, const signal& taps)
{
    const std::vector<cfloat>& points = link.sizes.symbols.points;
    const double noise_var = link.model.noise_var;
    std::array<double, 4> belief{0.25, 0.25, 0.25, 0.25};
    complex_d mean;
    double variance = 1, nats = 0;
    for (int k = origin; k < origin + count; ++k) {
        std::array<double, 4> next{};
        for (int now = 0; now < 4; ++now)
            for (int last = 0; last < 4; ++last)
                next[now] += belief[last] / 4 *
                             std::exp(log_density(samples[k] - taps[0] * complex_d(points[now]) -
                                                      taps[1] * complex_d(points[last]),
                                                  noise_var));
        const double total = next[0] + next[1] + next[2] + next[3];
        for (int now = 0; now < 4; ++now)
            belief[now] = next[now] / total;

        const complex_d miss = samples[k] - taps[1] * mean;
        const double spread = std::norm(taps[0]) + std::norm(taps[1]) * variance + noise_var;
        mean = std::conj(taps[0]) * miss / spread;
        variance = 1 - std::norm(taps[0]) / spread;
        nats += std::log(total) - log_density(miss, spread);
    }
    return nats / count;
}

} // namespace

class equalizer_likelihood : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(equalizer_likelihood);
    CPPUNIT_TEST(the_particles_give_the_likelihood_of_symbols_and_of_noise);
    CPPUNIT_TEST_SUITE_END();

    void the_particles_give_the_likelihood_of_symbols_and_of_noise()
    {
        for_seeds([](draws& random) {
            for (const bool has_symbols : {true, false}) {
                known_link link(qpsk_settings(2), count, random);
                const signal taps = random.channel(2);
                const int total = length(link.sent);
                link.model.noise_var = random.uniform(0.25, 0.5);
                const signal samples =
                    added(filtered(taps, has_symbols ? link.sent : random.white(total)),
                          random.white(total, link.model.noise_var));
                link.believe(taps);
                link.receive(samples);
                link.load();
                const double found = particle_filter(link.sizes)
                                         .nats_over_gaussian(link.rows, link.model.noise_var, count)
                                         .value();
                CPPUNIT_ASSERT_DOUBLES_EQUAL(exact_nats(link, samples, taps), found, 0.03);
                CPPUNIT_ASSERT_EQUAL(has_symbols, found > 0);
            }
        });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(equalizer_likelihood);

} // namespace gr::emmp::stages
