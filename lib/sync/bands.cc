// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/bands.h"

#include "sync/noise_level.h"

#include <numeric>

namespace gr::emmp::sync {
namespace {

constexpr double outside = 0.005; // of the power, on each side of the bandwidth

int rows_in(const std::vector<span>& rows)
{
    return std::accumulate(rows.begin(), rows.end(), 0,
                           [](int total, span each) { return total + each.size(); });
}

//! 1 where the power in a band is nearer, in dB, to its level when on than to the noise.
series on_rows(series power, double noise, double averages)
{
    const double excess = std::max(quantile(power, 0.99) / noise - 1, 0.5);
    const int width = static_cast<int>(std::ceil(std::pow(cell_sigmas / excess, 2) / averages * 4));
    power = smoothed(power, width);
    const double middle = noise * std::sqrt(std::max(largest(power) / noise, 1.));
    series loud, on(power.size());
    std::copy_if(power.begin(), power.end(), std::back_inserter(loud),
                 [&](double each) { return each > middle; });
    const double typical = loud.empty() ? noise : median(loud);
    const double sure =
        std::min(typical, noise * least_rise * chance_level(averages * width, cell_sigmas / 2));
    for (const span run : runs_over(power, std::min(std::sqrt(noise * typical), typical / 2)))
        std::fill(on.begin() + run.begin, on.begin() + run.end,
                  largest(slice(power, run.begin, run.end)) >= sure);
    return on;
}

//! For each bin itself, or the next one beside a line that stands on a wide, flat signal and so is
//! no part of it.
std::vector<int> bins_beside_tones(const series& spectrum)
{
    constexpr double flat = 8; // a wide signal's ripple stays under this
    const int count = length(spectrum);
    std::vector<int> bins(count);
    std::iota(bins.begin(), bins.end(), 0);
    if (count < 8 * line_bins)
        return bins;
    const series ground = running_median(spectrum, 2 * line_bins + 1);
    const double highest = flat * quantile(ground, 0.7); // above are the skirts of FSK or keying
    const series tones = smoothed(
        tabulate(count,
                 [&](int i) { return spectrum[i] > flat * ground[i] && ground[i] < highest; }),
        5);
    int beside = count - 1;
    while (beside >= 0 && tones[beside] > 0)
        --beside;
    for (int i = count - 1; i >= 0 && beside >= 0; --i)
        bins[i] = beside = tones[i] > 0 ? beside : i;
    return bins;
}

//! The place, in elements from the lower edge of the first, below which that share lies.
double share_edge(const series& excess, double share)
{
    double left = share * sum(excess);
    for (int i = 0; i < length(excess); left -= excess[i++])
        if (excess[i] > left)
            return i + left / excess[i];
    return length(excess);
}

void place(band& found, const series& excess, const cells& all)
{
    const auto edge = [&](double share) {
        return all.frequency(found.bins.begin + share_edge(excess, share) - 0.5);
    };
    found.bandwidth = edge(1 - outside) - edge(outside);
    found.power = sum(excess) * all.bin_width;
    for (const double tail : {outside, 0.02, 0.05, 0.1}) // their middles bear a tilted channel
        found.frequency += (edge(tail) + edge(1 - tail)) / 8;
    if (found.bandwidth < line_bins * all.bin_width)
        found.frequency = all.frequency(
            found.bins.begin +
            sum(tabulate(length(excess), [&](int i) { return i * excess[i]; })) / sum(excess));
}

//! While it is on, a weak signal or a burst shows further out than in the mean over all time.
band widened(const cells& all, const band& found, span room)
{
    const int width = std::max<int>(3, found.bins.size() / 8);
    const double least =
        std::max(0.65 * least_rise,
                 chance_level(all.averages * rows_in(found.rows) * neighbours * width, 3));
    span bins = found.bins;
    for (const span run :
         runs_over(smoothed(all.spectrum(room, found.rows), width), least * found.noise))
        if (room.begin + run.begin < bins.end && room.begin + run.end > bins.begin)
            bins = {std::min(bins.begin, room.begin + run.begin),
                    std::max(bins.end, room.begin + run.end)};
    if (bins.size() <= 1.2 * found.bins.size() + width)
        return found;
    return measure(all, bins, found.noise).value_or(found);
}

//! Side lobes lie under those of rectangular pulses, and come in pairs.
bool is_skirt(const band& weak, const band& strong, const cells& all, const series& spectrum)
{
    const double distance = weak.frequency - strong.frequency;
    if (std::abs(distance) < strong.bandwidth / 2)
        return true;
    const double half = std::max(weak.bandwidth / 2 / all.bin_width, 1.);
    const auto around = [&](double frequency) {
        const double bin = (frequency - all.lowest) / all.bin_width;
        return slice(spectrum, nearest(std::ceil(bin - half)), nearest(std::floor(bin + half)) + 1);
    };
    const series here = around(weak.frequency), mirror = around(strong.frequency - distance);
    const double ceiling = strong.power * strong.bandwidth / std::pow(2 * distance, 2);
    return (mirror.empty() || mean(mirror) - weak.noise > (mean(here) - weak.noise) / 4) &&
           weak.power / weak.bandwidth < std::min(ceiling, largest(strong.density) / 10);
}

} // namespace

std::optional<band> measure(const cells& all, span bins, double noise)
{
    band found;
    found.bins = {std::max<int64_t>(bins.begin - 1, 0),
                  std::min<int64_t>(bins.end + 1, all.bins())};
    const series whole = all.spectrum(found.bins, {{0, all.rows()}});
    const std::vector<int> beside = bins_beside_tones(whole);
    const auto without_tones = [&](const series& spectrum) {
        return tabulate(length(beside), [&](int i) { return spectrum[beside[i]]; });
    };
    const series spectrum = without_tones(whole);
    const double least = std::min(median(spectrum), largest(spectrum) / 4);
    std::vector<int64_t> core;
    for (int i = 0; i < length(spectrum); ++i)
        if (spectrum[i] >= least)
            core.push_back(found.bins.begin + beside[i]);
    const series course = tabulate(all.rows(), [&](int row) {
        return mean(tabulate(length(core), [&](int i) { return all.power[row][core[i]]; }));
    });
    const series on =
        on_rows(course, noise, all.averages * std::max(1., neighbours * length(core)));
    const series near_on = smoothed(on, 5);
    series pauses;
    for (int row = 0; row < all.rows(); ++row)
        if (near_on[row] == 0)
            pauses.push_back(course[row]);
    const bool has_pauses =
        length(pauses) * all.averages * length(core) * neighbours > steady_averages;
    found.noise = has_pauses ? std::max(noise / 2, median(pauses)) : noise;
    found.density = without_tones(all.spectrum(found.bins, runs_over(on, 0)));
    found.rows = runs_over(on, 0, all.rows() / 200);
    const series excess = tabulate(
        length(beside), [&](int i) { return std::max(found.density[i] - found.noise, 0.); });
    if (!(sum(excess) > 0))
        return std::nullopt;
    place(found, excess, all);
    return found;
}

std::vector<band> bands_over(const cells& all, double noise)
{
    constexpr size_t most = 16;
    const std::vector<span> runs = occupied_bins(all, noise);
    std::vector<std::pair<band, span>> measured;
    for (size_t i = 0; i < runs.size(); ++i) {
        const span room{i == 0 ? 0 : (runs[i - 1].end + runs[i].begin) / 2,
                        i + 1 == runs.size() ? all.bins() : (runs[i].end + runs[i + 1].begin) / 2};
        if (const auto found = measure(all, runs[i], noise))
            measured.emplace_back(*found, room);
    }
    std::stable_sort(measured.begin(), measured.end(),
                     [](const auto& a, const auto& b) { return a.first.power > b.first.power; });
    const series spectrum = all.spectrum();
    std::vector<band> kept;
    for (const auto& each : measured)
        if (kept.size() < most && std::none_of(kept.begin(), kept.end(), [&](const band& strong) {
                return is_skirt(each.first, strong, all, spectrum);
            }))
            kept.push_back(widened(all, each.first, each.second));
    return kept;
}

double carrier_of(const band& found, const cells& all, double symbol_rate)
{
    // Of a signal's peak density; under that, its skirts tell nothing of the pulse.
    constexpr double distortion = 0.003;
    if (symbol_rate <= found.bandwidth / 2 || symbol_rate >= found.bandwidth) // as in FSK
        return found.frequency;
    const int count = length(found.density);
    const double least = std::max(found.noise, distortion * (largest(found.density) - found.noise));
    const series present = tabulate(count, [&](int i) {
        const double excess = std::max(found.density[i] - found.noise, 0.);
        return excess / (excess + least);
    });
    const double half = symbol_rate / 2 / all.bin_width;
    double moment = 0, total = 0;
    for (int i = 0; i < count; ++i) {
        const double frequency = all.frequency(found.bins.begin + i);
        if (i < half || i + half > count - 1 ||
            std::abs(frequency - found.frequency) >= symbol_rate / 3)
            continue;
        const double overlap = interpolate(present, i - half) * interpolate(present, i + half);
        moment += overlap * frequency;
        total += overlap;
    }
    return total > 0 ? moment / total : found.frequency;
}

band zoomed(band found, samples values, double bin_width)
{
    std::transform(values.begin(), values.end(), hann(length(values)).begin(), values.begin(),
                   std::multiplies<>());
    const int size = fast_size(length(values));
    const samples spectrum = spectrum_of(values, size);
    const double reach = found.bandwidth / 2 + 2 * bin_width;
    const int first = nearest((found.frequency - reach) * size);
    const int count = nearest((found.frequency + reach) * size) - first;
    const int group = std::max(1, count / 256);
    series excess = pooled(
        tabulate(count, [&](int i) { return std::norm(spectrum[wrapped(first + i, size)]); }),
        group);
    for (double& each : excess)
        each = std::max(each - found.noise * chance_level(neighbours * group, 2), 0.);
    if (!(sum(excess) > 0))
        return found;
    const double low = std::floor(share_edge(excess, outside));
    const double high = std::floor(share_edge(excess, 1 - outside));
    found.is_line = (high - low) * group < line_bins * line_bins;
    if (!found.is_line) {
        found.frequency = (first + (low + high + 1) * group / 2) / size;
        found.bandwidth = (high - low + 1) * group / size;
    }
    return found;
}

} // namespace gr::emmp::sync
