// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/trend_smoother.h"

#include <algorithm>
#include <cmath>

namespace gr::emmp::equalizer {

trend_smoother::trend_smoother(int width, int capacity)
    : d_width(width), d_points(capacity), d_values(static_cast<size_t>(capacity) * width),
      d_slopes(d_values.size()), d_predicted(d_values.size()),
      d_state(2 * static_cast<size_t>(width))
{
}

trend_smoother::covariance trend_smoother::covariance::after(double time, double wander) const
{
    const double grown = wander * time;
    return {value + time * (2 * cross + time * (slope + grown * (1. / 3))),
            cross + time * (slope + grown / 2), slope + grown};
}

double* trend_smoother::add(double time, double precision)
{
    d_points[d_count] = {time, precision, {}, 0};
    return values(d_count++);
}

template <bool Keep>
double trend_smoother::run_filter(const dynamics& model)
{
    int first = 0;
    while (d_points[first].precision == 0)
        ++first;
    const int width = d_width;
    double* __restrict value = d_state.data();
    double* __restrict slope = value + width;
    std::copy_n(values(first), width, value);
    std::fill_n(slope, width, model.slope_mean);
    covariance p{1e7 / d_points[first].precision, 0, model.slope_var};

    double squares = 0, logs = 0, product = 1, before = d_points[0].time;
    for (int k = 0; k < d_count; ++k) {
        point& now = d_points[k];
        const double step = now.time - before;
        before = now.time;
        p = p.after(step, model.wander);
        const double kept = 1 / (1 + p.value * now.precision);
        const double gain = now.precision * kept;
        const double to_value = p.value * gain, to_slope = p.cross * gain;
        const double* __restrict seen = values(k);
        double energy = 0;
        for (int i = 0; i < width; ++i) {
            const double predicted = value[i] + step * slope[i];
            const double surprise = seen[i] - predicted;
            if constexpr (Keep) {
                d_predicted[k * width + i] = predicted;
                d_slopes[k * width + i] = slope[i];
            } else {
                energy += surprise * surprise;
            }
            value[i] = predicted + to_value * surprise;
            slope[i] += to_slope * surprise;
        }
        if constexpr (Keep) {
            now.predicted = p;
            now.gain = gain;
        }
        p = {p.value * kept, p.cross * kept, p.slope - p.cross * to_slope};
        squares += energy * gain;
        product *= kept;
        if (product < 1e-100) {
            logs += std::log(product);
            product = 1;
        }
    }
    d_last = p;
    d_wander = model.wander;
    return (width * (logs + std::log(product)) - squares) / 2;
}

double trend_smoother::filter(const dynamics& model) { return run_filter<false>(model); }

//! The backward pass is Bryson and Frazier's, which inverts nothing: a slope may be held fixed.
void trend_smoother::smooth(const dynamics& model)
{
    run_filter<true>(model);
    const int width = d_width;
    std::fill(d_state.begin(), d_state.end(), 0);
    double* __restrict value_pull = d_state.data();
    double* __restrict slope_pull = value_pull + width;
    for (int k = d_count - 1; k >= 0; --k) {
        const covariance p = d_points[k].predicted;
        const double gain = d_points[k].gain;
        const double step = k > 0 ? d_points[k].time - d_points[k - 1].time : 0;
        double* __restrict value = values(k);
        double* __restrict slope = &d_slopes[k * width];
        const double* __restrict predicted = &d_predicted[k * width];
        for (int i = 0; i < width; ++i) {
            value_pull[i] += gain * (value[i] - predicted[i] - p.value * value_pull[i] -
                                     p.cross * slope_pull[i]);
            value[i] = predicted[i] + p.value * value_pull[i] + p.cross * slope_pull[i];
            slope[i] += p.cross * value_pull[i] + p.slope * slope_pull[i];
            slope_pull[i] += step * value_pull[i];
        }
    }
}

double trend_smoother::variance_ahead(double time) const
{
    return d_last.after(time, d_wander).value;
}

} // namespace gr::emmp::equalizer
