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

symbol_job
make_job(const alphabet& symbols, const trellis_plan* plan, int memory, int branches, int rows)
{
    return {&symbols, plan, memory, branches, rows + planar_buffer::padding, rows, 0, noise_var, 1};
}

//! Each has what those before it have.
enum class extras { none, slopes, weights, priors };

//! One lane's worth of a random link, and room for the results.
struct lane_case {
    lane_case(const symbol_job& given, extras wanted, std::mt19937& random)
        : job(given), has(wanted), size(job.rows + job.memory),
          taps((job.memory + 1) * job.branches), slopes(taps), samples(job.rows, job.branches),
          mean(size), known(size, unknown_symbol), weights(job.stride * job.branches, 1),
          variance(size), error(size), llrs(size * job.symbols->bits), priors(llrs)
    {
        std::normal_distribution<float> normal(0, 0.4F);
        for (size_t i = 0; i < taps.size(); ++i) {
            taps[i] = {normal(random), normal(random)};
            slopes[i] = has >= extras::slopes ? cfloat(normal(random), normal(random)) / 10.F : 0;
        }
        for (int k = 0; k < size; ++k)
            sent.push_back(static_cast<int>(random() % job.symbols->size()));
        for (int b = 0; b < job.branches; ++b)
            for (int row = 0; row < job.rows; ++row)
                samples[b].set(row, cfloat(signal(sent, b, row)) +
                                        cfloat(normal(random), normal(random)));
        if (has >= extras::weights)
            std::generate(weights.begin(), weights.end(),
                          [&] { return static_cast<float>(random() % 3) / 2; });
        if (has >= extras::priors)
            std::generate(priors.begin(), priors.end(), [&] { return 3 * normal(random); });
    }

    cdouble signal(const std::vector<int>& indices, int b, int row) const
    {
        cdouble sum;
        for (int t = 0, i = b * (job.memory + 1); t <= job.memory; ++t, ++i)
            sum += (taps[i] + slopes[i] * static_cast<float>(row - 2)) *
                   job.symbols->points[indices[row + job.memory - t]];
        return sum;
    }

    symbol_lane lane()
    {
        return {samples.data(),
                has >= extras::weights ? weights.data() : nullptr,
                taps.data(),
                has >= extras::slopes ? slopes.data() : nullptr,
                2,
                {known.data(), has >= extras::priors ? priors.data() : nullptr, mean.data(),
                 variance.data(), error.data(), llrs.data()},
                0,
                size};
    }

    //! Kalman smoothing with Gaussian symbols. State k holds symbols k + memory down to k.
    std::vector<engine::covariance_form<cdouble>> smoothed()
    {
        using matrix = engine::matrix<cdouble>;
        const int width = job.memory + 1;
        matrix shift = matrix::Zero(width, width), fresh = shift, observe(job.branches, width);
        shift.diagonal(-1).setOnes();
        fresh(0, 0) = 1;
        engine::series<cdouble> data{matrix(job.rows, job.branches)};
        for (int b = 0; b < job.branches; ++b) {
            for (int t = 0; t < width; ++t)
                observe(b, t) = taps[b * width + t];
            for (int row = 0; row < job.rows; ++row)
                data.y(row, b) = samples[b][row];
        }
        const matrix noise = matrix::Identity(job.branches, job.branches) * double{noise_var};
        const engine::covariance_form<cdouble> start{engine::vector<cdouble>::Zero(width),
                                                     matrix::Identity(width, width)};
        return engine::smooth<cdouble>({engine::known_matrix(shift, fresh),
                                        engine::known_matrix(observe, noise), start},
                                       data)
            .states;
    }

    struct exact {
        std::vector<double> llrs;
        std::vector<cdouble> means, covariance;
    };

    int bit(const std::vector<int>& indices, int i) const
    {
        const int bits = job.symbols->bits;
        return job.symbols->labels[indices[i / bits]] >> (bits - 1 - i % bits) & 1;
    }

    double chance_of(const std::vector<int>& trial)
    {
        double cost = 0;
        for (int k = 0; k < size; ++k)
            cost += known[k] == unknown_symbol || trial[k] == sent[k] ? 0 : HUGE_VAL;
        for (int b = 0; b < job.branches; ++b)
            for (int row = 0; row < job.rows; ++row)
                cost += weights[b * job.stride + row] *
                        std::norm(cdouble(samples[b][row]) - signal(trial, b, row)) / noise_var;
        for (size_t i = 0; i < priors.size(); ++i)
            cost -= bit(trial, static_cast<int>(i)) * double{priors[i]};
        return std::exp(-cost);
    }

