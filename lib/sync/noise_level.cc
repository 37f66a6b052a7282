// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/noise_level.h"

namespace gr::emmp::sync {
namespace {

void drop_silence(cells& all)
{
    const auto silent = [](const std::vector<float>& row) {
        return *std::max_element(row.begin(), row.end()) == 0;
    };
    all.power.erase(std::remove_if(all.power.begin(), all.power.end(), silent), all.power.end());
}

} // namespace

std::optional<cells> without_impulses(const cells& all)
{
    constexpr int impulse_rows = 7; // an impulse is in fewer than half of this many
    const int stride = 1 + all.bins() / 256;
    const series level = tabulate(all.rows(), [&](int row) {
        return quantile(tabulate((all.bins() - 1) / stride + 1,
                                 [&](int i) { return all.power[row][i * stride]; }),
                        0.25);
    });
    const series usual = running_median(level, std::min(impulse_rows, all.rows()));
    const auto is_struck = [&](int row) { return level[row] > 2 * least_rise * usual[row]; };
    int spared = all.rows() - 1;
    while (spared > 0 && is_struck(spared))
        --spared;
    std::optional<cells> mended;
    for (int row = all.rows() - 1; row >= 0; --row) {
        if (!is_struck(row)) {
            spared = row;
            continue;
        }
        if (!mended)
            mended = all;
        mended->power[row] = all.power[spared];
    }
    return mended;
}

cells steady_cells(const cells& all)
{
    const double wanted = steady_averages / (neighbours * all.averages);
    const int across = std::clamp(static_cast<int>(wanted), 1, std::max(1, all.bins() / 128));
    const int along = std::clamp(nearest(wanted / across), 1, std::max(1, all.rows() / 32));
    cells steady = all.pooled(across, along);
    steady.averages *= along * std::max(1., neighbours * across);
    return steady;
}

series quiet_spectrum(const cells& all)
{
    constexpr double quiet_sigmas = -1.64; // the quantile of quiet_share
    cells steady = steady_cells(all);
    const int across = nearest(steady.bin_width / all.bin_width);
    drop_silence(steady);
    if (steady.power.empty())
        return series(all.bins());
    // Pauses too short for those cells show in the quietest single rows.
    const series totals = all.course({0, all.bins()});
    std::vector<span> pauses;
    for (int row = 0; row < all.rows(); ++row)
        if (totals[row] > 0)
            pauses.push_back({row, row + 1});
    std::stable_sort(pauses.begin(), pauses.end(),
                     [&](span a, span b) { return totals[a.begin] < totals[b.begin]; });
    pauses.resize(static_cast<size_t>(std::ceil(quiet_share * length(pauses))));
    const series in_pauses = pooled(all.spectrum({0, all.bins()}, pauses), across);
    const double by_chance = chance_level(
        all.averages * length(pauses) * std::max(1., neighbours * across), -cell_sigmas / 2);
    const series quiet = tabulate(steady.bins(), [&](int bin) {
        const series course = steady.course({bin, bin + 1});
        return std::min(
            {quantile(course, quiet_share) / chance_level(steady.averages, quiet_sigmas),
             mean(course), in_pauses[bin] / by_chance});
    });
    return tabulate(all.bins(), [&](int bin) { return clamped(quiet, bin / across); });
}

series shelves(const series& spectrum)
{
    // Noise is flat: this share of the bins lie this close to a level, in dB.
    constexpr double share = 0.12, close = 1.5;
    const int count = length(spectrum);
    series levels = tabulate(count, [&](int i) { return decibels(spectrum[i]); });
    std::sort(levels.begin(), levels.end());
    const auto rank = [&](double level) {
        return std::lower_bound(levels.begin(), levels.end(), level) - levels.begin();
    };
    const series crowds =
        tabulate(count, [&](int i) { return rank(levels[i] + close) - rank(levels[i] - close); });
    series left = crowds, found;
    while (count > 0 && largest(left) >= share * count) {
        const int best = argmax(left);
        const double level = levels[best];
        const auto low = rank(level - 2 * close), high = rank(level + 2 * close);
        if (left[best] >= largest(slice(crowds, low, high))) // else the slope of another shelf
            found.push_back(
                std::pow(10, median(slice(levels, rank(level - close), rank(level + close))) / 10));
        std::fill(left.begin() + low, left.begin() + high, 0);
    }
    std::sort(found.begin(), found.end());
    return found;
}

double lowest_noise(const series& quiet, const cells& all)
{
    const series found = shelves(quiet);
    float top = 0;
    for (const std::vector<float>& row : all.power)
        top = std::max(top, *std::max_element(row.begin(), row.end()));
    const double rounding = 1e-14 * top; // of single precision, where there is no noise
    return std::max(found.empty() ? quantile(quiet, 0.1) : found[0], rounding);
}

} // namespace gr::emmp::sync
