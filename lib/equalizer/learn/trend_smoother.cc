// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/trend_smoother.h"

#include "equalizer/model/units.h"

#include <algorithm>
#include <utility>

namespace gr::emmp::equalizer {
namespace {

// The wander of a level and of a slope is tried in steps of these factors, which change a loop's
// bandwidth by about 1.5; and in leaps.
constexpr std::array<double, 2> wander_step{2.5, 4}, wander_leap{6.25, 64};

// Messages that miss by this many times their noise, or are this few, may be far from their wander.
constexpr double far_misfit = 1.3;
constexpr int few_messages = 64;

// Nats that more wander, and less, must gain. The first is seldom reached by chance.
constexpr double price_of_more = 4, price_of_less = 0.5;

// Nats a window that less wander is granted, so that what the samples never call for dies away.
constexpr double favour_for_less = 0.5;

// The moves are more and less of the level's wander, kind 0, and then of the slope's, kind 1.
bool is_more(int move) { return move % 2 == 0; }

template <class Wander>
auto& part(Wander& noise, int kind)
{
    return kind == 0 ? noise.level : noise.slope;
}

//! The wander that a smoother would follow with this time constant.
double followed_in(double noise, double rows, int kind)
{
    return noise / (kind == 0 ? squared(rows) : squared(squared(rows)));
}

void set_wander(trend::covariance& spread, const trend::wander& noise, bool rests)
{
    if (rests && noise.slope == 0)
        spread.cross = spread.slope = 0;
    else if (rests && spread.slope == 0)
        spread.slope = noise.slope * trend::slope_memory;
}

} // namespace

void trend_smoother::clear(int size, double noisy)
{
    d_size = size;
    d_noisy = noisy;
    d_points.clear();
}

double* trend_smoother::add(double row, double information)
{
    d_points.push_back({row, information, {}, 0});
    if (d_means.size() < d_points.size() * d_size)
        for (std::vector<double>* values : {&d_means, &d_levels, &d_slopes})
            values->resize(2 * d_points.size() * d_size);
    return &d_means[(d_points.size() - 1) * d_size];
}

//! The filters are independent, so that together they take hardly longer than one.
template <size_t Count>
void trend_smoother::weigh(const trend& prior,
                           bool rests,
                           std::array<candidate, Count>& tried) const
{
    using each_one = std::array<double, Count>;
    std::array<trend::covariance, Count> spreads;
    d_state.resize(2 * Count * d_size);
    double *levels = d_state.data(), *slopes = levels + Count * d_size;
    for (size_t i = 0; i < Count; ++i) {
        set_wander(spreads[i] = prior.spread, tried[i].noise, rests);
        for (int c = 0; c < d_size; ++c) {
            levels[c * Count + i] = prior.level[c];
            slopes[c * Count + i] = rests && tried[i].noise.slope == 0 ? 0 : prior.slope[c];
        }
    }
    each_one costs{}, logs{}, products, precisions, level_gains, slope_gains;
    products.fill(1);
    double now = 0;
    const double* mean = d_means.data();
    for (const point& each : d_points) {
        const double rows = each.row - std::exchange(now, each.row), bend = rows * prior.drift;
        for (size_t i = 0; i < Count; ++i) {
            spreads[i].advance(rows, tried[i].noise);
            const trend::covariance before = spreads[i];
            precisions[i] = spreads[i].observe(each.information);
            level_gains[i] = before.level * precisions[i];
            slope_gains[i] = before.cross * precisions[i];
            products[i] *= 1 + each.information * before.level;
            if (products[i] > 1e100)
                logs[i] += std::log(std::exchange(products[i], 1));
        }
        for (int c = 0; c < d_size; ++c) {
            const double value = *mean++;
            each_one level, slope;
            std::copy_n(levels + c * Count, Count, level.begin());
            std::copy_n(slopes + c * Count, Count, slope.begin());
            for (size_t i = 0; i < Count; ++i) {
                const double predicted = level[i] + rows * (slope[i] + bend / 2),
                             miss = value - predicted;
                levels[c * Count + i] = predicted + level_gains[i] * miss;
                slopes[c * Count + i] = slope[i] + bend + slope_gains[i] * miss;
                costs[i] += precisions[i] * miss * miss;
            }
        }
    }
    // Messages may be noisier than they claim, which must not pass for wander.
    const double expected = d_noisy * count();
    for (size_t i = 0; i < Count; ++i) {
        const double misfit = tried[i].misfit = costs[i] / expected;
        const double misses = expected * (misfit < 1 ? misfit : 1 + std::log(misfit));
        tried[i].likelihood = -(misses + d_noisy * (logs[i] + std::log(products[i]))) / 2;
    }
}

//! One kind of wander, one step up or down. It stays as it is at its limit.
trend::wander trend_smoother::step_wander(trend::wander noise, const search& from, int move)
{
    const int kind = move / 2;
    const double now = part(noise, kind);
    // Wander of one kind matters only if it is about as fast as that of the other.
    const double other = kind == 0 ? std::sqrt(std::sqrt(from.noise / (noise.slope + 1e-40)))
                                   : std::sqrt(from.noise / (noise.level + 1e-40));
    const double least = followed_in(from.noise, from.window, kind);
    const double value =
        is_more(move)                     ? std::max(now * wander_step[kind],
                                                     followed_in(from.noise, std::min(from.span / 4, 2 * other), kind))
        : now / wander_step[kind] < least ? 0
                                          : now / wander_step[kind];
    part(noise, kind) = std::min(value, part(from.allowed.most, kind));
    return noise;
}

//! Upwards there may be a plateau to cross. Downwards it goes on while it gains.
void trend_smoother::leap_wander(const trend& prior,
                                 const search& from,
                                 int move,
                                 candidate& best) const
{
    const int kind = move / 2;
    std::array<candidate, 1> tried{best};
    double& value = part(tried[0].noise, kind);
    do {
        value = is_more(move) ? value * wander_leap[kind] : value / wander_leap[kind];
        if (value > part(from.allowed.most, kind) ||
            value < followed_in(from.noise, from.window, kind))
            return;
        weigh(prior, from.allowed.rests, tried);
        best = tried[0].likelihood > best.likelihood ? tried[0] : best;
    } while (tried[0].likelihood >= best.likelihood - (is_more(move) ? price_of_more : 0));
}

void trend_smoother::learn_wander(trend& prior, const limits& allowed, int window) const
{
    constexpr int most_rounds = 16, moves = 4;
    double information = 0;
    for (const point& each : d_points)
        information += each.information;
    if (count() < 2 || !(information > 0))
        return;
    const double span = d_points.back().row + d_points.front().row + 1;
    const search from{span, span / information, window, allowed};
    for (int round = 0; round < most_rounds; ++round) {
        // The wander as it is, and each move that it can make.
        std::array<candidate, 1 + moves> tried{{{prior.noise}}};
        std::array<int, 1 + moves> made{};
        int possible = 0;
        for (int move = 0; move < moves; ++move) {
            const trend::wander moved = step_wander(prior.noise, from, move);
            if (part(moved, move / 2) != part(prior.noise, move / 2)) {
                tried[++possible].noise = moved;
                made[possible] = move;
            }
        }
        if (possible == 0)
            break;
        if (possible > 2) {
            weigh(prior, allowed.rests, tried);
        } else {
            std::array<candidate, 3> few{tried[0], tried[1], tried[2]};
            weigh(prior, allowed.rests, few);
            std::copy(few.begin(), few.end(), tried.begin());
        }

        const bool far = (round == 0 && tried[0].misfit > far_misfit) || count() <= few_messages;
        int winner = 0;
        double most = 0;
        for (int i = 1; i <= possible; ++i) {
            const bool more = is_more(made[i]);
            if (more ? far : tried[i].likelihood > tried[0].likelihood + price_of_less)
                leap_wander(prior, from, made[i], tried[i]);
            const double favour = more || round > 0 ? 0 : favour_for_less * span / window;
            double& evidence = prior.evidence[made[i]];
            evidence = std::max(0., evidence + tried[i].likelihood - tried[0].likelihood + favour);
            if (const double surplus = evidence - (more ? price_of_more : price_of_less);
                surplus > most) {
                most = surplus;
                winner = i;
            }
        }
        if (winner == 0)
            break;
        prior.noise = tried[winner].noise;
        prior.evidence = {};
    }
    set_wander(prior.spread, prior.noise, allowed.rests);
    if (allowed.rests && prior.noise.slope == 0)
        std::fill(prior.slope.begin(), prior.slope.end(), 0);
}

//! The filter forwards, then Bryson and Frazier's adjoint recursion backwards.
template <bool Scalar>
void trend_smoother::smooth_sized(const trend& prior)
{
    const int size = Scalar ? 1 : d_size;
    std::array<double, 2> in_registers;
    d_state.resize(2 * size_t(size));
    double *level = Scalar ? in_registers.data() : d_state.data(), *slope = level + size;
    std::copy_n(prior.level.begin(), size, level);
    std::copy_n(prior.slope.begin(), size, slope);
    trend::covariance now_spread = prior.spread;
    const trend::wander noise = prior.noise;
    double now = 0;
    size_t at = 0;
    for (point& each : d_points) {
        const double rows = each.row - std::exchange(now, each.row), bend = rows * prior.drift;
        now_spread.advance(rows, noise);
        const trend::covariance before = each.predicted = now_spread;
        const double precision = each.precision = now_spread.observe(each.information);
        for (int c = 0; c < size; ++c, ++at) {
            const double predicted = d_levels[at] = level[c] + rows * (slope[c] + bend / 2);
            const double step = (d_means[at] - predicted) * precision;
            level[c] = predicted + before.level * step;
            slope[c] = (d_slopes[at] = slope[c] + bend) + before.cross * step;
        }
    }
    d_final = now_spread;
    std::fill_n(level, 2 * size, 0);
    for (auto each = d_points.rbegin(); each != d_points.rend(); ++each) {
        const double rows = std::exchange(now, each->row) - each->row, precision = each->precision;
        const trend::covariance spread = each->predicted;
        for (int c = size - 1; c >= 0; --c) {
            --at;
            const double on_slope = slope[c] += rows * level[c];
            const double on_level = level[c] +=
                precision *
                (d_means[at] - d_levels[at] - spread.level * level[c] - spread.cross * on_slope);
            d_levels[at] += spread.level * on_level + spread.cross * on_slope;
            d_slopes[at] += spread.cross * on_level + spread.slope * on_slope;
        }
    }
}

void trend_smoother::smooth(const trend& prior)
{
    if (d_size == 1)
        smooth_sized<true>(prior);
    else
        smooth_sized<false>(prior);
}

void trend_smoother::drop_empty(trend& prior)
{
    if (count() < 2)
        return;
    double information = 0;
    for (const point& each : d_points)
        information += each.information;
    // The smoother's variance in the steady state, or where messages are far apart, their own.
    const double noise = (row(count() - 1) - row(0)) / information;
    const double variance = std::min(
        std::pow(prior.noise.slope / noise, 0.25) * noise / std::sqrt(8.), count() / information);
    // A path with less power than this many variances would be better known as 0.
    constexpr double worth_following = 2;
    const double least = worth_following * variance * 2 * d_noisy / d_size * count();
    int dropped = 0;
    for (int c = 0; c < d_size; c += 2) {
        double energy = 0;
        for (int i = 0; i < count(); ++i)
            energy += squared_norm(level(i) + c, 2);
        if (!(energy < least) || dropped + 2 == d_size)
            continue;
        dropped += 2;
        for (int i = 0; i < count(); ++i)
            std::fill_n(&d_means[size_t(i) * d_size + c], 2, 0);
        std::fill_n(&prior.level[c], 2, 0);
        std::fill_n(&prior.slope[c], 2, 0);
    }
    d_noisy *= 1 - static_cast<double>(dropped) / d_size;
}

void trend_smoother::between(double at, double* levels, double* slopes) const
{
    int i = 0;
    while (i + 2 < count() && row(i + 1) < at)
        ++i;
    const double gap = row(i + 1) - row(i), x = std::clamp((at - row(i)) / gap, 0., 1.);
    for (int c = 0; c < d_size; ++c) {
        const double first = slope(i)[c], second = slope(i + 1)[c],
                     mean = (level(i + 1)[c] - level(i)[c]) / gap;
        const double square = 3 * mean - 2 * first - second, cube = first + second - 2 * mean;
        slopes[c] = first + x * (2 * square + 3 * x * cube);
        levels[c] = level(i)[c] + gap * x * (first + x * (square + x * cube)) +
                    (at - row(i) - x * gap) * slopes[c];
    }
}

void trend_smoother::trace(int first, int end, float* out) const
{
    for (int i = -1; i < count(); ++i) {
        const int from = std::max(i, 0);
        const bool inner = i >= 0 && i + 1 < count();
        const double rate =
            inner ? (*level(i + 1) - *level(i)) / (row(i + 1) - row(i)) : *slope(from);
        const int stop = i + 1 < count() ? std::min(end, static_cast<int>(row(i + 1)) + 1) : end;
        const auto start = static_cast<float>(*level(from) + (first - row(from)) * rate);
        for (int k = 0; k < stop - first; ++k)
            out[first + k] = start + static_cast<float>(k) * static_cast<float>(rate);
        first = std::max(first, stop);
    }
}

void trend_smoother::absorb(trend& prior, double row) const
{
    double now = 0;
    for (int i = 0; i < count() && d_points[i].row < row; ++i) {
        prior.advance(d_points[i].row - std::exchange(now, d_points[i].row));
        prior.observe(&d_means[size_t(i) * d_size], d_points[i].information);
    }
    prior.advance(row - now);
}

void trend_smoother::look_back(trend& prior) const
{
    if (count() == 0)
        return;
    std::copy_n(level(0), d_size, prior.level.begin());
    std::copy_n(slope(0), d_size, prior.slope.begin());
    prior.spread = {d_final.level, -d_final.cross, d_final.slope};
    prior.advance(-row(0));
}

} // namespace gr::emmp::equalizer
