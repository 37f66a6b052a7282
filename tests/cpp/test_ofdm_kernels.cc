// SPDX-License-Identifier: GPL-3.0-or-later
// The sweep over an OFDM symbol's carriers against the engine's Table III, on each instruction set.
#include <gnuradio/emmp/engine/multipliers.h>
#include <gnuradio/emmp/instruction_set.h>

#include "kernels/carriers.h"

#include <cppunit/extensions/HelperMacros.h>

#include <array>
#include <random>

namespace gr::emmp {
namespace {

using complex = std::complex<double>;
constexpr int count = 32, bits = 3, size = 1 << bits;

void check(complex exact, complex found)
{
    CPPUNIT_ASSERT_LESS(2e-4 * (1 + std::abs(exact)), std::abs(exact - found));
}

//! One symbol of random carriers: every fourth is known, and the last is not used.
struct random_symbol {
    explicit random_symbol(unsigned seed, bool with_priors)
    {
        std::mt19937 random(seed);
        std::normal_distribution<float> normal;
        const auto draw = [&] { return cfloat{normal(random), normal(random)}; };
        alphabet = {{}, {3, 0, 5, 1, 7, 2, 6, 4}, bits};
        for (int q = 0; q < size; ++q) {
            alphabet.points.push_back(draw());
            alphabet.power += std::norm(alphabet.points.back()) / size;
        }
        for (int k = 0; k < count; ++k) {
            is_data[k] = k % 4 != 0;
            is_used[k] = k < count - 1;
            places[k] = float(k) - 15.5F;
            variances[k] = std::exp(normal(random));
            const cfloat sent = is_data[k] > 0 ? gain * alphabet.points[k % size] : draw();
            arrays[1].set(k, draw());
            arrays[2].set(k, is_data[k] > 0 ? 0 : sent);
            arrays[0].set(k, arrays[1][k] * sent + draw() * std::sqrt(variances[k]));
        }
        for (float& prior : priors)
            prior = with_priors ? 2 * normal(random) : 0;
        in = {count,
              arrays[0],
              arrays[1],
              arrays[2],
              is_data.data(),
              is_used.data(),
              places.data(),
              variances.data(),
              2,
              0,
              0,
              &alphabet,
              gain,
              with_priors ? priors.data() : nullptr};
    }

    //! The values that X may have on carrier k, each with its joint density with Y, times pi.
    std::vector<std::pair<complex, double>> joint(int k, double turn = 0) const
    {
        const auto term = [&](complex x, double prior) {
            const complex theta = complex(in.response[k]) * std::polar(1.0, turn);
            const double misfit = std::norm(complex(in.received[k]) - theta * x);
            return std::pair(x, prior * std::exp(-misfit / variance(k)) / variance(k));
        };
        if (is_data[k] == 0)
            return {term(in.known[k], 1)};
        std::vector<std::pair<complex, double>> terms;
        for (int q = 0; q < size; ++q) {
            double prior = 1;
            for (int bit = 0; bit < bits; ++bit)
                prior /= 1 + std::exp((has_bit(q, bit) ? -1. : 1.) * priors[bit * count + k]);
            terms.push_back(term(gain * alphabet.points[q], prior));
        }
        return terms;
    }

    //! With the response turned by `phase + ramp * place`.
    double log_likelihood(double phase = 0, double ramp = 0) const
    {
        double sum = 0;
        for (int k = 0; k < count - 1; ++k) {
            double density = 0;
            for (const auto& term : joint(k, phase + ramp * places[k]))
                density += term.second;
            sum += std::log(density);
        }
        return sum;
    }

    bool has_bit(int q, int bit) const { return (alphabet.labels[q] >> (bits - 1 - bit) & 1) != 0; }
    double variance(int k) const { return double{in.noise_scale} * variances[k]; }

