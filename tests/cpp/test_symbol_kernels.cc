// SPDX-License-Identifier: GPL-3.0-or-later
// The equalizer's kernels against the engine and against enumeration, on each instruction set.
#include <gnuradio/emmp/engine/state_space.h>
#include <gnuradio/emmp/instruction_set.h>

#include "kernels/symbols/symbol_lanes.h"

#include <cppunit/extensions/HelperMacros.h>

#include <numeric>
#include <random>

namespace gr::emmp {
namespace {

using cdouble = std::complex<double>;
constexpr float noise_var = 0.3F;

alphabet ring(int size)
{
    std::vector<cfloat> points(size);
    std::vector<int> labels(size);
    std::iota(labels.begin(), labels.end(), 0);
    for (const int label : labels)
        points[label] =
            std::polar(1.F, 6.2831853F * static_cast<float>(label) / static_cast<float>(size));
    return {points, labels};
}

//! One lane's worth of a random link, and room for the results.
struct lane_case {
    lane_case(const symbol_job& given, std::mt19937& random)
        : job(given), size(job.rows + job.memory), taps((job.memory + 1) * job.sps),
          samples(job.rows * job.sps), mean(size), known(size, unknown_symbol), variance(size),
          llrs(size * job.symbols->bits), entry(job.memory)
    {
        std::normal_distribution<float> normal(0, 0.4F);
        for (cfloat& tap : taps)
            tap = {normal(random), normal(random)};
        for (int k = 0; k < size; ++k)
            sent.push_back(static_cast<int>(random() % job.symbols->size()));
        for (int n = 0; n < job.rows * job.sps; ++n)
            samples.data().set(n, cfloat(signal(sent, n)) + cfloat(normal(random), normal(random)));
    }

    cdouble signal(const std::vector<int>& indices, int n) const
    {
        cdouble sum;
        for (int t = 0; t <= job.memory; ++t)
            sum += taps[t * job.sps + n % job.sps] *
                   job.symbols->points[indices[n / job.sps + job.memory - t]];
        return sum;
    }

    symbol_lane lane()
    {
        return {samples.data(),
                taps.data(),
                noise_var,
                {known.data(), mean.data(), variance.data(), llrs.data()},
                0,
                size,
                nullptr,
                entry.data()};
    }

    //! Kalman smoothing with Gaussian symbols. State k holds symbols k + memory down to k.
    std::vector<engine::covariance_form<cdouble>> smoothed()
    {
        using matrix = engine::matrix<cdouble>;
        const int width = job.memory + 1;
        matrix shift = matrix::Zero(width, width), fresh = shift, observe(job.sps, width);
        shift.diagonal(-1).setOnes();
        fresh(0, 0) = 1;
        std::copy(taps.begin(), taps.end(), observe.data());
        engine::series<cdouble> data{matrix(job.rows, job.sps)};
        for (int n = 0; n < job.rows * job.sps; ++n)
            data.y(n / job.sps, n % job.sps) = samples.data()[n];
        const matrix noise = matrix::Identity(job.sps, job.sps) * double{noise_var};
        const engine::covariance_form<cdouble> start{engine::vector<cdouble>::Zero(width),
                                                     matrix::Identity(width, width)};
        return engine::smooth<cdouble>({engine::known_matrix(shift, fresh),
                                        engine::known_matrix(observe, noise), start},
                                       data)
            .states;
    }

