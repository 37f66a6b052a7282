// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/frame_period.h"

namespace gr::emmp::equalizer {
namespace {

constexpr size_t remembered = 12;
// A period no longer counts once so many of its frames have not come.
constexpr double most_missed = 6;

// Log-odds of a frame at one place: near a tag, which may be false and may miss by some rows;
// anywhere, for one frame in about 1000 symbols; and anywhere off a steady period.
constexpr double near_tag = -3, anywhere = -7, off_period = -12;
// A pattern with too few nats to overcome those odds is still found where all of it matches.
constexpr double most_of_pattern = 0.8;

} // namespace

void frame_period::clear()
{
    d_seen.clear();
    d_period = 0;
}

//! The shortest, of two earlier sightings that lie evenly spaced before this time.
std::optional<double> frame_period::period_ending_at(double time, double slack) const
{
    const double tolerance = slack * d_sizes.sps,
                 shortest = d_sizes.frame.known.back() * d_sizes.sps;
    for (auto middle = d_seen.rbegin(); middle != d_seen.rend(); ++middle) {
        const double period = time - *middle;
        const auto first =
            std::lower_bound(d_seen.begin(), d_seen.end(), *middle - period - tolerance);
        if (period > std::max(shortest, 2 * tolerance) && *first <= *middle - period + tolerance)
            return period;
    }
    return std::nullopt;
}

void frame_period::note(double time)
{
    const auto next = std::lower_bound(d_seen.begin(), d_seen.end(), time - jitter * d_sizes.sps);
    if (next != d_seen.end() && *next < time + jitter * d_sizes.sps)
        return;
    const std::optional<double> period = period_ending_at(time, jitter);
    if (time > d_last && period &&
        (!next_due(time) || *period < d_period - 2 * jitter * d_sizes.sps)) {
        d_period = *period;
        d_confirmed = false;
        d_last = time;
    } else if (time > d_last && is_due(time, jitter)) {
        d_confirmed = true;
        d_last = time;
    }
    d_seen.insert(next, time);
    if (d_seen.size() > remembered)
        d_seen.erase(d_seen.begin());
}

std::optional<double> frame_period::next_due(double after) const
{
    const double periods = d_period > 0 ? std::floor((after - d_last) / d_period) + 1 : HUGE_VAL;
    return periods <= most_missed ? std::optional(d_last + periods * d_period) : std::nullopt;
}

bool frame_period::is_due(double time, double slack) const
{
    return next_due(time - slack * d_sizes.sps).value_or(HUGE_VAL) <= time + slack * d_sizes.sps;
}

double frame_period::log_prior(double time, double slack, bool tagged) const
{
    if (is_due(time, slack))
        return 0;
    if (tagged || period_ending_at(time, slack))
        return near_tag;
    const double pattern_nats = d_sizes.frame.finding.known * std::log(d_sizes.symbols.size());
    return d_confirmed && next_due(time) ? off_period
                                         : std::max(anywhere, -most_of_pattern * pattern_nats);
}

} // namespace gr::emmp::equalizer
