// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/burst_lines.h"

namespace gr::emmp::sync {
namespace {

constexpr double coherent_symbols = 256, level_symbols = 32;

//! Takes the mean out too, whose leakage would pass for lines.
channel centred_magnitude(channel input, double duration)
{
    input = levelled(std::move(input), duration);
    for (cfloat& value : input.values)
        value = std::sqrt(std::norm(value)) - 0.8F; // the root tames an FM receiver's clicks
    return input;
}

} // namespace

channel levelled(channel input, double duration)
{
    const int group = std::max(1, nearest(duration / input.step / 4));
    const series power = smoothed(pooled(powers_of(input.values), group), 5);
    const double least = 1e-10 * largest(power) + 1e-60;
    const series gains =
        tabulate(length(power), [&](int i) { return 1 / std::sqrt(power[i] + least); });
    for (int i = 0; i < length(input.values); ++i)
        input.values[i] *= static_cast<float>(clamped(gains, i / group));
    return input;
}

//! Each bin has a cumulative sum (Page's test) of its level over that of the bins around it.
std::vector<burst_line> burst_lines(const channel& feature, range within, double duration, int most)
{
    constexpr int around = 48;  // bins
    constexpr double drain = 2; // noise has a level of 1
    const int size = fast_size(2 * std::max(duration / feature.step, 16.)), piece = size / 2;
    const double bin_width = 1 / (size * feature.step);
    const int first = static_cast<int>(std::floor(within.low / bin_width)) - around;
    const int count = static_cast<int>(std::ceil(within.high / bin_width)) + around + 1 - first;
    series run(count), began(count), best(count), best_began(count), shape(count);
    const auto all = feature.values.begin();
    for (int at = 0; at == 0 || at + piece / 2 < length(feature.values); at += piece / 2) {
        const samples spectrum =
            spectrum_of({all + at, all + std::min(at + piece, length(feature.values))}, size);
        const series power =
            tabulate(count, [&](int i) { return std::norm(spectrum[wrapped(first + i, size)]); });
        // A line must not raise its own background, so the magnitudes are averaged.
        const series background =
            local_mean(tabulate(count, [&](int i) { return std::sqrt(power[i]); }), around / 2);
        for (int i = 0; i < count; ++i) {
            const double level = M_PI / 4 * power[i] / (background[i] * background[i] + 1e-9);
            began[i] = run[i] > 0 ? began[i] : at * feature.step;
            run[i] = std::max(0., run[i] + level - drain);
            shape[i] += std::max(0., level - drain);
            if (run[i] > best[i])
                best[i] = run[i], best_began[i] = began[i];
        }
    }
    std::vector<burst_line> lines;
    for (int i = around; i < count - around; ++i)
        if (best[i] > 0 && best[i] == largest(slice(best, i - 3, i + 4)))
            lines.push_back(
                {std::clamp((first + peak_at(shape, i)) * bin_width, within.low, within.high),
                 best[i], best_began[i]});
    std::stable_sort(lines.begin(), lines.end(),
                     [](const auto& a, const auto& b) { return a.strength > b.strength; });
    lines.resize(std::min(length(lines), most));
    return lines;
}

std::vector<burst_line> transition_lines(const channelizer& waveform, range rates, int most)
{
    const double rate = std::sqrt(rates.low * rates.high);
    channel slope = waveform.cut(0, 0.6 * rate, 0.5, 4 * rates.high);
    for (int i = 0; i + 1 < length(slope.values); ++i)
        slope.values[i] = slope.values[i + 1] - slope.values[i];
    slope.values.back() = 0;
    return burst_lines(centred_magnitude(std::move(slope), level_symbols / rate), rates,
                       coherent_symbols / rate, most);
}

std::vector<burst_line> envelope_lines(const channel& band, range rates, int most)
{
    const double rate = std::sqrt(rates.low * rates.high);
    return burst_lines(centred_magnitude(band, level_symbols / rate), rates,
                       2 * coherent_symbols / rate, most);
}

std::vector<range> rate_steps(range rates)
{
    const double ratio = rates.high / rates.low;
    const int count = ratio > 1 ? static_cast<int>(std::ceil(std::log(ratio) / std::log(1.6))) : 0;
    std::vector<range> steps(count);
    for (int i = 0; i < count; ++i)
        steps[i] = {rates.low * std::pow(ratio, 1. * i / count),
                    rates.low * std::pow(ratio, (i + 1.) / count)};
    return steps;
}

} // namespace gr::emmp::sync
