// SPDX-License-Identifier: GPL-3.0-or-later
#include "terms/trend_filter.h"

#include "math/targets.h"

#include <algorithm>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "terms/trend_filter.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE {

//! The loops over the trials are written for the compiler to vectorise.
template <int Count, bool Scalar>
void try_some(const trend& prior,
              const trend_messages& messages,
              wander_trial* trials,
              int count,
              double* work)
{
    using each_one = std::array<double, Count>;
    const int size = Scalar ? 1 : messages.size;
    std::array<double, 2 * Count> in_registers;
    double* HWY_RESTRICT states = Scalar ? in_registers.data() : work; // levels, then slopes
    each_one levels, crosses, slopes, level_noises, slope_noises, misses{}, logs{}, products;
    for (int i = 0; i < Count; ++i) {
        const wander_trial& own = trials[std::min(i, count - 1)];
        levels[i] = own.spread.level;
        crosses[i] = own.spread.cross;
        slopes[i] = own.spread.slope;
        level_noises[i] = own.noise.level;
        slope_noises[i] = own.noise.slope;
        products[i] = 1;
        for (int c = 0; c < size; ++c) {
            states[2 * c * Count + i] = prior.level[c];
            states[(2 * c + 1) * Count + i] = own.sloped ? prior.slope[c] : 0;
        }
    }
    const auto take_logs = [&] {
        for (int i = 0; i < count; ++i)
            logs[i] += std::log(products[i]);
        products.fill(1);
    };
    constexpr int looks = 8; // messages apart, at a product that may be growing too large
    double now = 0;
    const double* mean = messages.means.data();
    for (size_t n = 0; n < messages.points.size(); ++n) {
        const double row = messages.points[n].row, information = messages.points[n].information;
        const double rows = row - std::exchange(now, row), bend = rows * prior.drift;
        each_one precisions, level_gains, slope_gains;
#pragma GCC unroll 1
        for (int i = 0; i < Count; ++i) {
            trend::covariance spread{levels[i], crosses[i], slopes[i]};
            spread.advance(rows, {level_noises[i], slope_noises[i]});
            const trend::covariance before = spread;
            precisions[i] = spread.observe(information);
            level_gains[i] = before.level * precisions[i];
            slope_gains[i] = before.cross * precisions[i];
            products[i] *= 1 + information * before.level;
            levels[i] = spread.level;
            crosses[i] = spread.cross;
            slopes[i] = spread.slope;
        }
        for (int c = 0; c < size; ++c) {
            const double value = *mean++;
            double* state = states + 2 * c * Count;
#pragma GCC unroll 1
            for (int i = 0; i < Count; ++i) {
                const double slope = state[Count + i];
                const double predicted = state[i] + rows * (slope + bend / 2),
                             miss = value - predicted;
                state[i] = predicted + level_gains[i] * miss;
                state[Count + i] = slope + bend + slope_gains[i] * miss;
                misses[i] += precisions[i] * miss * miss;
            }
        }
        if (n % looks == 0 && *std::max_element(products.begin(), products.end()) > 1e100)
            take_logs();
    }
    take_logs();
    for (int i = 0; i < count; ++i) {
        trials[i].misses = misses[i];
        trials[i].widening = logs[i];
    }
}

void try_all(const trend& prior,
             const trend_messages& messages,
             wander_trial* trials,
             int count,
             double* work)
{
    constexpr int all = wander_trial::together, few = all / 2;
    const auto run = messages.size == 1 ? (count > few ? try_some<all, true> : try_some<few, true>)
                     : count > few      ? try_some<all, false>
                                        : try_some<few, false>;
    run(prior, messages, trials, count, work);
}

