// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/burst_lines.h"

namespace gr::emmp::sync {
namespace {

constexpr double coherent_symbols = 256, level_symbols = 32;
constexpr int around = 48; // bins

//! With no branch, which noise would have mispredicted half of the time.
double positive_part(double x) { return (x + std::abs(x)) / 2; }

//! Takes the mean out too, whose leakage would pass for lines.
std::vector<burst_line> magnitude_lines(channel input, range rates, double symbols, int most)
{
    const double rate = std::sqrt(rates.low * rates.high);
    input = levelled(std::move(input), level_symbols / rate);
    for (cfloat& value : input.values)
        value = std::sqrt(std::norm(value)) - 0.8F; // the root tames an FM receiver's clicks
    spend(length(input.values));
    burst_line_finder finder(rates, input.step, symbols / rate);
    finder.add(input.values);
    return finder.strongest(most);
}

} // namespace

channel levelled(channel input, double duration)
{
    const int group = std::max(1, nearest(duration / input.step / 4));
    const series power = smoothed(pooled_powers(input.values, group), 5);
    const double least = 1e-10 * largest(power) + 1e-60;
    for (int at = 0, count = length(input.values); at < count; at += group) {
        const auto gain = static_cast<float>(1 / std::sqrt(clamped(power, at / group) + least));
        for (int i = at; i < std::min(count, at + group); ++i)
            input.values[i] *= gain;
    }
    spend(length(input.values));
    return input;
}

burst_line_finder::burst_line_finder(range within, double step, double duration)
    : d_within(within), d_step(step), d_size(fast_size(2 * std::max(duration / step, 16.))),
      d_bin_width(1 / (d_size * step)),
      d_first(static_cast<int>(std::floor(within.low / d_bin_width)) - around),
      d_bins(static_cast<int>(std::ceil(within.high / d_bin_width)) + around + 1 - d_first),
      d_shape(d_bins.size())
{
}

void burst_line_finder::add(const samples& feature)
{
    constexpr double drain = 2; // noise has a level of 1
    const int piece = d_size / 2, count = length(d_bins);
    const series weights = triangle_sum(series(count, 1), around / 2);
    samples spectrum(d_size);
    series sizes(count);
    for (int at = 0; at == 0 || at + piece / 2 < length(feature); at += piece / 2) {
        transform(feature.data() + at, std::min(piece, length(feature) - at), spectrum);
        for (int i = 0, index = wrapped(d_first, d_size); i < count; ++i) {
            sizes[i] = std::sqrt(std::norm(spectrum[index]));
            index = index + 1 < d_size ? index + 1 : 0;
        }
        // A line must not raise its own background, so the magnitudes are averaged.
        const series sums = triangle_sum(sizes, around / 2);
        const double time = d_time + at * d_step;
        for (int i = 0; i < count; ++i) {
            const double own = sizes[i] * weights[i];
            const double rise = M_PI / 4 * own * own / (sums[i] * sums[i] + 1e-6) - drain;
            bin& each = d_bins[i];
            each.began = std::max(each.began, time * (each.run <= 0));
            each.run = positive_part(each.run + rise);
            d_shape[i] += positive_part(rise);
            if (each.run > each.best) {
                each.best = each.run;
                each.when = {std::llround(each.began), std::llround(time + piece * d_step)};
            }
        }
        spend(6. * count);
    }
    d_time += length(feature) * d_step;
}

std::vector<burst_line> burst_line_finder::strongest(int most) const
{
    const series best = tabulate(length(d_bins), [&](int i) { return d_bins[i].best; });
    std::vector<burst_line> lines;
    for (int i = around; i < length(best) - around; ++i)
        if (best[i] > 0 && best[i] == *std::max_element(&best[i - 3], &best[i + 4]))
            lines.push_back({std::clamp((d_first + peak_at(d_shape, i)) * d_bin_width, d_within.low,
                                        d_within.high),
                             best[i], d_bins[i].when});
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
    return magnitude_lines(std::move(slope), rates, coherent_symbols, most);
}

std::vector<burst_line> envelope_lines(channel band, range rates, int most)
{
    return magnitude_lines(std::move(band), rates, 2 * coherent_symbols, most);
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