    static constexpr float gain = 0.8F;
    kernels::carrier_alphabet alphabet;
    planar_buffer arrays{count, 3};
    std::array<float, count> is_data{}, is_used{}, places{}, variances{};
    std::array<float, size_t{bits} * count> priors{};
    kernels::carrier_inputs in{};
};

void check_against_engine(const random_symbol& symbol, const kernels::carrier_outputs& out)
{
    constexpr int used = count - 1;
    const engine::matrix<complex> zero = engine::matrix<complex>::Zero(used, used);
    engine::marginals<complex> local{zero.col(0), zero.col(0), zero, zero, zero};
    engine::matrix<complex> noise = zero, theta = zero;
    for (int k = 0; k < used; ++k) {
        double total = 0, energy = 0;
        for (const auto& [x, density] : symbol.joint(k)) {
            total += density;
            local.mean_x(k) += density * x;
            energy += density * std::norm(x);
        }
        local.mean_x(k) /= total;
        local.cov_x(k, k) = energy / total - std::norm(local.mean_x(k));
        local.mean_y(k) = symbol.in.received[k];
        noise(k, k) = symbol.variance(k);
        theta(k, k) = symbol.in.response[k];
    }
    const auto message = engine::componentwise_message(local, noise);
    const engine::matrix<complex> misfit = engine::noise_moment(local, theta);
    for (int k = 0; k < used; ++k) {
        check(message.weight(k, k), out.weight[k]);
        check(message.weighted_mean(k), out.weighted_mean[k]);
        check(misfit(k, k), out.misfit[k]);
        check(local.mean_x(k), out.symbol[k]);
    }
    check(0, out.weight[used]);
    check(0, out.weighted_mean[used]);
}

void check_llrs(const random_symbol& symbol, const float* llrs)
{
    for (int k = 1; k < count; k += 4) {
        const auto terms = symbol.joint(k);
        for (int bit = 0; bit < bits; ++bit) {
            std::array<double, 2> sums{};
            for (int q = 0; q < size; ++q)
                sums[symbol.has_bit(q, bit)] += terms[q].second;
            if (const double llr = std::log(sums[1] / sums[0]); std::abs(llr) < 50)
                check(llr - symbol.priors[bit * count + k], llrs[bit * count + k]);
        }
    }
}

void check_derivatives(const random_symbol& symbol, const kernels::carrier_sums& sums)
{
    constexpr double step = 1e-5;
    const double here = symbol.log_likelihood();
    const double above = symbol.log_likelihood(step), below = symbol.log_likelihood(-step);
    check(here, sums.log_likelihood);
    check((above - below) / (2 * step), sums.turn_gradient[0]);
    check((symbol.log_likelihood(0, step) - symbol.log_likelihood(0, -step)) / (2 * step),
          sums.turn_gradient[1]);
    check((2 * here - above - below) / (step * step),
          2 * (sums.known_correlation.real() + sums.data_correlation) - sums.turn_missing);
}

} // namespace

class ofdm_kernels : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(ofdm_kernels);
    CPPUNIT_TEST(sweep_equals_the_engine);
    CPPUNIT_TEST(sums_equal_plain_loops);
    CPPUNIT_TEST_SUITE_END();

    void sweep_equals_the_engine()
    {
        for (const std::string& name : instruction_sets()) {
            set_instruction_set(name);
            for (unsigned seed = 0; seed < 10; ++seed) {
                const random_symbol symbol(seed, seed % 2 == 1);
                planar_buffer results(count, 2);
                std::array<float, count> weight{}, misfit{};
                std::array<float, size_t{bits} * count> llrs{};
                const kernels::carrier_outputs out{weight.data(), results[0], misfit.data(),
                                                   results[1], llrs.data()};
                check_derivatives(symbol, kernels::componentwise_sweep(symbol.in, out));
                check_against_engine(symbol, out);
                check_llrs(symbol, llrs.data());
            }
        }
        set_instruction_set("auto");
    }

    void sums_equal_plain_loops()
    {
        const random_symbol symbol(1, false);
        const planar a = symbol.in.received, b = symbol.in.response;
        for (const std::string& name : instruction_sets()) {
            set_instruction_set(name);
            planar_buffer results(count, 2);
            std::array<float, count> weight{};
            kernels::turn_carriers(a, symbol.places.data(), 2, -0.7F, count, results[0]);
            kernels::add_carriers(b, 3, count, results[0]);
            kernels::pool_message(symbol.variances.data(), a, b, -2, count, weight.data(),
                                  results[1]);
            for (int k = 0; k < count; ++k) {
                check(a[k] * std::polar(1.F, 2 - 0.7F * symbol.places[k]) + 3.F * b[k],
                      results[0][k]);
                check(4 * symbol.variances[k], weight[k]);
                check(-2.F * (a[k] - symbol.variances[k] * b[k]), results[1][k]);
            }
        }
        set_instruction_set("auto");
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(ofdm_kernels);

} // namespace gr::emmp