//! The filter forwards, then Bryson and Frazier's adjoint recursion backwards.
template <bool Scalar>
HWY_NOINLINE void smooth_sized(const trend& prior,
                               const trend_messages& messages,
                               trend_path::point* HWY_RESTRICT points,
                               double* HWY_RESTRICT predicted_levels,
                               double* HWY_RESTRICT predicted_slopes,
                               double* HWY_RESTRICT levels,
                               double* HWY_RESTRICT slopes,
                               double* HWY_RESTRICT work)
{
    const int size = Scalar ? 1 : messages.size, count = static_cast<int>(messages.points.size());
    const trend_messages::point* given = messages.points.data();
    const double* means = messages.means.data();
    std::array<double, 2> in_registers;
    double *level = Scalar ? in_registers.data() : work, *slope = level + size;
    std::copy_n(prior.level.begin(), size, level);
    std::copy_n(prior.slope.begin(), size, slope);
    trend::covariance spread = prior.spread;
    const trend::wander noise = prior.noise;
    const double drift = prior.drift;
    double now = 0;
    for (int n = 0; n < count; ++n) {
        const double rows = given[n].row - std::exchange(now, given[n].row), bend = rows * drift;
        spread.advance(rows, noise);
        const trend::covariance before = spread;
        const double precision = spread.observe(given[n].information);
        points[n] = {before, precision};
        const double level_gain = before.level * precision, slope_gain = before.cross * precision;
        for (int c = 0, at = n * size; c < size; ++c, ++at) {
            const double predicted = predicted_levels[at] = level[c] + rows * (slope[c] + bend / 2);
            const double miss = means[at] - predicted;
            level[c] = predicted + level_gain * miss;
            slope[c] = (predicted_slopes[at] = slope[c] + bend) + slope_gain * miss;
        }
    }
    std::fill_n(level, 2 * size, 0);
    for (int n = count - 1; n >= 0; --n) {
        const double rows = std::exchange(now, given[n].row) - given[n].row;
        const auto [before, precision] = points[n];
        const double kept = 1 - precision * before.level, crossed = precision * before.cross;
        for (int c = 0, at = n * size; c < size; ++c, ++at) {
            const double on_slope = slope[c] += rows * level[c];
            const double on_level = level[c] = precision * (means[at] - predicted_levels[at]) +
                                               kept * level[c] - crossed * on_slope;
            levels[at] = predicted_levels[at] + before.level * on_level + before.cross * on_slope;
            slopes[at] = predicted_slopes[at] + before.cross * on_level + before.slope * on_slope;
        }
    }
}

void smooth_all(const trend& prior, const trend_messages& messages, trend_path& path, double* work)
{
    (messages.size == 1 ? smooth_sized<true>
                        : smooth_sized<false>)(prior, messages, path.points.data(),
                                               path.predicted_levels.data(),
                                               path.predicted_slopes.data(), path.levels.data(),
                                               path.slopes.data(), work);
}

} // namespace gr::emmp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp {

HWY_EXPORT(try_all);
HWY_EXPORT(smooth_all);

namespace {

template <class T>
T* make_room(std::vector<T>& values, size_t size)
{
    values.resize(std::max(size, values.size()));
    return values.data();
}

} // namespace

void try_wanders(const trend& prior,
                 const trend_messages& messages,
                 wander_trial* trials,
                 int count,
                 std::vector<double>& work)
{
    make_room(work, size_t{2} * wander_trial::together * messages.size);
    HWY_DYNAMIC_DISPATCH(try_all)(prior, messages, trials, count, work.data());
}

void smooth_trend(const trend& prior,
                  const trend_messages& messages,
                  trend_path& path,
                  std::vector<double>& work)
{
    make_room(work, size_t{2} * messages.size);
    make_room(path.points, messages.points.size());
    for (auto* values :
         {&path.predicted_levels, &path.predicted_slopes, &path.levels, &path.slopes})
        make_room(*values, messages.points.size() * messages.size);
    HWY_DYNAMIC_DISPATCH(smooth_all)(prior, messages, path, work.data());
}

} // namespace gr::emmp
#endif
