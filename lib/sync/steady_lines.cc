// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/steady_lines.h"

namespace gr::emmp::sync {
namespace {

constexpr int padding = 2; // so that a line between bins loses under 1 dB

//! The inverse of chance_level.
double sigmas_of(double level, double averages)
{
    const double spread = 1 / (9 * averages);
    return (std::cbrt(level) - 1 + spread) / std::sqrt(spread);
}

//! Near 1 for a line that lasts, and near 0 for one that a preamble or a click has made.
double persistence(const std::vector<feature>& features, double frequency)
{
    constexpr int pieces = 8; // a line must show in half of them
    int total = 0;
    for (const feature& each : features)
        total += length(each[0]);
    const int size = std::max(1, total / pieces);
    const std::complex<double> step = std::polar(1., -two_pi * frequency);
    series powers;
    for (const feature& each : features) {
        for (int at = 0; at == 0 || at < length(each[0]) - size / 2; at += size) {
            double& power = powers.emplace_back();
            for (const series& column : each) {
                const series part = slice(column, at, at + size);
                const double centre = mean(part);
                std::complex<double> line;
                for (const double value : part)
                    line = line * step + (value - centre);
                spend(5. * length(part));
                power += std::norm(line) / std::pow(length(part), 2);
            }
        }
    }
    return std::min(1., median(powers) / (mean(powers) + 1e-300));
}

//! Each burst counts alike, whatever its level.
series summed_periodograms(std::vector<feature>& features, int size)
{
    series total(size / 2 + 1);
    for (feature& each : features) {
        double variance = 1e-60;
        for (series& column : each) {
            const double centre = mean(column);
            for (double& value : column) {
                value -= centre;
                variance += value * value / length(column) / length(each);
            }
        }
        for (series& column : each) {
            const double gain = 1 / std::sqrt(variance);
            std::for_each(column.begin(), column.end(), [&](double& value) { value *= gain; });
            const samples spectrum = spectrum_of(as_samples(column), size);
            for (int i = 0; i < length(total); ++i)
                total[i] += std::norm(spectrum[i]);
        }
    }
    return total;
}

//! The lowest of the lines that are like the best; or 0 if they are a comb.
double fundamental(const std::vector<std::pair<double, double>>& lines)
{
    constexpr double dominance = 2.5, same = 0.002;
    const auto [level, frequency] = *std::max_element(lines.begin(), lines.end());
    series like;
    for (const auto& [strength, other] : lines)
        if (strength > level / dominance ||
            (strength > level / std::pow(dominance, 3) && std::abs(frequency / other - 2) < same))
            like.push_back(other);
    const double lowest = *std::min_element(like.begin(), like.end());
    for (const double other : like)
        if (std::abs(std::remainder(other / lowest, 1)) > same)
            return 0;
    for (const auto& line : lines)
        if (std::abs(std::abs(line.second / lowest - 2) - 0.5) < same)
            return 0;
    return lowest;
}

} // namespace

series over_background(const series& power)
{
    const int count = length(power), group = std::clamp(count, 1, 32 * padding);
    const series medians = tabulate(
        count / group, [&](int i) { return median(slice(power, i * group, (i + 1) * group)); });
    // On a slope or a step the median is too low on one side, which would pass for a line.
    const series wide = running_median(medians, 5), near = smoothed(medians, 3);
    const series levels =
        tabulate(length(medians), [&](int i) { return std::max(wide[i], near[i]); });
    const double least = 1e-12 * largest(power) + 1e-300;
    return tabulate(count, [&](int i) {
        return power[i] / std::max(interpolate(levels, 1. * i / group - 0.5), least);
    });
}

steady_line strongest_line(std::vector<feature> features, range within, double barred)
{
    constexpr size_t rivals = 5;
    const series sizes = tabulate(length(features), [&](int i) { return length(features[i][0]); });
    const double averages =
        std::pow(sum(sizes), 2) /
        sum(tabulate(length(sizes), [&](int i) { return sizes[i] * sizes[i]; }));
    const int size = fast_size(padding * largest(sizes));
    series levels = over_background(summed_periodograms(features, size));
    const double usual = chance_level(averages, 0);
    std::for_each(levels.begin(), levels.end(), [&](double& level) { level *= usual; });
    const double first = std::max(2. * padding, within.low * size);
    const double last = std::min(length(levels) - 1., std::floor(within.high * size));
    series left = tabulate(length(levels), [&](int i) {
        return i >= first && i < last && std::abs(i - barred * size) >= barred * size / 500
                   ? levels[i]
                   : 0;
    });
    const double least = chance_level(averages, line_sigmas - 1);
    std::vector<std::pair<double, double>> lines; // level and frequency
    for (size_t look = 0; look < 4 * rivals && lines.size() < rivals; ++look) {
        const int top = argmax(left), reach = std::max(4 * padding, top / 200);
        if (left[top] < least)
            break;
        const double frequency = peak_at(levels, top) / size;
        if (const double level = levels[top] * persistence(features, frequency); level > least / 2)
            lines.emplace_back(level, frequency);
        std::fill(left.begin() + std::max(0, top - reach),
                  left.begin() + std::min(length(left), top + reach), 0);
    }
    const double level = lines.empty() ? 0 : std::max_element(lines.begin(), lines.end())->first;
    if (level < chance_level(averages, line_sigmas))
        return {};
    return {fundamental(lines), sigmas_of(level, averages)};
}

double line_pair(const std::vector<samples>& bursts, double width, range within)
{
    constexpr double longest = 8192;    // cycles of the bandwidth; the carrier drifts in more
    constexpr double off_centre = 0.15; // of the pair's distance, at most
    int most = 0;
    for (const samples& burst : bursts)
        most = std::max(most, std::min(length(burst), nearest(longest / width)));
    const int size = fast_size(padding * most);
    series power(size);
    for (const samples& burst : bursts) {
        // Echoes or the pulse may cancel a line, so products at several lags are summed.
        for (const double cycles : {0., 0.5, 1., 2.}) {
            samples product(std::min(length(burst), most));
            for (int lag = nearest(cycles / width), i = lag; i < length(product); ++i)
                product[i] = burst[i] * burst[i - lag];
            const series own = powers_of(spectrum_of(product, size));
            for (int i = 0; i < size; ++i)
                power[(i + size / 2) % size] += own[i];
        }
    }
    series levels = over_background(power);
    for (int i = 0; i < size; ++i)
        levels[i] *= std::abs(1. * i / size - 0.5) <= (0.5 + off_centre) * within.high;
    const int lower = argmax(slice(levels, 0, size / 2));
    const int upper = size / 2 + argmax(slice(levels, size / 2, size));
    const double rate = (peak_at(power, upper) - peak_at(power, lower)) / size;
    const bool is_clear = std::min(levels[lower], levels[upper]) > chance_level(1, line_sigmas);
    const bool is_centred = std::abs(lower + upper - size) < 2 * off_centre * (upper - lower);
    return is_clear && is_centred && within.holds(rate) ? rate : 0;
}

} // namespace gr::emmp::sync
