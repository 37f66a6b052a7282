// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/series.h"

#include "math/fft.h"

#include <gnuradio/emmp/interruption.h>

#include <map>
#include <numeric>

namespace gr::emmp::sync {
namespace {

int mirrored(int index, int size)
{
    const int folded = wrapped(index, 2 * size);
    return folded < size ? folded : 2 * size - 1 - folded;
}

series box_sum(const series& values, int half)
{
    series totals(values.size() + 1);
    std::partial_sum(values.begin(), values.end(), totals.begin() + 1);
    const int count = length(values);
    return tabulate(count, [&](int i) {
        return totals[std::min(i + half + 1, count)] - totals[std::max(i - half, 0)];
    });
}

samples transformed(const samples& values, fft_kind kind)
{
    interruptible::poll();
    thread_local std::map<std::pair<int, fft_kind>, fft<float>> plans;
    samples result(values.size());
    plans.try_emplace({length(values), kind}, length(values), kind)
        .first->second.run(values.data(), result.data());
    return result;
}

} // namespace

double sum(const series& values) { return std::accumulate(values.begin(), values.end(), 0.); }

double mean(const series& values) { return sum(values) / std::max(1, length(values)); }

double largest(const series& values) { return values.empty() ? 0 : values[argmax(values)]; }

int argmax(const series& values)
{
    return static_cast<int>(std::max_element(values.begin(), values.end()) - values.begin());
}

double quantile(series values, double share)
{
    if (values.empty())
        return 0;
    const double place = share * (length(values) - 1);
    const auto low = values.begin() + static_cast<int>(place);
    std::nth_element(values.begin(), low, values.end());
    const double high = low + 1 == values.end() ? *low : *std::min_element(low + 1, values.end());
    return *low + (high - *low) * (place - std::floor(place));
}

double median(const series& values) { return quantile(values, 0.5); }

double correlation(const series& a, const series& b)
{
    const double mean_a = mean(a), mean_b = mean(b);
    double both = 0, first = 0, second = 0;
    for (int i = 0; i < length(a); ++i) {
        both += (a[i] - mean_a) * (b[i] - mean_b);
        first += (a[i] - mean_a) * (a[i] - mean_a);
        second += (b[i] - mean_b) * (b[i] - mean_b);
    }
    return first * second > 0 ? both / std::sqrt(first * second) : 0;
}

series slice(const series& values, int64_t begin, int64_t end)
{
    begin = std::clamp<int64_t>(begin, 0, length(values));
    return {values.begin() + begin,
            values.begin() + std::clamp<int64_t>(end, begin, length(values))};
}

series smoothed(const series& values, int width)
{
    const int count = length(values);
    width = std::clamp(width, 1, std::max(count, 1));
    const series padded = tabulate(count > 0 ? count + width : 0,
                                   [&](int i) { return values[mirrored(i - width / 2, count)]; });
    return tabulate(
        count, [&](int i) { return std::accumulate(&padded[i], &padded[i + width], 0.) / width; });
}

series triangle_sum(const series& values, int half)
{
    series sums = box_sum(box_sum(values, half), half);
    for (double& each : sums)
        each /= 2 * half + 1;
    return sums;
}

series local_mean(const series& values, const series& weights, int half)
{
    const int count = length(values);
    const series totals = triangle_sum(weights, half);
    const series sums =
        triangle_sum(tabulate(count, [&](int i) { return values[i] * weights[i]; }), half);
    return tabulate(count, [&](int i) { return totals[i] > 0 ? sums[i] / totals[i] : 0; });
}

series local_mean(const series& values, int half)
{
    return local_mean(values, series(values.size(), 1), half);
}

series running_median(const series& values, int width)
{
    return tabulate(length(values), [&](int i) {
        return median(tabulate(
            width, [&](int j) { return values[mirrored(i + j - width / 2, length(values))]; }));
    });
}

series pooled(const series& values, int count)
{
    count = std::clamp(count, 1, std::max(length(values), 1));
    return tabulate(length(values) / count, [&](int i) {
        const auto first = values.begin() + i * count;
        return std::accumulate(first, first + count, 0.) / count;
    });
}

std::vector<span> runs_over(const series& values, double level, int bridge)
{
    std::vector<span> runs;
    for (int i = 0; i < length(values); ++i) {
        if (!(values[i] > level))
            continue;
        if (runs.empty() || i - runs.back().end > bridge)
            runs.push_back({i, i});
        runs.back().end = i + 1;
    }
    return runs;
}

double peak_at(const series& powers, int top)
{
    const auto size = [&](int step) { return std::sqrt(clamped(powers, top + step)); };
    const double bend = 2 * size(0) - size(-1) - size(1);
    return top + (bend > 0 ? std::clamp((size(1) - size(-1)) / (2 * bend), -0.5, 0.5) : 0);
}

double chance_level(double averages, double sigmas)
{
    const double spread = 1 / (9 * averages);
    return std::pow(std::max(1 - spread + sigmas * std::sqrt(spread), 0.1), 3);
}

double decibels(double power) { return 10 * std::log10(std::max(power, 1e-300)); }

int fast_size(double count)
{
    const auto from = [&](int size) {
        while (size < count)
            size *= 2;
        return size;
    };
    return std::min({from(1), from(3), from(5)});
}

samples spectrum_of(samples values, int size)
{
    values.resize(size);
    return transformed(values, fft_kind::forward);
}

samples signal_of(const samples& spectrum) { return transformed(spectrum, fft_kind::backward); }

series powers_of(const samples& values)
{
    return tabulate(length(values), [&](int i) {
        const double re = values[i].real(), im = values[i].imag();
        return re * re + im * im;
    });
}

samples as_samples(const series& values) { return {values.begin(), values.end()}; }

} // namespace gr::emmp::sync
