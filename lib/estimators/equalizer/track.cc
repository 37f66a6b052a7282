// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/track.h"

#include "estimators/equalizer/burst_end.h"

#include <cmath>
#include <limits>

namespace gr::emmp::equalizer {
namespace {

// A pass is stale once the model has moved by this share of the noise variance.
constexpr double stale_share = 0.03;
// EM crawls on a poor start, so an anchor is held to less.
constexpr double anchor_share = 0.004;

// Of the power that set the gain, which may be a far louder neighbour's.
constexpr double faintest_start = 1e-12;

constexpr int growth_rounds = 2;
constexpr int rescue_rounds = 3;

int64_t round_down(int64_t row, int multiple) { return floor_div(row, multiple) * multiple; }

} // namespace

track::track(const layout& sizes, em_pass& pass)
    : track_state(sizes), d_sizes(sizes), d_pass(pass), d_change(sizes.taps),
      d_response((sizes.memory + 1) * sizes.sps)
{
}

bool track::start(const link_guess& guess, const sample_view& samples)
{
    view = samples;
    link.origin = guess.origin;
    link.gain = guess.gain;
    link.dc = guess.dc;
    symbols.slide_to(link.rows_in(view).begin, true);
    const stretch visible = visible_rows();
    d_rows = guess.rows.within({visible.begin + 1, visible.end - 1});
    if (d_rows.end - d_rows.begin < d_sizes.memory + 2)
        return false;
    decoded = {d_rows.begin, d_rows.begin};
    d_floor = visible.begin;
    d_doubt = std::numeric_limits<int64_t>::min();
    d_stride = d_sizes.span;
    d_last_shift = 0;
    link.noise.reset(guess.filter, guess.noise_var);
    const double signal = link.noise.respond(guess.taps.data(), d_response.data());
    if (!(signal > faintest_start))
        return false;
    trajectory& path = link.path;
    path.reset(d_rows.begin, guess.time, guess.taps.data(), guess.rate, signal);
    path.cover(d_rows.begin, d_rows.end);

    for (int round = 0; round < d_sizes.max_iterations; ++round) {
        const double before = link.noise_var();
        run_pass(path.first(), path.end(), true);
        learn_noise(path.first(), path.end());
        maximize();
        double moved = 0;
        for (int64_t block = path.first(); block < path.end(); ++block)
            moved += drift(path[block]) / static_cast<double>(path.end() - path.first());
        if (moved < anchor_share * link.noise_var() &&
            std::abs(link.noise_var() / before - 1) < 0.015)
            break;
    }
    return true;
}

void track::resume(const sample_view& samples, int64_t symbol)
{
    view = samples;
    symbols.slide_to(link.rows_in(view).begin, false);
    frames.advance_to(symbol, link.origin);
    d_floor = symbol;
    const int64_t oldest =
        round_down(std::min(symbol, d_rows.end - 1) - d_sizes.window, knot::rows);
    set_rows({std::max(d_rows.begin, oldest), d_rows.end});
    decoded.begin = std::max(decoded.begin, visible_rows().begin - d_sizes.memory);
}

void track::set_rows(stretch rows)
{
    d_rows = rows;
    link.path.cover(rows.begin, rows.end);
    decoded.end = std::min(decoded.end, rows.end + d_sizes.memory + 3);
}

//! The error in a predicted signal that decisions can stand.
double track::tolerance() const
{
    return std::max(0.02 * std::min(2.F, d_sizes.symbols.min_distance) * link.path.signal(),
                    0.1 * link.noise_var());
}

int track::reach() const
{
    const int least = link.path.is_restless() ? 16 : std::clamp(d_rows.size() / 2, 16, knot::rows);
    int rows = std::min(d_stride, d_rows.size() + d_rows.size() / 4);
    while (rows > least && link.path.error_ahead(rows + knot::rows / 2.) > 0.4 * tolerance())
        rows = rows * 3 / 4;
    return std::max(rows, least);
}

int64_t track::next_target() const
{
    const int64_t visible = visible_rows().end;
    const int64_t limit = view.final ? visible - d_sizes.memory - 1
                                     : round_down(visible - d_sizes.margin, knot::rows);
    const int rows = reach();
    const int64_t wanted = round_down(d_rows.end + rows, rows >= knot::rows ? knot::rows : 16);
    return std::max(d_rows.end, std::min(limit, wanted));
}

void track::run_pass(int64_t first, int64_t end, bool anchoring)
{
    const stretch visible = visible_rows();
    const stretch rows = stretch{first * knot::rows, end * knot::rows}.within(d_rows).within(
        {visible.begin + 1, visible.end - 1});
    if (rows.begin < rows.end)
        d_pass.detect(*this, rows);
    for (int64_t block = first; block < end; ++block) {
        knot& point = link.path[block];
        const stretch own = rows.within({block * knot::rows, (block + 1) * knot::rows});
        if (own.begin >= own.end) {
            point.good = false;
            continue;
        }
        point.begin = own.begin;
        point.end = own.end;
        d_pass.measure(*this, point);
        point.good = anchoring ? point.power > 0 && std::isfinite(point.misfit)
                               : fits(point) && !is_silent(point);
    }
}

bool track::fits(const knot& point) const
{
    const double samples = static_cast<double>(point.end - point.begin) * d_sizes.sps;
    const double chance = 6.4 * std::sqrt(1 / samples + 2 / std::max(8., link.noise.fit.count()));
    // Any channel explains some of any signal; the more so, the more points it may choose from.
    const double harmless = 0.1 * point.signal / (d_sizes.sps * d_sizes.symbols.size());
    return point.misfit < link.noise_var() + std::max(chance * link.noise_var(), harmless);
}

//! Near a spectral null some sequences nearly vanish, so silence can fit well.
bool track::is_silent(const knot& point) const
{
    const auto rows = static_cast<double>(point.end - point.begin);
    const double expected = point.signal * point.weight / (rows * d_sizes.sps);
    const double quiet = link.noise_var(), loud = quiet + expected;
    if (point.power > quiet + 0.25 * expected && point.weight >= 0.05 * rows)
        return false;
    const double evidence =
        rows * d_sizes.sps * (std::log(loud / quiet) - point.power * (1 / quiet - 1 / loud));
    return point.weight < 0.05 * rows || evidence > 3;
}

void track::learn_noise(int64_t first, int64_t end)
{
    const trajectory& path = link.path;
    for (int64_t block = first; block < end; ++block) {
        if (!path[block].good)
            continue;
        const int64_t begin = path[block].begin;
        while (block + 1 < end && path[block + 1].good)
            ++block;
        d_pass.learn_noise(*this, {begin, path[block].end},
                           std::min(d_rows.size(), d_sizes.window));
    }
}

void track::maximize()
{
    link.path.smooth(link.noise, link.noise_var());
    centre_taps();
}

//! Moves the taps by a sample when more of the channel lies just outside them than at their far
//! end.
void track::centre_taps()
{
    trajectory& path = link.path;
    std::array<cfloat, 2> outer{}, edge{};
    float weight = 0;
    for (int64_t block = std::max(path.first(), path.end() - 24); block < path.end(); ++block)
        if (const knot& point = path[block]; point.good) {
            weight += point.information;
            for (const int side : {0, 1}) {
                outer[side] += point.information * point.outer_pull[side];
                edge[side] += point.information * point.taps[side * (d_sizes.taps - 1)];
            }
        }
    const float own = link.noise.edge_weight();
    const auto gain = [&](int side) {
        return (std::norm(outer[side]) / own - 1.5F * std::norm(edge[1 - side]) * own) / weight;
    };
    const int side = gain(1) > gain(0) ? 1 : 0;
    const int direction = 2 * side - 1;
    const bool too_soon = direction == -d_last_shift && d_rows.end < d_shifted_at + 4 * knot::rows;
    if (too_soon || !(gain(side) > 10 * link.noise_var()))
        return;
    d_last_shift = direction;
    d_shifted_at = d_rows.end;
    path.shift_taps(direction, link.noise.coupling(0).real());
    link.origin += direction;
    path.smooth(link.noise, link.noise_var());
}

//! The power by which the signal of a knot's last pass differs from what the model now says.
double track::drift(const knot& point)
{
    const cfloat turn = phasor(point.phase - point.phase_used);
    for (int i = 0; i < d_sizes.taps; ++i)
        d_change[i] = point.taps[i] * turn - point.taps_used[i];
    const double twist =
        (point.rate - point.rate_used) * static_cast<double>(point.end - point.begin);
    return link.noise.respond(d_change.data(), d_response.data()) +
           twist * twist / 12 * point.signal;
}

bool track::is_stale(const knot& point)
{
    const double noise = link.noise_var();
    return point.good && (point.noise_used > 1.3 * noise || noise > 1.3 * point.noise_used ||
                          drift(point) > stale_share * d_sizes.sps * noise);
}

void track::polish(int rounds)
{
    constexpr int longest_bridge = 4; // sound blocks between stale ones are cheaper done too
    trajectory& path = link.path;
    for (int round = 0; round < std::min(rounds, d_sizes.max_iterations - 1); ++round) {
        bool any = false;
        for (int64_t first = std::max(path.first(), trajectory::block_of(d_floor));
             first < path.end(); ++first) {
            if (!is_stale(path[first]))
                continue;
            int64_t last = first;
            for (int64_t next = first + 1;
                 next < path.end() && next <= last + longest_bridge && path[next].good; ++next)
                last = is_stale(path[next]) ? next : last;
            run_pass(first, last + 1);
            // Rows that counted again and again would draw the noise model their own way.
            if (path[first].passes <= 3 || 2 * (last + 1 - first) > path.end() - path.first())
                learn_noise(first, last + 1);
            first = last;
            any = true;
        }
        if (!any)
            return;
        maximize();
    }
}

//! Lets the model bend towards a block that does not fit, and back if that does not help.
void track::rescue(int64_t block)
{
    knot& point = link.path[block];
    if (point.passes == 0 || is_silent(point))
        return;
    for (int round = 0; round < rescue_rounds && !point.good; ++round) {
        point.good = true;
        link.path.smooth(link.noise, link.noise_var());
        point.good = false;
        run_pass(block, block + 1);
    }
    if (!point.good) {
        link.path.smooth(link.noise, link.noise_var());
        run_pass(block, block + 1);
    }
}

void track::meet_misfit(int64_t block)
{
    const int64_t begin = block * knot::rows;
    set_rows(d_rows.within({d_rows.begin, begin + knot::rows}));
    d_stride = knot::rows;
    const bool first_misfit = block == link.path.first() || link.path[block - 1].good;
    if (first_misfit &&
        mark_silence(*this, d_pass,
                     {std::max(d_floor, begin - knot::rows), begin + 2 * knot::rows}))
        run_pass(std::max(link.path.first(), block - 1), block + 1);
    if (!link.path[block].good)
        rescue(block);
    learn_noise(block, block + 1);
    maximize();
}

void track::grow(int64_t target)
{
    trajectory& path = link.path;
    const int64_t from = d_rows.end, first = trajectory::block_of(from);
    set_rows({d_rows.begin, target});
    run_pass(first, path.end());
    if (!path[first].good) {
        meet_misfit(first);
    } else {
        const auto keep_while = [&](const auto& holds) {
            int64_t end = first + 1;
            while (end < path.end() && holds(path[end]))
                ++end;
            const bool cut = end < path.end();
            set_rows(d_rows.within({d_rows.begin, end * knot::rows}));
            return cut;
        };
        keep_while([](const knot& point) { return point.good; });
        learn_noise(first, path.end());
        maximize();
        if (keep_while([&](const knot& point) { return drift(point) < tolerance(); }))
            maximize();
        const auto gained = static_cast<int>(d_rows.end - from);
        d_stride = d_rows.end < target
                       ? std::max(knot::rows, gained * 3 / 4)
                       : std::min(d_sizes.span, std::max(d_stride, gained * 3 / 2 + knot::rows));
    }
    polish(growth_rounds);
}

void track::grow_back(int64_t limit)
{
    trajectory& path = link.path;
    limit = std::max(limit, visible_rows().begin + d_sizes.memory + 1);
    while (d_rows.begin > limit) {
        const int64_t from = d_rows.begin, last = trajectory::block_of(from - 1);
        set_rows({std::max(limit, round_down(from - std::min(reach(), 512), 16)), d_rows.end});
        run_pass(path.first(), last + 1);
        int64_t first = last;
        while (first > path.first() && path[first].good && path[first - 1].good)
            --first;
        set_rows(d_rows.within({first * knot::rows, d_rows.end}));
        decoded.begin = std::max(decoded.begin, d_rows.begin - 2 * d_sizes.memory - 1);
        if (!path[last].good)
            rescue(last);
        if (!path[last].good) {
            set_rows({from, d_rows.end});
            run_pass(path.first(), path.first() + 1);
            maximize();
            break;
        }
        learn_noise(first, last + 1);
        maximize();
        polish(growth_rounds);
    }
}

bool track::carries_data(stretch among)
{
    constexpr int lags = 17;
    among = among.within(decoded);
    among.end = std::min(among.end, among.begin + 1024);
    if (among.end - among.begin < 256)
        return true;
    const planar means = symbols.at(among.begin + lags).mean;
    std::array<cfloat, lags> sums;
    correlate(means, means, among.size() - lags, lags, sums.data());
    float repetition = 0;
    for (int lag = 1; lag < lags; ++lag)
        repetition += std::norm(sums[lag]) / (lags - 1);
    return repetition < 0.1F * std::norm(sums[0]);
}

stretch track::misfit_rows() const
{
    int64_t block = link.path.end();
    while (block > link.path.first() && !link.path[block - 1].good)
        --block;
    return {std::clamp(block * knot::rows, d_rows.begin, d_rows.end), d_rows.end};
}

int64_t track::trusted_end() const
{
    const trajectory& path = link.path;
    const int64_t since = std::max(frames.last().start + d_sizes.frame.probe_begin, d_floor);
    if (d_doubt > frames.last().start)
        return std::max(d_doubt, d_floor);
    const knot* weakest = nullptr;
    for (int64_t block = std::max(path.first(), trajectory::block_of(since) + 1);
         block < path.end(); ++block) {
        if (!path[block].good)
            return block * knot::rows;
        if (!weakest || path[block].signal < weakest->signal)
            weakest = &path[block];
    }
    const bool faded = weakest && weakest->signal < 0.5 * path.signal() &&
                       weakest->signal < 4 * d_sizes.symbols.size() * link.noise_var();
    if (faded)
        return (weakest->begin + weakest->end) / 2;
    // In deep noise a young track may have slipped anywhere.
    const bool shaky = weakest && d_rows.begin >= frames.last().start - d_sizes.window / 4 &&
                       weakest->information < 0.8 * weakest->weight;
    return shaky ? since + d_sizes.frame.probe_length : misfit_rows().begin;
}

} // namespace gr::emmp::equalizer
