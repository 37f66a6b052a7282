// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/trend_smoother.h"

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
    d_state.resize(2 * size_t(size));
}

double* trend_smoother::add(double row, double information)
{
    d_points.push_back({row, information, {}, 0});
    if (d_means.size() < d_points.size() * d_size)
        for (std::vector<double>* values : {&d_means, &d_levels, &d_slopes})
            values->resize(2 * d_points.size() * d_size);
    return &d_means[(d_points.size() - 1) * d_size];
}

double
trend_smoother::log_likelihood(const trend& prior, const trend::wander& noise, bool rests) const
{
    trend::covariance spread = prior.spread;
    set_wander(spread, noise, rests);
    double *level = d_state.data(), *slope = level + d_size;
    for (int c = 0; c < d_size; ++c) {
        level[c] = prior.level[c];
        slope[c] = rests && noise.slope == 0 ? 0 : prior.slope[c];
    }
    double cost = 0, spreads = 0, product = 1, now = 0;
    const double* mean = d_means.data();
    for (const point& each : d_points) {
        const double rows = each.row - std::exchange(now, each.row), bend = rows * prior.drift;
        spread.advance(rows, noise);
        const trend::covariance before = spread;
        const double precision = spread.observe(each.information);
        for (int c = 0; c < d_size; ++c) {
            const double predicted = level[c] + rows * (slope[c] + bend / 2);
            const double miss = *mean++ - predicted;
            level[c] = predicted + before.level * precision * miss;
            slope[c] += bend + before.cross * precision * miss;
            cost += precision * miss * miss;
        }
        product *= 1 + each.information * before.level;
        if (product > 1e100)
            spreads += std::log(std::exchange(product, 1));
    }
    // Messages may be noisier than they claim, which must not pass for wander.
    const double expected = d_noisy * count();
    d_misfit = cost / expected;
    const double misses = cost < expected ? cost : expected * (1 + std::log(cost / expected));
    return -(misses + d_noisy * (spreads + std::log(product))) / 2;
}

//! The best that one kind of wander does on its way up or down from `from`. Nothing if it is at its
//! limit.
std::optional<trend_smoother::candidate> trend_smoother::move_wander(
    const trend& prior, const limits& allowed, const search& from, int kind, bool more) const
{
    // The wander that a smoother would follow with this time constant.
    const auto followed_in = [&](double rows) {
        return from.noise / std::pow(rows, kind == 0 ? 2 : 4);
    };
    const auto part = [kind](auto& wander) -> auto&
    {
        return kind == 0 ? wander.level : wander.slope;
    };
    const double most = part(allowed.most), least = followed_in(from.window),
                 now = part(prior.noise);
    const auto at = [&](double value) {
        candidate tried{prior.noise, 0};
        part(tried.noise) = value;
        tried.likelihood = log_likelihood(prior, tried.noise, allowed.rests);
        return tried;
    };

    // Wander of one kind matters only if it is about as fast as that of the other.
    const double other = kind == 0 ? std::pow(from.noise / (prior.noise.slope + 1e-40), 0.25)
                                   : std::sqrt(from.noise / (prior.noise.level + 1e-40));
    double value =
        more ? std::max(now * wander_step[kind], followed_in(std::min(from.span / 4, 2 * other)))
             : now / wander_step[kind];
    value = !more && value < least ? 0 : std::min(value, most);
    if (value == now)
        return std::nullopt;

    // Upwards there may be a plateau to cross. Downwards it goes on while it gains.
    candidate best = at(value);
    bool far = more ? from.far : best.likelihood > from.likelihood + price_of_less;
    while (far) {
        value = more ? value * wander_leap[kind] : value / wander_leap[kind];
        if (value > most || value < least)
            break;
        const candidate tried = at(value);
        far = tried.likelihood > best.likelihood - (more ? price_of_more : 0);
        best = tried.likelihood > best.likelihood ? tried : best;
    }
    return best;
}

void trend_smoother::learn_wander(trend& prior, const limits& allowed, int window) const
{
    constexpr int most_moves = 16;
    double information = 0;
    for (const point& each : d_points)
        information += each.information;
    if (count() < 2 || !(information > 0))
        return;
    const double span = d_points.back().row + d_points.front().row + 1;
    search from{span, span / information, window, log_likelihood(prior, prior.noise, allowed.rests),
                false};
    from.far = d_misfit > far_misfit || count() <= few_messages;

    for (int round = 0; round < most_moves; ++round) {
        std::optional<candidate> winner;
        double most = 0;
        for (int move = 0; move < 4; ++move) {
            const bool more = move % 2 == 0;
            const std::optional<candidate> tried =
                move_wander(prior, allowed, from, move / 2, more);
            if (!tried)
                continue;
            const double favour = more || round > 0 ? 0 : favour_for_less * span / window;
            double& evidence = prior.evidence[move];
            evidence = std::max(0., evidence + tried->likelihood - from.likelihood + favour);
            if (const double surplus = evidence - (more ? price_of_more : price_of_less);
                surplus > most) {
                most = surplus;
                winner = tried;
            }
        }
        if (!winner)
            break;
        prior.noise = winner->noise;
        prior.evidence = {};
        from.likelihood = winner->likelihood;
        from.far = count() <= few_messages;
    }
    set_wander(prior.spread, prior.noise, allowed.rests);
    if (allowed.rests && prior.noise.slope == 0)
        std::fill(prior.slope.begin(), prior.slope.end(), 0);
}

//! The filter forwards, then Bryson and Frazier's adjoint recursion backwards.
void trend_smoother::smooth(const trend& prior)
{
    double *level = d_state.data(), *slope = level + d_size;
    std::copy(prior.level.begin(), prior.level.end(), level);
    std::copy(prior.slope.begin(), prior.slope.end(), slope);
    d_final = prior.spread;
    double now = 0;
    size_t at = 0;
    for (point& each : d_points) {
        const double rows = each.row - std::exchange(now, each.row), bend = rows * prior.drift;
        d_final.advance(rows, prior.noise);
        const trend::covariance before = each.predicted = d_final;
        const double precision = each.precision = d_final.observe(each.information);
        for (int c = 0; c < d_size; ++c, ++at) {
            const double predicted = d_levels[at] = level[c] + rows * (slope[c] + bend / 2);
            const double step = (d_means[at] - predicted) * precision;
            level[c] = predicted + before.level * step;
            slope[c] = (d_slopes[at] = slope[c] + bend) + before.cross * step;
        }
    }
    std::fill(d_state.begin(), d_state.end(), 0);
    for (auto each = d_points.rbegin(); each != d_points.rend(); ++each) {
        const double rows = std::exchange(now, each->row) - each->row, precision = each->precision;
        const trend::covariance spread = each->predicted;
        for (int c = d_size - 1; c >= 0; --c) {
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