    //! By trying every sequence; with `summed`, exactly, and else by the likeliest alone.
    std::vector<double> enumerated_llrs(bool summed)
    {
        const alphabet& symbols = *job.symbols;
        std::vector<std::array<double, 2>> chances(llrs.size());
        std::vector<int> trial(size);
        for (int code = 0; code < 1 << (symbols.bits * size); ++code) {
            bool possible = true;
            for (int k = 0; k < size; ++k) {
                trial[k] = code >> (k * symbols.bits) & (symbols.size() - 1);
                possible = possible && (known[k] == unknown_symbol || trial[k] == sent[k]);
            }
            double energy = 0;
            for (int n = 0; possible && n < job.rows * job.sps; ++n)
                energy += std::norm(cdouble(samples.data()[n]) - signal(trial, n));
            const double chance = possible ? std::exp(-energy / noise_var) : 0;
            for (int i = 0; i < size * symbols.bits; ++i) {
                double& sum = chances[i][symbols.labels[trial[i / symbols.bits]] >>
                                             (symbols.bits - 1 - i % symbols.bits) &
                                         1];
                sum = summed ? sum + chance : std::max(sum, chance);
            }
        }
        std::vector<double> result(chances.size());
        std::transform(chances.begin(), chances.end(), result.begin(),
                       [](const auto& pair) { return std::log(pair[1] / pair[0]); });
        return result;
    }

    symbol_job job;
    int size;
    std::vector<cfloat> taps;
    std::vector<int> sent;
    planar_buffer samples, mean;
    std::vector<packed_symbol> known;
    std::vector<float> variance, llrs;
    std::vector<cfloat> entry;
};

std::vector<lane_case> draw_cases(const symbol_job& job, int count)
{
    std::mt19937 random(job.memory);
    std::vector<lane_case> cases;
    cases.reserve(count);
    while (static_cast<int>(cases.size()) < count)
        cases.emplace_back(job, random);
    return cases;
}

//! Returns the summed covariances.
std::vector<cdouble> detect(const symbol_job& job, std::vector<lane_case>& cases)
{
    symbol_workspace workspace(*job.symbols, job.memory, job.rows, 256 * (job.rows + job.memory));
    std::vector<cdouble> total(job.memory + 1);
    for (size_t next = 0; next < cases.size();) {
        std::vector<symbol_lane> lanes;
        while (next < cases.size() && static_cast<int>(lanes.size()) < symbol_lane_count())
            lanes.push_back(cases[next++].lane());
        std::vector<cfloat> sums(total.size());
        detect_symbols(job, lanes.data(), static_cast<int>(lanes.size()), workspace, sums.data());
        for (size_t lag = 0; lag < sums.size(); ++lag)
            total[lag] += sums[lag];
    }
    return total;
}

//! The alphabet's mean under a Gaussian marginal from which the unit prior is taken out.
cdouble tilted_mean(const alphabet& symbols, cdouble mean, double variance)
{
    cdouble moment;
    double sum = 0;
    for (const cdouble point : symbols.points) {
        const double weight = std::exp(std::norm(point) - std::norm(point - mean) / variance);
        moment += weight * point;
        sum += weight;
    }
    return moment / sum;
}

} // namespace

class symbol_kernels : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(symbol_kernels);
    CPPUNIT_TEST(a_sweep_equals_the_engine);
    CPPUNIT_TEST(a_full_trellis_equals_enumeration);
    CPPUNIT_TEST(sums_equal_plain_loops);
    CPPUNIT_TEST_SUITE_END();

    void a_sweep_equals_the_engine()
    {
        const alphabet symbols = ring(8);
        for (const auto& [memory, sps] : {std::pair{1, 1}, {4, 1}, {4, 2}, {9, 2}}) {
            const symbol_job job{&symbols, nullptr, memory, sps, 40, memory, 1, false};
            std::vector<lane_case> cases = draw_cases(job, 17);
            std::vector<cdouble> means, covariance(memory + 1);
            for (lane_case& each : cases) {
                const auto states = each.smoothed();
                for (int row = 0; row < job.rows; ++row) {
                    const auto& state = states[row];
                    means.push_back(
                        tilted_mean(symbols, state.mean[0], state.covariance(0, 0).real()));
                    for (int lag = 0; lag <= memory && row < job.rows - memory; ++lag)
                        covariance[lag] += state.covariance(0, lag);
                }
            }
            for (const std::string& name : instruction_sets()) {
                set_instruction_set(name);
                const std::vector<cdouble> sums = detect(job, cases);
                for (int lag = 0; lag <= memory; ++lag)
                    CPPUNIT_ASSERT_LESS(1e-4,
                                        std::abs((sums[lag] - covariance[lag]) / covariance[0]));
                for (size_t i = 0; i < means.size(); ++i) {
                    const cdouble ours =
                        cases[i / job.rows].mean.data()[memory + static_cast<int>(i) % job.rows];
                    CPPUNIT_ASSERT_LESS(1e-3, std::abs(ours - means[i]));
                }
            }
        }
    }

