// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/trajectory.h"

#include <algorithm>
#include <cmath>

namespace gr::emmp::equalizer {
namespace {

// A model that moves must explain the knots better by this many nats than one that does not.
constexpr double evidence_needed = 3;

constexpr int carrier_levels = 14;
constexpr int tap_levels = 10;

int ring_size(const layout& sizes)
{
    int size = 4;
    while (size < (sizes.window + sizes.span) / knot::rows + 8)
        size *= 2;
    return size;
}

//! Moves `level`, within 1 .. highest, to a summit of `likelihood`, and returns its height.
template <class Likelihood>
double climb(int& level, int highest, const Likelihood& likelihood)
{
    double best = likelihood(level);
    for (const int direction : {1, -1}) {
        const int start = level;
        while (level + direction >= 1 && level + direction <= highest) {
            const double next = likelihood(level + direction);
            if (!(next > best))
                break;
            best = next;
            level += direction;
        }
        if (level != start)
            break;
    }
    return best;
}

} // namespace

trajectory::trajectory(const layout& sizes)
    : d_sizes(sizes), d_knots(ring_size(sizes)), d_mask(ring_size(sizes) - 1),
      d_storage(4 * d_knots.size() * sizes.taps), d_turned(sizes.taps),
      d_carrier(1, 2 * ring_size(sizes)), d_taps(2 * sizes.taps, ring_size(sizes))
{
    cfloat* next = d_storage.data();
    for (knot& point : d_knots)
        for (cfloat** array : {&point.taps, &point.slope, &point.taps_used, &point.taps_seen}) {
            *array = next;
            next += sizes.taps;
        }
}

void trajectory::reset(int64_t row, double time, const cfloat* taps, double rate, double signal)
{
    d_signal = signal;
    d_first = block_of(row);
    d_end = d_first + 1;
    knot& point = (*this)[d_first];
    point.time = time;
    point.phase = 0;
    point.rate = rate;
    std::copy_n(taps, d_sizes.taps, point.taps);
    std::fill_n(point.slope, d_sizes.taps, cfloat{});
    predict(d_first, d_first);
    d_carrier_level = d_taps_level = 1;
    d_restless = false;
}

void trajectory::predict(int64_t block, int64_t from)
{
    knot& point = (*this)[block];
    if (const knot& source = (*this)[from]; block != from) {
        point.time = source.time;
        point.phase = source.phase;
        point.rate = source.rate;
        std::copy_n(source.taps, d_sizes.taps, point.taps);
        std::copy_n(source.slope, d_sizes.taps, point.slope);
    }
    move(point, (static_cast<double>(block) + 0.5) * knot::rows);
    point.good = false;
    point.passes = 0;
    point.begin = point.end = block * knot::rows;
}

void trajectory::cover(int64_t begin, int64_t end)
{
    const int64_t first = block_of(begin), last = block_of(end - 1) + 1;
    for (; d_end < last; ++d_end)
        predict(d_end, d_end - 1);
    for (; d_first > first; --d_first)
        predict(d_first - 1, d_first);
    d_first = first;
    d_end = last;

    const double turns = two_pi * std::trunc((*this)[d_first].phase / two_pi / 64) * 64;
    for (int64_t block = d_first; turns != 0 && block < d_end; ++block) {
        knot& point = (*this)[block];
        point.phase -= turns;
        point.phase_used -= turns;
        point.phase_seen -= turns;
    }
}

const knot& trajectory::nearest(double time) const
{
    const auto block = static_cast<int64_t>(std::floor(time / knot::rows));
    return (*this)[std::clamp(block, d_first, d_end - 1)];
}

void trajectory::move(knot& point, double time) const
{
    for (int i = 0; i < d_sizes.taps; ++i)
        point.taps[i] += point.slope[i] * static_cast<float>(time - point.time);
    point.phase += point.rate * (time - point.time);
    point.time = time;
}

void trajectory::taps_at(double time, cfloat* taps) const
{
    const knot& point = nearest(time);
    for (int i = 0; i < d_sizes.taps; ++i)
        taps[i] = point.taps[i] + point.slope[i] * static_cast<float>(time - point.time);
}

double trajectory::phase_at(double time) const
{
    const knot& point = nearest(time);
    return point.phase + point.rate * (time - point.time);
}

void trajectory::smooth(const noise_tracker& noise, double noise_var)
{
    double signal = 0, weight = 0;
    for (int64_t block = d_first; block < d_end; ++block)
        if (const knot& point = (*this)[block]; point.good) {
            signal += double{point.signal} * point.weight;
            weight += point.weight;
        }
    if (!(signal > 0))
        return;
    d_signal = signal / weight;
    smooth_carrier(noise_var);
    smooth_taps(noise, noise_var);
}

void trajectory::smooth_carrier(double noise_var)
{
    // A knot's phase and its slope say as much as the phases at two points, this far to each side.
    const auto arm = [](const knot& point) {
        return std::max(1., static_cast<double>(point.end - point.begin)) / std::sqrt(12.);
    };
    d_carrier.clear();
    for (int64_t block = d_first; block < d_end; ++block) {
        const knot& point = (*this)[block];
        const double precision = point.good ? point.information * point.signal / noise_var : 0;
        for (const double side : {-arm(point), arm(point)})
            *d_carrier.add(point.time + side, precision) =
                point.good ? point.phase_seen + side * point.rate_seen : 0;
    }
    const auto at_level = [rate = (*this)[d_first].rate](int level) {
        return trend_smoother::dynamics{rate, 0.03 * 0.03,
                                        level == 1 ? 0 : 1e-18 * std::pow(10., level)};
    };
    const auto likelihood = [&](int level) { return d_carrier.filter(at_level(level)); };
    const double best = climb(d_carrier_level, carrier_levels, likelihood);
    const double steady = d_carrier_level == 1 ? best : likelihood(1);
    trend_smoother::dynamics chosen = at_level(d_carrier_level);
    if (best < steady + evidence_needed) {
        const bool long_enough = d_end - d_first >= 32; // to rule out an offset that would matter
        chosen =
            long_enough && d_carrier.filter({}) > steady ? trend_smoother::dynamics{} : at_level(1);
    }
    d_carrier.smooth(chosen);
    for (int64_t block = d_first; block < d_end; ++block) {
        knot& point = (*this)[block];
        const double* phases = d_carrier.values(2 * static_cast<int>(block - d_first));
        point.phase = (phases[0] + phases[1]) / 2;
        point.rate = (phases[1] - phases[0]) / (2 * arm(point));
    }
    d_restless = chosen.wander > 5e-8;
}

//! With `weights`, in the coordinates where the knots' errors are independent.
void trajectory::add_taps(const noise_tracker* weights, double noise_var)
{
    d_taps.clear();
    for (int64_t block = d_first; block < d_end; ++block) {
        const knot& point = (*this)[block];
        double* values = d_taps.add(point.time, point.good ? 2 * point.information / noise_var : 0);
        if (!point.good) {
            std::fill_n(values, 2 * d_sizes.taps, 0);
            continue;
        }
        const cfloat turn = phasor(point.phase_used - point.phase);
        for (int i = 0; i < d_sizes.taps; ++i)
            d_turned[i] = point.taps_seen[i] * turn;
        if (weights)
            weights->weight(d_turned.data(), values);
        else
            std::copy_n(reinterpret_cast<const float*>(d_turned.data()), 2 * d_sizes.taps, values);
    }
}

void trajectory::smooth_taps(const noise_tracker& noise, double noise_var)
{
    const auto at_level = [&](int level) {
        const double doppler = 1e-5 * (1 << level); // radians a symbol
        const double slope_var = d_signal / (2 * d_sizes.taps) * doppler * doppler;
        return trend_smoother::dynamics{0, slope_var, slope_var * doppler};
    };
    add_taps(d_sizes.order > 0 ? &noise : nullptr, noise_var);
    const double best =
        climb(d_taps_level, tap_levels, [&](int level) { return d_taps.filter(at_level(level)); });
    const bool moving = best > d_taps.filter({}) + evidence_needed;
    if (d_sizes.order > 0)
        add_taps(nullptr, noise_var);
    d_taps.smooth(moving ? at_level(d_taps_level) : trend_smoother::dynamics{});
    for (int64_t block = d_first; block < d_end; ++block) {
        const knot& point = (*this)[block];
        const auto index = static_cast<int>(block - d_first);
        std::copy_n(d_taps.values(index), 2 * d_sizes.taps, reinterpret_cast<float*>(point.taps));
        std::copy_n(d_taps.slopes(index), 2 * d_sizes.taps, reinterpret_cast<float*>(point.slope));
    }
}

double trajectory::error_ahead(double time) const
{
    return d_signal * d_carrier.variance_ahead(time) +
           2 * d_sizes.taps * d_taps.variance_ahead(time);
}

void trajectory::shift_taps(int direction, float outer_weight)
{
    const int last = d_sizes.taps - 1;
    const int gained = direction > 0 ? 1 : 0;
    const auto shift = [&](cfloat* taps, cfloat entering) {
        std::rotate(taps, taps + (direction > 0 ? 1 : last), taps + last + 1);
        taps[gained * last] = entering;
    };
    for (int64_t block = d_first; block < d_end; ++block) {
        knot& point = (*this)[block];
        point.time -= static_cast<double>(direction) / d_sizes.sps;
        shift(point.taps, 0);
        shift(point.slope, 0);
        shift(point.taps_used, 0);
        shift(point.taps_seen, point.outer_pull[gained] / outer_weight);
        point.outer_pull = {};
    }
}

} // namespace gr::emmp::equalizer
