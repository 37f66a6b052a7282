// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/sequence_detector.h"

#include "math/cholesky.h"

#include <array>

namespace gr::emmp::demodulator {
namespace {

using sync::clamped;

constexpr int reach = 7;              // half symbols to each side
constexpr int inputs = 2 * reach + 1; // samples under the filter
constexpr int memory = 2;             // earlier symbols that it leaves in
constexpr int unknowns = inputs + memory;
constexpr double freedom = 12;          // of the noise's Student distribution
constexpr double least_variance = 2e-3; // of the levels' power
using regressors = std::array<double, unknowns>;

double noise_density(double error, double variance)
{
    return std::pow(1 + error * error / (freedom * variance), -(freedom + 1) / 2) + 1e-30;
}

series noise_of(const series& residuals)
{
    series variance = local_variance(residuals);
    for (double& each : variance)
        each += least_variance;
    return variance;
}

//! Takes the probabilities of a symbol's levels, on any scale.
void add_symbol(detection& to, const series& weights)
{
    const int best = sync::argmax(weights);
    to.decided.push_back(best);
    for (const double weight : weights)
        to.log_odds.push_back(std::log(weight / weights[best] + 1e-40));
}

//! Weights under which all patterns of symbols are about as frequent. A preamble or a run of flags
//! would otherwise let the earlier symbols predict the next, with no help from the samples.
series balanced(series weights, const std::vector<int>& decided, const level_set& levels)
{
    constexpr int patterns = 64;
    std::vector<int> pattern(decided.size());
    series totals(patterns);
    for (int k = 0, last = 0; k < length(decided); ++k) {
        pattern[k] = last = (last * levels.size() + decided[k]) % patterns;
        totals[last] += weights[k];
    }
    const double usual = sync::median(totals);
    for (int k = 0; k < length(decided); ++k)
        weights[k] *= totals[pattern[k]] > 2 * usual ? 2 * usual / totals[pattern[k]] : 1;
    return weights;
}

//! BCJR for `values[k] = s[k] + sum_i echoes[i] s[k-1-i] + noise`.
detection run_trellis(const series& values,
                      const series& variance,
                      const std::array<double, memory>& echoes,
                      const level_set& levels)
{
    const int count = length(values), size = levels.size(), states = size * size;
    const int branches = states * size; // the newest symbol is a branch's last digit
    const series means = tabulate(branches, [&](int branch) {
        return levels.values[branch % size] + echoes[0] * levels.values[branch / size % size] +
               echoes[1] * levels.values[branch / states];
    });
    const auto normalise = [&](double* row) {
        const double top = *std::max_element(row, row + states);
        std::for_each(row, row + states, [&](double& each) { each /= top; });
    };
    series densities(size_t(count) * branches), after(size_t(count + 1) * states);
    std::fill(after.end() - states, after.end(), 1);
    for (int k = count - 1; k >= 0; --k) {
        for (int branch = 0; branch < branches; ++branch) {
            densities[k * branches + branch] =
                noise_density(values[k] - means[branch], variance[k]);
            after[k * states + branch / size] +=
                densities[k * branches + branch] * after[(k + 1) * states + branch % states];
        }
        normalise(&after[k * states]);
    }
    detection result;
    series before(states, 1), next(states), weights(size);
    for (int k = 0; k < count; ++k) {
        std::fill(next.begin(), next.end(), 0);
        std::fill(weights.begin(), weights.end(), 0);
        for (int branch = 0; branch < branches; ++branch)
            next[branch % states] += before[branch / size] * densities[k * branches + branch];
        normalise(next.data());
        for (int state = 0; state < states; ++state)
            weights[state % size] += next[state] * after[(k + 1) * states + state];
        add_symbol(result, weights);
        before.swap(next);
    }
    return result;
}

} // namespace

detection detect_alone(const series& values, const level_set& levels)
{
    detection result;
    result.values = values;
    result.variance = noise_of(tabulate(length(values), [&](int k) {
        return values[k] - levels.values[levels.nearest(values[k])];
    }));
    for (int k = 0; k < length(values); ++k)
        add_symbol(result, tabulate(levels.size(), [&](int level) {
                       const double bound = sync::largest(levels.values) * 1.5;
                       return noise_density(std::clamp(values[k], -bound, bound) -
                                                levels.values[level],
                                            result.variance[k]);
                   }));
    return result;
}

detection detect_sequence(const sync::channelizer& waveform,
                          double rate,
                          const level_set& levels,
                          const sliced& plain)
{
    detection result = detect_alone(plain.values, levels);
    if (plain.found.score <= 0)
        return result;
    const int count = length(plain.times);
    const sync::channel wide = waveform.cut(0, 0.85 * rate, 0.2, 10 * rate);
    series halves(2 * size_t(count));
    for (int i = 0; i < 2 * count; ++i)
        halves[i] =
            (wide.real_at(plain.times[i / 2] + i % 2 * 0.5 / rate) - plain.track.offset[i / 2]) /
            plain.track.gain[i / 2];
    const auto sent = [&](int k) { return levels.values[clamped(result.decided, k)]; };
    const auto row_of = [&](int k) {
        regressors row{};
        for (int i = 0; i < inputs; ++i)
            row[i] = clamped(halves, 2 * k + i - reach);
        for (int i = 0; i < memory; ++i)
            row[inputs + i] = -sent(k - 1 - i);
        return row;
    };

    for (int step = 0; step < 3; ++step) {
        const series weights =
            balanced(tabulate(count,
                              [&](int k) {
                                  const double error = result.values[k] - sent(k);
                                  return plain.found.present[k] /
                                         (result.variance[k] + 0.03 + error * error / freedom);
                              }),
                     result.decided, levels);
        // The prior is centred on the plain receiver: the fit is of what that leaves.
        constexpr double prior_precision = 30;
        std::array<regressors, unknowns> products{};
        regressors taps{};
        for (int k = 0; k < count; ++k) {
            if (weights[k] == 0)
                continue;
            const regressors row = row_of(k);
            for (int i = 0; i < unknowns; ++i) {
                taps[i] += weights[k] * row[i] * (sent(k) - plain.values[k]);
                for (int j = 0; j <= i; ++j)
                    products[i][j] += weights[k] * row[i] * row[j];
            }
        }
        cholesky<double> solver(unknowns);
        if (!solver.factor(unknowns, [&](int i, int j) {
                return products[i][j] + (i == j ? prior_precision : 0);
            }))
            break;
        solver.solve(taps.data());

        series filtered = plain.values;
        for (int k = 0; k < count; ++k)
            for (int i = 0; i < inputs; ++i)
                filtered[k] += taps[i] * clamped(halves, 2 * k + i - reach);
        const std::array<double, memory> echoes{taps[inputs], taps[inputs + 1]};
        const auto without_echoes = [&] {
            return tabulate(count, [&](int k) {
                return filtered[k] - echoes[0] * sent(k - 1) - echoes[1] * sent(k - 2);
            });
        };
        const series alone = without_echoes();
        series variance = noise_of(tabulate(count, [&](int k) { return alone[k] - sent(k); }));
        result = run_trellis(filtered, variance, echoes, levels);
        result.values = without_echoes();
        result.variance = std::move(variance);
    }
    return result;
}

} // namespace gr::emmp::demodulator