    //! By trying every sequence. The LLRs are by the likeliest alone, unless `summed`.
    exact enumerate(bool summed)
    {
        const alphabet& symbols = *job.symbols;
        exact found{{}, std::vector<cdouble>(size), std::vector<cdouble>(job.memory + 1)};
        std::vector<std::array<double, 2>> chances(llrs.size());
        std::vector<int> trial(size);
        double total = 0;
        for (int code = 0; code < 1 << (symbols.bits * size); ++code) {
            for (int k = 0; k < size; ++k)
                trial[k] = code >> (k * symbols.bits) & (symbols.size() - 1);
            const double chance = chance_of(trial);
            total += chance;
            for (int i = 0; i < size * symbols.bits; ++i) {
                double& sum = chances[i][bit(trial, i)];
                sum = summed ? sum + chance : std::max(sum, chance);
            }
            for (int k = 0; k < size; ++k) {
                const cdouble weighted = chance * cdouble(symbols.points[trial[k]]);
                found.means[k] += weighted;
                for (int lag = 0; lag <= std::min(k, job.memory); ++lag)
                    found.covariance[lag] +=
                        weighted * cdouble(std::conj(symbols.points[trial[k - lag]]));
            }
        }
        for (size_t i = 0; i < chances.size(); ++i)
            found.llrs.push_back(std::log(chances[i][1] / chances[i][0]) - priors[i]);
        for (std::vector<cdouble>* sums : {&found.means, &found.covariance})
            for (cdouble& sum : *sums)
                sum /= total;
        for (int lag = 0; lag <= job.memory; ++lag)
            for (int k = lag; k < size; ++k)
                found.covariance[lag] -= found.means[k] * std::conj(found.means[k - lag]);
        return found;
    }

    symbol_job job;
    extras has;
    int size;
    std::vector<cfloat> taps, slopes;
    std::vector<int> sent;
    planar_buffer samples, mean;
    std::vector<packed_symbol> known;
    std::vector<float> weights, variance, error, llrs, priors;
};