    void a_full_trellis_equals_enumeration()
    {
        for (const auto& [points, memory, rows] : {std::tuple{2, 4, 6}, {4, 2, 4}, {8, 1, 3}}) {
            const alphabet symbols = ring(points);
            trellis_plan::level_list levels{};
            std::fill_n(levels.begin(), memory, symbols.bits);
            const trellis_plan plan(levels);
            for (const bool summed : {false, true}) {
                const symbol_job job{&symbols, &plan, memory, 1 + memory % 2, rows, 0, 1, summed};
                std::vector<lane_case> cases = draw_cases(job, 5);
                cases[1].known[2] = symbols.packed[cases[1].sent[2]];
                std::vector<std::vector<double>> exact(cases.size());
                std::transform(cases.begin(), cases.end(), exact.begin(),
                               [&](lane_case& each) { return each.enumerated_llrs(summed); });
                for (const std::string& name : instruction_sets()) {
                    set_instruction_set(name);
                    detect(job, cases);
                    for (size_t c = 0; c < cases.size(); ++c)
                        for (size_t i = 0; i < exact[c].size(); ++i)
                            if (std::isinf(exact[c][i]))
                                CPPUNIT_ASSERT_GREATER(50., std::copysign(1., exact[c][i]) *
                                                                cases[c].llrs[i]);
                            else
                                CPPUNIT_ASSERT_DOUBLES_EQUAL(exact[c][i], cases[c].llrs[i],
                                                             summed ? 0.25 : 0.02);
                }
            }
        }
    }

    void sums_equal_plain_loops()
    {
        constexpr int count = 53, lags = 7;
        std::mt19937 random(1);
        std::normal_distribution<float> normal;
        std::vector<cfloat> raw(count + lags);
        for (cfloat& sample : raw)
            sample = {normal(random), normal(random)};
        raw[20] = NAN;
        const mixer how{{0.1F, 0.2F}, 0.5F, 100, std::polar(1.F, 1.F), std::polar(1.F, 0.3F)};
        for (const std::string& name : instruction_sets()) {
            set_instruction_set(name);
            planar_buffer mixed(raw.size()), carrier(raw.size()), filtered(count);
            mix(how, raw.data(), count + lags, mixed.data(), carrier.data());
            for (int n = 0; n < count + lags; ++n) {
                const cfloat exact =
                    (raw[n] - how.offset) * std::polar(0.5F, 1 + 0.3F * static_cast<float>(n));
                CPPUNIT_ASSERT_LESS(1e-4F, std::abs(mixed.data()[n] - (n == 20 ? 0 : exact)));
            }
            CPPUNIT_ASSERT_EQUAL(1, survey(raw.data(), count).unusable);

            const planar x = mixed.data() + lags, y = filtered.data();
            std::array<cfloat, lags> sums;
            convolve(x, raw.data(), lags, count, y);
            correlate(y, x, count, lags, sums.data());
            for (int n = 0; n < count; ++n) {
                cfloat left = y[n];
                for (int lag = 0; lag < lags; ++lag) {
                    left -= raw[lag] * x[n - lag];
                    sums[lag] -= y[n] * std::conj(x[n - lag]);
                }
                CPPUNIT_ASSERT_LESS(1e-4F, std::abs(left));
            }
            for (const cfloat left : sums)
                CPPUNIT_ASSERT_LESS(1e-3F, std::abs(left));
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(symbol_kernels);

} // namespace gr::emmp
