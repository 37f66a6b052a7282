// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/series.h"

#include "sync/transform.h"

#include <array>
#include <cfloat>
#include <numeric>

namespace gr::emmp::sync {
namespace {

int mirrored(int index, int size)
{
    const int folded = wrapped(index, 2 * size);
    return folded < size ? folded : 2 * size - 1 - folded;
}

//! Each value becomes `gain` times the sum of those within `half` of it.
void box_sum(series& values, int half, double gain)
{
    const int count = length(values);
    half = std::min(half, count);
    series totals(count + 2 * half + 1);
    std::partial_sum(values.begin(), values.end(), totals.begin() + half + 1);
    std::fill(totals.end() - half, totals.end(), totals[half + count]);
    for (int i = 0; i < count; ++i)
        values[i] = gain * (totals[i + 2 * half + 1] - totals[i]);
    spend(2. * count);
}

//! As std::arg, but with no branch, so that the compiler vectorises it.
float angle_of(float x, float y)
{
    // The arctangent on [-1, 1] (Abramowitz and Stegun, 4.4.49).
    constexpr std::array<float, 8> terms{0.0028662257F,  -0.0161657367F, 0.0429096138F,
                                         -0.0752896400F, 0.1065626393F,  -0.1420889944F,
                                         0.1999355085F,  -0.3333314528F};
    constexpr float eighth = M_PI / 4;
    const float across = std::abs(x) + FLT_MIN, up = std::abs(y);
    const float tangent = (up - across) / (up + across), square = tangent * tangent;
    float sum = 0;
    for (const float term : terms)
        sum = (sum + term) * square;
    return std::copysign(2 * eighth - std::copysign(eighth - tangent * (1 + sum), x), y);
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
    spend(10. * length(values));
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

series triangle_sum(series values, int half)
{
    box_sum(values, half, 1);
    box_sum(values, half, 1. / (2 * half + 1));
    return values;
}

series local_mean(series values, series weights, int half)
{
    std::transform(values.begin(), values.end(), weights.begin(), values.begin(),
                   std::multiplies<>());
    values = triangle_sum(std::move(values), half);
    weights = triangle_sum(std::move(weights), half);
    for (int i = 0; i < length(values); ++i)
        values[i] = weights[i] > 0 ? values[i] / weights[i] : 0;
    spend(2. * length(values));
    return values;
}

series local_mean(series values, int half)
{
    series weights(values.size(), 1);
    return local_mean(std::move(values), std::move(weights), half);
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

series powers_of(const samples& values)
{
    return tabulate(length(values), [&](int i) {
        const double re = values[i].real(), im = values[i].imag();
        return re * re + im * im;
    });
}

series pooled_powers(const samples& values, int count)
{
    count = std::clamp(count, 1, std::max(length(values), 1));
    spend(length(values));
    return tabulate(length(values) / count, [&](int i) {
        double real = 0, imag = 0;
        for (int k = i * count; k < (i + 1) * count; ++k) {
            const std::complex<double> value = values[k];
            real += value.real() * value.real(), imag += value.imag() * value.imag();
        }
        return (real + imag) / count;
    });
}

std::vector<float> turns_of(const samples& values)
{
    std::vector<float> turns(std::max(length(values) - 1, 0));
    for (size_t i = 0; i < turns.size(); ++i) {
        const cfloat step = values[i + 1] * std::conj(values[i]);
        turns[i] = angle_of(step.real(), step.imag());
    }
    spend(3. * length(turns));
    return turns;
}

samples as_samples(const series& values) { return {values.begin(), values.end()}; }

} // namespace gr::emmp::sync
