// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Smoothing, runs, and the statistics of averaged periodograms.

#include "sync/work.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <vector>

namespace gr::emmp::sync {

constexpr double two_pi = 2 * M_PI;

using cfloat = std::complex<float>;
using series = std::vector<double>;
using samples = std::vector<cfloat>;

//! A start, and the end that follows the last.
struct span {
    int64_t begin = 0, end = 0;
    int64_t size() const { return end - begin; }
};

template <class Container>
int length(const Container& values)
{
    return static_cast<int>(values.size());
}

inline int nearest(double x) { return static_cast<int>(std::lround(x)); }

//! f(0), f(1), ...
template <class Function>
series tabulate(int count, Function&& f)
{
    series values(std::max(count, 0));
    for (int i = 0; i < count; ++i)
        values[i] = f(i);
    spend(2. * count + 40);
    return values;
}

//! The element at `index`, or the nearest one that exists.
template <class Container>
auto clamped(const Container& values, int64_t index)
{
    return values[std::clamp<int64_t>(index, 0, length(values) - 1)];
}

//! Linear between elements, and constant beyond the ends.
template <class Container>
auto interpolate(const Container& values, double place)
{
    const double below = std::floor(place);
    const auto index = static_cast<int64_t>(below);
    const auto low = clamped(values, index);
    return low + (clamped(values, index + 1) - low) * static_cast<float>(place - below);
}

double sum(const series& values);
double mean(const series& values);
double largest(const series& values);
int argmax(const series& values);
double quantile(series values, double share);
double median(const series& values);
//! Pearson's coefficient; 0 if either is constant.
double correlation(const series& a, const series& b);
series slice(const series& values, int64_t begin, int64_t end);

//! The mean of `width` neighbours. Sums are direct, as a spectrum may span 140 dB.
series smoothed(const series& values, int width);
//! A sum under a triangle that is 1 in the middle and 0 from 2 `half` + 1 away.
series triangle_sum(series values, int half);
//! The mean under that triangle, with these weights.
series local_mean(series values, series weights, int half);
series local_mean(series values, int half);
series running_median(const series& values, int width);
//! Means of `count` neighbours each; what is left over is dropped.
series pooled(const series& values, int count);
//! Where the values are over `level`. Gaps of up to `bridge` do not count.
std::vector<span> runs_over(const series& values, double level, int bridge = 0);
//! The place of the peak at `top`, by a parabola through the magnitudes of these powers.
double peak_at(const series& powers, int top);

//! The mean of that many unit exponentials, at a normal quantile (Wilson and Hilferty).
double chance_level(double averages, double sigmas);
double decibels(double power);

series powers_of(const samples& values);
//! The same as pooled(powers_of(values), count).
series pooled_powers(const samples& values, int count);
//! The angle from each value to the next, to within 1e-6.
std::vector<float> turns_of(const samples& values);
samples as_samples(const series& values);
//! The sample, or 0 if it is not a number or so large that it would drown the others.
inline cfloat finite(cfloat x)
{
    return std::abs(x.real()) < 1e15F && std::abs(x.imag()) < 1e15F ? x : cfloat{};
}

} // namespace gr::emmp::sync