std::vector<lane_case> draw_cases(const symbol_job& job, int count, extras has = extras::none)
{
    std::mt19937 random(job.memory);
    std::vector<lane_case> cases;
    cases.reserve(count);
    while (static_cast<int>(cases.size()) < count)
        cases.emplace_back(job, has, random);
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
    CPPUNIT_TEST(a_reduced_trellis_decides_as_the_full_one);
    CPPUNIT_TEST(unrolled_trellises_equal_the_plain_one);
    CPPUNIT_TEST(more_sweeps_come_closer_to_enumeration);
    CPPUNIT_TEST_SUITE_END();

    void a_sweep_equals_the_engine()
    {
        const alphabet symbols = ring(8);
        for (const auto& [memory, branches] : {std::pair{1, 1}, {4, 1}, {4, 2}, {9, 2}}) {
            symbol_job job = make_job(symbols, nullptr, memory, branches, 40);
            job.margin = memory;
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
        const alphabet on_a_line({-3, -1, 3, 1}, {});
        for (const auto& [symbols, memory, rows] : {std::tuple{ring(2), 4, 6},
                                                    {ring(2), 3, 8},
                                                    {ring(4), 2, 4},
                                                    {ring(8), 1, 3},
                                                    {on_a_line, 1, 4}}) {
            for (const extras has : {extras::none, extras::slopes, extras::weights, extras::priors})
                check_full_trellis(symbols, memory, rows, has, false);
            for (const extras has : {extras::none, extras::priors})
                check_full_trellis(symbols, memory, rows, has, true);
        }
        // Lanes whose two ends overlap.
        for (const extras has : {extras::none, extras::slopes, extras::weights}) {
            check_full_trellis(ring(2), 4, 4, has, false);
            check_full_trellis(ring(4), 2, 3, has, false);
        }
    }

    static void
    check_full_trellis(const alphabet& symbols, int memory, int rows, extras has, bool summed)
    {
        trellis_plan::level_list levels{};
        std::fill_n(levels.begin(), memory, symbols.bits);
        const trellis_plan plan(levels);
        symbol_job job = make_job(symbols, &plan, memory, 1 + memory % 2, rows);
        job.summed = summed;
        std::vector<lane_case> cases = draw_cases(job, 5, has);
        cases[1].known[2] = symbols.packed[cases[1].sent[2]];
        std::vector<lane_case::exact> exact;
        exact.reserve(cases.size());
        for (lane_case& each : cases)
            exact.push_back(each.enumerate(summed));
        for (const std::string& name : instruction_sets()) {
            set_instruction_set(name);
            check_llrs(job, cases, exact);
            if (summed)
                check_moments(job, cases, exact);
        }
    }

    static void check_llrs(symbol_job job,
                           std::vector<lane_case>& cases,
                           const std::vector<lane_case::exact>& exact)
    {
        job.llrs_only = true;
        detect(job, cases);
        for (size_t c = 0; c < cases.size(); ++c) {
            for (size_t i = 0; i < exact[c].llrs.size(); ++i) {
                const double llr = exact[c].llrs[i];
                if (std::isinf(llr))
                    CPPUNIT_ASSERT_GREATER(50., std::copysign(1., llr) * cases[c].llrs[i]);
                else
                    CPPUNIT_ASSERT_DOUBLES_EQUAL(llr, cases[c].llrs[i], job.summed ? 0.25 : 0.02);
            }
        }
    }

    //! These make the EM messages; about a third of the decisions here are wrong.
    static void check_moments(const symbol_job& job,
                              std::vector<lane_case>& cases,
                              const std::vector<lane_case::exact>& exact)
    {
        std::vector<cdouble> left = detect(job, cases);
        const double variance = left[0].real();
        for (size_t c = 0; c < cases.size(); ++c) {
            for (int k = 0; k < cases[c].size; ++k)
                CPPUNIT_ASSERT_LESS(0.1,
                                    std::abs(exact[c].means[k] - cdouble(cases[c].mean.data()[k])));
            for (int lag = 0; lag <= job.memory; ++lag)
                left[lag] -= exact[c].covariance[lag];
        }
        for (const cdouble error : left)
            CPPUNIT_ASSERT_LESS(0.03 * variance, std::abs(error));
    }

    static int count_errors(const symbol_job& job, std::vector<lane_case>& cases)
    {
        detect(job, cases);
        int errors = 0;
        for (lane_case& each : cases)
            for (int k = job.memory; k < job.rows; ++k)
                errors += job.symbols->nearest(each.mean.data()[k]) != each.sent[k] ? 1 : 0;
        return errors;
    }

    void a_reduced_trellis_decides_as_the_full_one()
    {
        const alphabet symbols = ring(4);
        const trellis_plan full({2, 2, 2, 2}), reduced({2, 1, 1}), none;
        std::vector<lane_case> cases = draw_cases(make_job(symbols, &full, 4, 1, 200), 48);
        const int least = count_errors(make_job(symbols, &full, 4, 1, 200), cases);
        CPPUNIT_ASSERT_GREATER(300, least);
        CPPUNIT_ASSERT_LESS(1.1 * least,
                            1. * count_errors(make_job(symbols, &reduced, 4, 1, 200), cases));
        CPPUNIT_ASSERT_GREATER(1.25 * least,
                               1. * count_errors(make_job(symbols, &none, 4, 1, 200), cases));
    }

    //! The portable kernels have no loops unrolled for any shape.
    void unrolled_trellises_equal_the_plain_one()
    {
        using levels = trellis_plan::level_list;
        for (const auto& [points, memory, by_age] : {std::tuple{2, 8, levels{}},
                                                     {2, 8, {1, 1, 1}},
                                                     {4, 4, {}},
                                                     {4, 4, {1, 1}},
                                                     {4, 4, {2, 1}},
                                                     {4, 6, {}},
                                                     {4, 6, {1}},
                                                     {4, 6, {2}},
                                                     {8, 4, {}},
                                                     {8, 4, {1, 1}},
                                                     {8, 6, {2, 1}}}) {
            const alphabet symbols = ring(points);
            const trellis_plan plan(by_age);
            const symbol_job job = make_job(symbols, &plan, memory, 2, 40);
            std::vector<lane_case> plain = draw_cases(job, 3, extras::weights);
            plain[1].known[20] = pack(0);
            set_instruction_set("portable");
            detect(job, plain);
            for (const std::string& name : instruction_sets()) {
                set_instruction_set(name);
                std::vector<lane_case> cases = plain;
                for (lane_case& each : cases)
                    each.mean.data().clear(each.size);
                detect(job, cases);
                for (size_t c = 0; c < cases.size(); ++c)
                    for (int k = 0; k < cases[c].size; ++k)
                        CPPUNIT_ASSERT_LESS(
                            2e-3F, std::abs(plain[c].mean.data()[k] - cases[c].mean.data()[k]));
            }
        }
    }

    void more_sweeps_come_closer_to_enumeration()
    {
        check_sweeps(ring(4), 4);
        check_sweeps(ring(2), 8);
    }

    static void check_sweeps(const alphabet& symbols, int rows)
    {
        symbol_job job = make_job(symbols, nullptr, 2, 2, rows);
        std::vector<lane_case> cases = draw_cases(job, 40, extras::priors);
        const auto distance = [&](int sweeps) {
            job.max_sweeps = sweeps;
            detect(job, cases);
            double sum = 0;
            for (lane_case& each : cases) {
                const std::vector<cdouble> means = each.enumerate(true).means;
                for (int k = 0; k < each.size; ++k)
                    sum += std::norm(means[k] - cdouble(each.mean.data()[k])) / each.size;
            }
            return sum / static_cast<double>(cases.size());
        };
        const double after_eight = distance(8);
        CPPUNIT_ASSERT_LESS(0.5 * distance(1), after_eight);
        CPPUNIT_ASSERT_LESS(0.02, after_eight);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(symbol_kernels);

} // namespace gr::emmp
