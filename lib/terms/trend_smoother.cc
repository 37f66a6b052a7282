// SPDX-License-Identifier: GPL-3.0-or-later
#include "terms/trend_smoother.h"

#include "math/vectors.h"

#include <algorithm>
#include <utility>

namespace gr::emmp {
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

double squared(double x) { return x * x; }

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

void trend_smoother::reserve(int count, int size)
{
    const size_t values = size_t(count) * size;
    d_messages.points.reserve(count);
    d_path.points.reserve(count);
    for (auto* each :
         {&d_path.predicted_levels, &d_path.predicted_slopes, &d_path.levels, &d_path.slopes})
        each->reserve(values);
    d_messages.means.resize(values);
    d_work.reserve(size_t{2} * wander_trial::together * size);
}

void trend_smoother::clear(int size, double noisy)
{
    d_messages.size = size;
    d_messages.points.clear();
    d_noisy = noisy;
}

double trend_smoother::information() const
{
    double total = 0;
    for (const trend_messages::point& each : d_messages.points)
        total += each.information;
    return total;
}

void trend_smoother::weigh(const trend& prior, bool rests, candidate* tried, int count) const
{
    std::array<wander_trial, wander_trial::together> trials;
    for (int i = 0; i < count; ++i) {
        trials[i] = {tried[i].noise, prior.spread, !rests || tried[i].noise.slope != 0};
        set_wander(trials[i].spread, tried[i].noise, rests);
    }
    try_wanders(prior, d_messages, trials.data(), count, d_work);
    // Messages may be noisier than they claim, which must not pass for wander.
    const double expected = d_noisy * this->count();
    for (int i = 0; i < count; ++i) {
        const double misfit = tried[i].misfit = trials[i].misses / expected;
        const double misses = expected * (misfit < 1 ? misfit : 1 + std::log(misfit));
        tried[i].likelihood = -(misses + d_noisy * trials[i].widening) / 2;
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
    const double least = followed_in(from.noise, from.window, kind);
    const double factor = is_more(move) ? wander_leap[kind] : 1 / wander_leap[kind];
    std::array<candidate, wander_trial::together / 2> tried;
    for (trend::wander noise = best.noise;;) {
        size_t count = 0;
        for (double& value = part(noise, kind); count < tried.size(); ++count) {
            value *= factor;
            if (value > part(from.allowed.most, kind) || value < least)
                break;
            tried[count].noise = noise;
        }
        if (count > 0)
            weigh(prior, from.allowed.rests, tried.data(), static_cast<int>(count));
        for (size_t i = 0; i < count; ++i) {
            best = tried[i].likelihood > best.likelihood ? tried[i] : best;
            if (!(tried[i].likelihood >= best.likelihood - (is_more(move) ? price_of_more : 0)))
                return;
        }
        if (count < tried.size())
            return;
    }
}

void trend_smoother::learn_wander(trend& prior, const limits& allowed, int window) const
{
    constexpr int most_rounds = 16, moves = 4;
    const double total = information();
    if (count() < 2 || !(total > 0))
        return;
    const double span = row(count() - 1) + row(0) + 1;
    const search from{span, span / total, window, allowed};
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
        weigh(prior, allowed.rests, tried.data(), 1 + possible);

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

double trend_smoother::log_likelihood(const trend& prior) const
{
    candidate only{prior.noise};
    weigh(prior, false, &only, 1);
    return only.likelihood;
}

void trend_smoother::smooth(const trend& prior) { smooth_trend(prior, d_messages, d_path, d_work); }

//! The smoother's variance in the steady state, or where messages are far apart, their own.
double trend_smoother::path_variance(const trend& prior) const
{
    const double total = information(), noise = (row(count() - 1) - row(0)) / total;
    return std::min(std::pow(prior.noise.slope / noise, 0.25) * noise / std::sqrt(8.),
                    count() / total);
}

void trend_smoother::drop_empty(trend& prior)
{
    if (count() < 2)
        return;
    const int size = d_messages.size;
    const double variance = path_variance(prior);
    // A path with less power than this many variances would be better known as 0.
    constexpr double worth_following = 2;
    const double least = worth_following * variance * 2 * d_noisy / size * count();
    int dropped = 0;
    for (int c = 0; c < size; c += 2) {
        double energy = 0;
        for (int i = 0; i < count(); ++i)
            energy += squared_norm(level(i) + c, 2);
        if (!(energy < least) || dropped + 2 == size)
            continue;
        dropped += 2;
        for (int i = 0; i < count(); ++i)
            std::fill_n(&d_messages.means[size_t(i) * size + c], 2, 0);
        std::fill_n(&prior.level[c], 2, 0);
        std::fill_n(&prior.slope[c], 2, 0);
    }
    d_noisy *= 1 - static_cast<double>(dropped) / size;
}

void trend_smoother::between(double at, double* levels, double* slopes) const
{
    int i = 0;
    while (i + 2 < count() && row(i + 1) < at)
        ++i;
    const double gap = row(i + 1) - row(i), x = std::clamp((at - row(i)) / gap, 0., 1.);
    for (int c = 0; c < d_messages.size; ++c) {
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

void trend_smoother::absorb(trend& prior, double until) const
{
    int last = count() - 1;
    while (last >= 0 && row(last) >= until)
        --last;
    if (last >= 0) {
        const size_t at = size_t(last) * d_messages.size;
        std::copy_n(&d_path.predicted_levels[at], d_messages.size, prior.level.begin());
        std::copy_n(&d_path.predicted_slopes[at], d_messages.size, prior.slope.begin());
        prior.spread = d_path.points[last].predicted;
        prior.observe(&d_messages.means[at], d_messages.points[last].information);
    }
    prior.advance(until - (last >= 0 ? row(last) : 0));
}

void trend_smoother::look_back(trend& prior) const
{
    if (count() == 0)
        return;
    std::copy_n(level(0), d_messages.size, prior.level.begin());
    std::copy_n(slope(0), d_messages.size, prior.slope.begin());
    prior.spread = d_path.points[count() - 1].predicted;
    prior.spread.observe(d_messages.points.back().information);
    prior.spread.cross *= -1;
    prior.advance(-row(0));
}

} // namespace gr::emmp
