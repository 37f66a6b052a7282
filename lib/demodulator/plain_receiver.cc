// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/plain_receiver.h"

#include <array>

namespace gr::emmp::demodulator {
namespace {

using sync::clamped;
using sync::local_mean;

constexpr int phases = 24; // of the clock
constexpr int block = 16;  // symbols that share a phase
using by_phase = std::array<float, phases>;

series inverse(const series& variances)
{
    const double least = 1e-5 * sync::mean(variances) + 1e-60;
    return tabulate(length(variances), [&](int k) { return 1 / (variances[k] + least); });
}

//! From moments alone. An FM receiver's hiss is louder than its bursts, and so counts less.
level_track first_track(const sync::channel& filtered, double rate, int count)
{
    const auto at = [&](double symbols) { return filtered.real_at(symbols / rate); };
    const series means = tabulate(count, [&](int k) { return (at(k) + at(k + 0.5)) / 2; });
    const auto spread_about = [&](const series& centre) {
        return local_mean(tabulate(count,
                                   [&](int k) {
                                       const double a = at(k) - centre[k];
                                       const double b = at(k + 0.5) - centre[k];
                                       return (a * a + b * b) / 2;
                                   }),
                          12);
    };
    level_track track;
    track.offset = local_mean(means, inverse(spread_about(local_mean(means, 12))), 32);
    track.variance = spread_about(track.offset);
    track.gain = tabulate(count, [&](int k) { return std::sqrt(track.variance[k] + 1e-60); });
    return track;
}

//! For each block and phase, about the log-likelihood of the values there. Counting their energy
//! too serves in noise, where the distance to a level says little.
std::vector<by_phase> phase_scores(const sync::channel& filtered,
                                   double rate,
                                   const level_set& levels,
                                   const level_track& track,
                                   bool is_first)
{
    constexpr int knots = 256;
    constexpr float reach = 2;
    const bool binary = levels.size() == 2;
    const double width = binary ? 0.3 : is_first ? 0.06 : 0.03, energy = binary ? 0.8 : 0.4;
    std::array<float, knots + 1> table{};
    for (int i = 0; i <= knots; ++i) {
        const double value = reach * i / knots;
        const double error = value - levels.values[levels.nearest(value)];
        table[i] = static_cast<float>(energy * std::min(value * value, 2.) -
                                      std::log1p(error * error / (2 * width)));
    }
    const int count = length(track.gain), last = length(filtered.values) - 2;
    const double stride = 1 / (rate * filtered.step);
    sync::spend(3. * phases * count);
    std::vector<by_phase> scores((count + block - 1) / block);
    for (int k = 0; k < count && (k + 1) * stride < last; ++k) {
        const auto offset = static_cast<float>(track.offset[k]);
        const auto scale = static_cast<float>(knots / reach / (track.gain[k] + 1e-30));
        for (int phase = 0; phase < phases; ++phase) {
            const double place = (k + phase * (1. / phases)) * stride;
            const int below = static_cast<int>(place);
            const float low = filtered.values[below].real();
            const float value =
                low + (filtered.values[below + 1].real() - low) * static_cast<float>(place - below);
            scores[k / block][phase] +=
                table[static_cast<int>(std::min<float>(knots, std::abs(value - offset) * scale))];
        }
    }
    return scores;
}

//! The likeliest course of a clock that drifts, and that jumps between bursts (Viterbi). The phases
//! are in symbols, and not wrapped.
series likeliest_phases(std::vector<by_phase> scores)
{
    constexpr std::array<float, 4> step_cost{0, 1.5F, 3.5F, 5};
    constexpr float jump_cost = 14;
    const auto best_before = [&](const by_phase& before, int top, int phase) {
        std::pair best{before[top] - jump_cost, top};
        for (int step = -3; step <= 3; ++step) {
            const int from = (phase + step + phases) % phases;
            if (const float score = before[from] - step_cost[std::abs(step)]; score > best.first)
                best = {score, from};
        }
        return best;
    };
    const auto top_of = [](const by_phase& row) {
        return static_cast<int>(std::max_element(row.begin(), row.end()) - row.begin());
    };
    const int count = length(scores);
    for (int i = 1; i < count; ++i) {
        const int top = top_of(scores[i - 1]);
        for (int phase = 0; phase < phases; ++phase)
            scores[i][phase] += best_before(scores[i - 1], top, phase).first - scores[i - 1][top];
    }
    series path(count);
    int phase = top_of(scores.back());
    path.back() = 1. * phase / phases;
    for (int i = count - 2; i >= 0; --i) {
        const int from = best_before(scores[i], top_of(scores[i]), phase).second;
        path[i] = path[i + 1] + std::remainder(from - phase, phases) / phases;
        phase = from;
    }
    // The steps are smoothed, and the jumps kept.
    return tabulate(count, [&](int i) {
        double total = path[i], weight = 1;
        for (int j = 1; j <= std::min({4, i, count - 1 - i}); ++j)
            if (std::max(std::abs(path[i - j] - path[i]), std::abs(path[i + j] - path[i])) <
                3.5 / phases)
                total += path[i - j] + path[i + j], weight += 2;
        return total / weight;
    });
}

series symbol_times(const series& path, double rate, double duration)
{
    series times;
    for (double whole = -std::floor(path[0]), phase = path[0];; ++whole) {
        phase = sync::interpolate(path, (whole + phase) / block - 0.5);
        const double time = (whole + phase) / rate;
        if (time >= duration)
            return times;
        times.push_back(time);
    }
}

//! The offset at the speed that best predicts each residual from the others.
series likeliest_offset(const series& residuals, const series& weights)
{
    const int count = length(residuals);
    const series weighted = tabulate(count, [&](int k) { return residuals[k] * weights[k]; });
    series best;
    double least = HUGE_VAL;
    for (const int half : {96, 24, 6}) {
        const series sums = sync::triangle_sum(weighted, half);
        const series totals = sync::triangle_sum(weights, half);
        series offset = tabulate(count, [&](int k) {
            return (sums[k] - weighted[k]) / std::max(totals[k] - weights[k], 0.1 * totals[k]);
        });
        double cost = 0;
        for (int k = 0; k < count; ++k)
            cost += std::min(9., std::pow(residuals[k] - offset[k], 2) * weights[k]);
        if (cost < least || best.empty())
            least = cost, best = std::move(offset);
    }
    return best;
}

//! Steps of EM with hard decisions.
void refine(level_track& track, const series& values, const level_set& levels, bool is_last)
{
    const int count = length(values);
    constexpr int steps = 3;
    for (int step = 1; step <= steps; ++step) {
        const series decided = tabulate(count, [&](int k) {
            return levels.values[levels.nearest((values[k] - track.offset[k]) / track.gain[k])];
        });
        const series rest =
            tabulate(count, [&](int k) { return values[k] - track.gain[k] * decided[k]; });
        const series errors = tabulate(count, [&](int k) { return rest[k] - track.offset[k]; });
        track.variance = local_variance(errors);
        const series precision = inverse(track.variance);
        series weights = tabulate(count, [&](int k) {
            return precision[k] / (1 + errors[k] * errors[k] * precision[k] / 16);
        });
        track.offset = is_last && step == steps ? likeliest_offset(rest, precision)
                                                : local_mean(rest, weights, 32);
        for (int k = 0; k < count; ++k)
            weights[k] *= decided[k] * decided[k];
        track.gain = local_mean(
            tabulate(count, [&](int k) { return (values[k] - track.offset[k]) / decided[k]; }),
            weights, 32);
        for (int k = 0; k < count; ++k)
            track.gain[k] = std::max(track.gain[k], 0.1 * std::sqrt(track.variance[k]) + 1e-30);
    }
}

level_track resampled(const level_track& track, const std::vector<int>& places)
{
    const auto take = [&](const series& from) {
        return tabulate(length(places), [&](int k) { return clamped(from, places[k]); });
    };
    return {take(track.offset), take(track.gain), take(track.variance)};
}

} // namespace

level_set::level_set(const std::vector<cfloat>& given)
    : bits(sync::nearest(std::log2(given.size())))
{
    const double power = sync::mean(sync::powers_of({given.begin(), given.end()}));
    values = tabulate(length(given), [&](int i) { return given[i].real() / std::sqrt(power); });
    points.assign(values.begin(), values.end());
}

int level_set::nearest(double value) const
{
    int best = 0;
    for (int i = 1; i < size(); ++i)
        best = std::abs(value - values[i]) < std::abs(value - values[best]) ? i : best;
    return best;
}

series local_variance(const series& residuals)
{
    const int count = length(residuals);
    const series sizes =
        local_mean(tabulate(count, [&](int k) { return std::abs(residuals[k]); }), 16);
    return tabulate(count, [&](int k) { return M_PI / 2 * sizes[k] * sizes[k]; });
}

sliced slice(const sync::channelizer& waveform, double rate, const level_set& levels, double boost)
{
    // The standards of four levels shape their pulses with little excess bandwidth.
    const double rolloff = levels.size() == 2 ? 0.6 : 0.2;
    const sync::channel filtered =
        waveform.cut(0, (1 + rolloff) * rate / 2, 6 * rate, [&](double frequency) {
            return sync::root_raised_cosine(2 * frequency / rate, rolloff) *
                   (1 + boost * std::pow(std::sin(M_PI * frequency / rate), 2));
        });
    const int periods = static_cast<int>(waveform.duration() * rate) + 1;
    level_track on_grid = first_track(filtered, rate, periods);
    sliced result;
    for (const bool is_first : {true, false}) {
        result.times =
            symbol_times(likeliest_phases(phase_scores(filtered, rate, levels, on_grid, is_first)),
                         rate, waveform.duration());
        const int count = length(result.times);
        if (count == 0)
            return {};
        std::vector<int> places(count), back(periods);
        for (int k = 0; k < count; ++k)
            places[k] = static_cast<int>(result.times[k] * rate);
        for (int period = 0, k = 0; period < periods; back[period++] = k)
            while (k + 1 < count && places[k] < period)
                ++k;
        result.values = tabulate(count, [&](int k) { return filtered.real_at(result.times[k]); });
        result.track = resampled(on_grid, places);
        refine(result.track, result.values, levels, !is_first);
        on_grid = resampled(result.track, back);
    }
    constexpr double wander_charge = 1.5 * phases, golden_ratio = 1.6180339887; // nats a symbol
    clock_check clock;
    for (int k = 0; k < length(result.values); ++k) {
        const auto levelled = [&](double value) {
            return (value - result.track.offset[k]) / result.track.gain[k];
        };
        result.values[k] = levelled(result.values[k]);
        clock.unclocked.emplace_back(levelled(
            filtered.real_at(result.times[k] + std::remainder(k * golden_ratio, 1) / rate)));
        clock.charges.push_back(
            k == 0 ? 0
                   : wander_charge * std::abs((result.times[k] - result.times[k - 1]) * rate - 1));
    }
    result.found = weigh(sync::as_samples(result.values), levels.points, true, clock);
    return result;
}

double followed_rate(const sliced& symbols, double rate)
{
    constexpr int apart = 4 * block;
    double total = 0, count = 0;
    for (const sync::span burst : sync::runs_over(symbols.found.present, 0)) {
        for (int64_t k = burst.begin; k + apart < burst.end; ++k) {
            const double periods = (symbols.times[k + apart] - symbols.times[k]) * rate;
            if (std::abs(periods - apart) < 0.25) // else the clock has jumped
                total += periods / apart, ++count;
        }
    }
    return count > 0 ? rate * count / total : rate;
}

double mean_where_present(const series& values, const series& present)
{
    const double count = sync::sum(present);
    if (count == 0)
        return sync::mean(values);
    return sync::sum(tabulate(length(values), [&](int k) { return values[k] * present[k]; })) /
           count;
}

} // namespace gr::emmp::demodulator
