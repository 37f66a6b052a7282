// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/bands.h"
#include "sync/noise_level.h"

namespace gr::emmp::sync {
namespace {

// Of the level that counts as a signal; what is joined above it may be one signal.
constexpr double foot = 0.65;

//! Raises `level` where three rows in a row are loud, which an impulse is not.
void add_bursts(const cells& coarse, int across, double noise, series& level)
{
    const series seen = smoothed(
        pooled(tabulate(length(level), [&](int bin) { return level[bin] > noise; }), across), 3);
    series bursts(coarse.bins());
    for (int row = 2; row < coarse.rows(); ++row)
        for (int bin = 0; bin < coarse.bins(); ++bin)
            bursts[bin] = std::max<double>(
                bursts[bin], std::min({coarse.power[row][bin], coarse.power[row - 1][bin],
                                       coarse.power[row - 2][bin]}));
    const double least = 2 * least_rise * chance_level(coarse.averages, cell_sigmas / 2);
    for (int bin = 0; bin < length(level); ++bin)
        if (clamped(seen, bin / across) == 0)
            level[bin] = std::max(level[bin], clamped(bursts, bin / across) / least);
}

//! For each bin, a level that passes 1 where a steady signal or a burst is beyond chance.
series prominence(const cells& all, double noise)
{
    const double averages = all.averages * all.rows();
    const int width = static_cast<int>(std::ceil(steady_averages / averages));
    const series spectrum = all.spectrum(), wider = smoothed(spectrum, width);
    const auto least = [](double count) {
        return std::max(least_rise, chance_level(count, cell_sigmas));
    };
    series level = tabulate(all.bins(), [&](int bin) {
        return std::max(spectrum[bin] / least(averages),
                        wider[bin] / least(neighbours * averages * width));
    });
    const cells steady = steady_cells(all);
    add_bursts(steady, nearest(steady.bin_width / all.bin_width), noise, level);
    const int across =
        std::min(static_cast<int>(std::ceil(steady_averages / 2 / (neighbours * all.averages))),
                 std::max(1, all.bins() / 32));
    cells brief = all.pooled(across, 1);
    brief.averages *= std::max(1., neighbours * across);
    add_bursts(brief, across, noise, level);
    return tabulate(all.bins(), [&](int bin) { return level[bin] / noise; });
}

//! Cuts at the valleys that are deep, or that are clear and reach the noise.
void add_parts(const series& level, span run, std::vector<span>& parts)
{
    constexpr double clear_valley = 5, deep_valley = 100; // under the peaks on both sides
    const series part = slice(level, run.begin, run.end);
    const int count = length(part);
    series left = part, right = part;
    for (int i = 1; i < count; ++i) {
        left[i] = std::max(left[i], left[i - 1]);
        right[count - 1 - i] = std::max(right[count - 1 - i], right[count - i]);
    }
    const series ground =
        smoothed(tabulate(count, [&](int i) { return std::max(part[i], foot); }), 3);
    const series depth = tabulate(count, [&](int i) {
        return std::min(left[i], right[i]) / ground[i] /
               (ground[i] < 1 ? clear_valley : deep_valley);
    });
    if (largest(depth) < 1 || argmax(depth) == 0) {
        parts.push_back(run);
        return;
    }
    add_parts(level, {run.begin, run.begin + argmax(depth)}, parts);
    add_parts(level, {run.begin + argmax(depth), run.end}, parts);
}

//! Close neighbours whose power rises and falls together are one signal, such as OFDM.
std::vector<span> joined_in_time(const cells& all, const std::vector<span>& runs)
{
    constexpr double in_step = 0.6;
    const auto levels = [&](span run) {
        const series course = all.course(run);
        return tabulate(all.rows(), [&](int row) { return decibels(course[row]); });
    };
    std::vector<span> joined;
    for (span run : runs) {
        for (; !joined.empty(); joined.pop_back()) {
            const span low = joined.back();
            if (run.begin - low.end > std::max(low.size(), run.size()) / 4 ||
                correlation(levels(low), levels(run)) <= in_step)
                break;
            run.begin = low.begin;
        }
        joined.push_back(run);
    }
    return joined;
}

} // namespace

std::vector<span> occupied_bins(const cells& all, double noise)
{
    const series level = prominence(all, noise);
    std::vector<span> parts, runs;
    for (const span run : runs_over(level, foot))
        add_parts(level, run, parts);
    for (const span part : parts) {
        const std::vector<span> above = runs_over(slice(level, part.begin, part.end), 1);
        if (above.empty())
            continue;
        span run{part.begin + above.front().begin, part.begin + above.back().end};
        // A gap that is narrow beside the bands on both its sides is multipath.
        for (; !runs.empty(); runs.pop_back()) {
            const int64_t gap = run.begin - runs.back().end;
            if (gap <= 0 || gap > std::min(run.size(), runs.back().size()) / 8)
                break;
            run.begin = runs.back().begin;
        }
        runs.push_back(run);
    }
    return joined_in_time(all, runs);
}

} // namespace gr::emmp::sync
