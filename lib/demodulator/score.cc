// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/score.h"

#include <numeric>

namespace gr::emmp::demodulator {
namespace {

constexpr int tile = 96;             // symbols
constexpr double tile_charge = 4;    // nats, for the timing and the offset fitted there
constexpr double burst_charge = 20;  // for where a burst begins and ends
constexpr double least_noise = 3e-3; // of the power: no model is trusted further

//! The log-likelihood of values of unit power under the best AR model, by Burg's recursion.
double as_noise(const samples& values, double dimensions)
{
    constexpr int most_poles = 12;
    constexpr double pole_charge = 2.5;
    const int count = length(values);
    samples forward = values, backward = values;
    double variance = 1, best = 0;
    for (int order = 1; order <= std::min(most_poles, count / 4); ++order) {
        cfloat cross;
        float energy = 1e-20F;
        for (int i = order; i < count; ++i) {
            cross += forward[i] * std::conj(backward[i - order]);
            energy += std::norm(forward[i]) + std::norm(backward[i - order]);
        }
        const cfloat reflection = 2.F * cross / energy;
        for (int i = order; i < count; ++i) {
            const cfloat before = forward[i];
            forward[i] -= reflection * backward[i - order];
            backward[i - order] -= std::conj(reflection) * before;
        }
        variance *= 1 - std::norm(reflection);
        best = std::max(best, dimensions * (-0.5 * count * std::log(variance + least_noise) -
                                            pole_charge * order));
    }
    return best - 0.5 * dimensions * count;
}

//! The same under a flat-topped density. An FM receiver's hiss is a phase, and so is bounded.
double as_hiss(const samples& values)
{
    const double fourth =
        sync::mean(tabulate(length(values), [&](int k) { return std::pow(values[k].real(), 4); }));
    const double width = 2 * std::tgamma(1.25) * std::pow(4 * fourth, 0.25);
    return length(values) * (std::log(std::sqrt(sync::two_pi) / width) - 0.25);
}

//! The same as points in noise, after a few steps of EM. A few values may lie anywhere.
double as_points(const samples& values, const std::vector<cfloat>& points, double dimensions)
{
    constexpr float stray = 0.01F;
    const auto half = static_cast<float>(dimensions / 2);
    float gain = 0.95F, variance = 0.4F / static_cast<float>(points.size());
    double total = 0;
    for (int step = 0; step < 3; ++step) {
        const float height = (1 - stray) / std::pow(variance, half) / length(points);
        float cross = 0, energy = 1e-9F, power = 0, count = 1e-9F;
        total = 0;
        for (const cfloat value : values) {
            float density = 0, own_cross = 0, own_energy = 0;
            for (const cfloat point : points) {
                const float distance = half * std::norm(value - gain * point) / variance;
                const float weight = distance < 16 ? height * std::exp(-distance) : 0;
                density += weight;
                own_cross += weight * (value * std::conj(point)).real();
                own_energy += weight * std::norm(point);
            }
            const float all = density + stray * std::exp(-half * std::norm(value)) + 1e-30F;
            total += std::log(all);
            cross += own_cross / all, energy += own_energy / all;
            power += density / all * std::norm(value), count += density / all;
        }
        gain = std::max(cross / energy, 0.7F);
        variance = std::max((power - 2 * gain * cross + gain * gain * energy) / count,
                            static_cast<float>(least_noise));
    }
    return total;
}

double gain_of(samples values, const std::vector<cfloat>& points, bool is_real)
{
    const double power = sync::mean(sync::powers_of(values));
    if (!(power > 1e-30))
        return -burst_charge;
    for (cfloat& value : values)
        value *= static_cast<float>(1 / std::sqrt(power));
    int changes = 0;
    for (int k = 1; k < length(values); ++k)
        changes += values[k].real() * values[k - 1].real() < 0;
    if (is_real && changes > 0.85 * length(values)) // a tone, even if its phase jumps now and then
        return 0;
    const double dimensions = is_real ? 1 : 2;
    const double gain = as_points(values, points, dimensions);
    const double white = -0.5 * dimensions * length(values);
    if (gain <= white)
        return gain - white;
    return gain - std::max(as_noise(values, dimensions), is_real ? as_hiss(values) : white);
}

//! The changes of sign in a tile: those at the place of each period that has the most, and all.
struct changes {
    double at_best = 0, all = 0, periods = 0;
};

//! For each tile of the signal.
std::vector<changes> count_changes(const samples& values, const series& present, int period)
{
    std::vector<changes> tiles;
    const int periods = tile / period, size = periods * period;
    for (int at = 1; at + size <= length(values); at += size) {
        if (present[at] == 0 || present[at + size - 1] == 0)
            continue;
        series counts(period);
        for (int i = 0; i < size; ++i)
            counts[i % period] += (values[at + i] * std::conj(values[at + i - 1])).real() < 0;
        tiles.push_back({sync::largest(counts), sync::sum(counts), 1. * periods});
    }
    return tiles;
}

//! Whether the tile that begins at a symbol comes again nearby, at any phase.
bool comes_again(const samples& values, int at)
{
    // Nearer symbols may be one and the same, at a multiple of the true rate.
    constexpr int nearest = 16, farthest = 256;
    constexpr float alike = 1.F / 3; // of the power; random data share a tenth, and text a quarter
    samples own(values.begin() + at, values.begin() + at + tile);
    const cfloat mean = std::accumulate(own.begin(), own.end(), cfloat{}) / float{tile};
    for (cfloat& value : own)
        value -= mean;
    const auto own_energy = static_cast<float>(sync::sum(sync::powers_of(own)));
    for (int lag = nearest; lag <= farthest; ++lag) {
        for (const int other : {at - lag, at + lag}) {
            if (other < 0 || other + tile > length(values))
                continue;
            cfloat cross, total;
            float energy = 0;
            for (int k = 0; k < tile; ++k) {
                cross += values[other + k] * std::conj(own[k]);
                total += values[other + k];
                energy += std::norm(values[other + k]);
            }
            sync::spend(2 * tile);
            if (std::norm(cross) > alike * own_energy * (energy - std::norm(total) / tile))
                return true;
        }
    }
    return false;
}

} // namespace

evidence weigh(const samples& values,
               const std::vector<cfloat>& points,
               bool is_real,
               const clock_check& clock)
{
    const int count = length(values), tiles = count < tile / 2 ? 0 : std::max(1, count / tile);
    const auto edge = [&](int index) { return index == tiles ? count : index * tile; };
    // The best path through two states, with the scores of being off and on after each tile.
    series off(tiles + 1), on(tiles + 1, -burst_charge);
    for (int i = 0; i < tiles; ++i) {
        const auto gain_in = [&](const samples& all) {
            return gain_of({all.begin() + edge(i), all.begin() + edge(i + 1)}, points, is_real);
        };
        sync::spend(40. * tile * length(points));
        double gain = gain_in(values) - tile_charge;
        if (gain > 0 && !clock.unclocked.empty())
            gain -= std::max(0., gain_in(clock.unclocked)) +
                    sync::sum(sync::slice(clock.charges, edge(i), edge(i + 1)));
        on[i + 1] = std::max(on[i], off[i] - burst_charge) + gain;
        off[i + 1] = std::max(off[i], on[i + 1]);
    }
    evidence result{off[tiles], series(count)};
    bool is_on = false;
    for (int i = tiles - 1; i >= 0; --i) {
        is_on = is_on || off[i + 1] > off[i];
        std::fill(result.present.begin() + edge(i), result.present.begin() + edge(i + 1), is_on);
        is_on = is_on && on[i] > off[i] - burst_charge;
    }
    return result;
}

int repetition(const samples& values, const series& present)
{
    for (int period = 16; period > 1; --period) {
        changes found;
        for (const changes& each : count_changes(values, present, period))
            found = {found.at_best + each.at_best, found.all + each.all,
                     found.periods + each.periods};
        if (found.at_best > 0.85 * found.all && found.all > 0.2 * found.periods)
            return period;
    }
    return 1;
}

bool is_pattern(const samples& values, const series& present)
{
    constexpr int most_tiles = 64, tiles_a_novel_one = 10; // a pattern has its glitches
    std::vector<int> starts;
    for (int at = 0; at + tile <= length(values); at += tile)
        if (present[at] > 0)
            starts.push_back(at);
    const int count = std::min(length(starts), most_tiles);
    int novel = 0;
    for (int i = 0; i < count && novel * tiles_a_novel_one < count; ++i)
        novel += !comes_again(values, starts[i * starts.size() / count]);
    return novel * tiles_a_novel_one < count;
}

bool is_manchester(const samples& values, const series& present)
{
    // Random symbols change in half of the places; and a preamble of alternating ones, in all.
    const std::vector<changes> tiles = count_changes(values, present, 2);
    const auto paired = std::count_if(tiles.begin(), tiles.end(), [](const changes& found) {
        const double others = found.all - found.at_best;
        return found.at_best > 0.9 * found.periods && others < 0.75 * found.at_best &&
               others > 0.15 * found.at_best;
    });
    return 3 * paired > length(tiles);
}

} // namespace gr::emmp::demodulator
