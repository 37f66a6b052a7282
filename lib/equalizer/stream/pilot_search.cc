// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/pilot_search.h"

namespace gr::emmp::equalizer {
namespace {

// The share of the pilots that may be decided wrong.
constexpr float missed_share = 0.03F;
// A place whose correlation is under this share of a frame's is not looked at further.
constexpr float least_correlation = 0.5F;

} // namespace

pilot_search::pilot_search(const layout& sizes, output_queue& output, frame_period& period)
    : d_sizes(sizes), d_output(output), d_period(period)
{
    const alphabet& sent = sizes.shape.sent;
    const std::vector<cfloat>& training = sizes.given.training;
    const int end = divide_up(sizes.frame.finding.end, sizes.shape.rows_per_symbol);
    for (int k = 0; k < end; ++k) {
        if (training[k] == cfloat{})
            continue;
        // A pilot that is no point of the constellation is decided as one of those around it.
        const cfloat value = training[k] * sizes.given.training_gain() / sent.scale;
        const float radius =
            std::abs(value - sent.points[sent.nearest(value)]) + std::sqrt(sent.min_distance) / 2;
        const auto within =
            std::count_if(sent.points.begin(), sent.points.end(),
                          [&](cfloat point) { return std::abs(point - value) < radius; });
        const float chance = static_cast<float>(within) / static_cast<float>(sent.size());
        d_pilots.push_back({k, value * sent.scale, std::norm(radius * sent.scale),
                            std::log((1 - missed_share) / chance)});
        d_energy += std::norm(value * sent.scale);
    }
}

std::pair<int, double> pilot_search::match(const cfloat* symbols) const
{
    cfloat total;
    for (const pilot& each : d_pilots)
        total += each.value * std::conj(symbols[each.offset]);
    if (std::norm(total) < squared(least_correlation * d_energy))
        return {0, -HUGE_VAL};
    const double step = 2 * pi / d_sizes.symmetry;
    const auto rotation = static_cast<int>(std::lround(std::arg(total) / step));
    const cfloat turn = phasor(rotation * step);
    double nats = 0;
    for (const pilot& each : d_pilots)
        nats += std::norm(symbols[each.offset] * turn - each.value) < each.radius
                    ? each.nats
                    : std::log(missed_share);
    return {rotation, nats};
}

//! Placed ones first, and then the caller's.
mark* pilot_search::mark_near(mark_list& marks, double time) const
{
    const auto rank = [](const mark& each) {
        return std::pair{each.status == mark::state::placed, each.id >= 0};
    };
    mark* found = nullptr;
    for (mark& each : marks)
        if (std::abs(static_cast<double>(each.sample) - time) <= 2 * d_sizes.reach * d_sizes.sps &&
            (!found || rank(each) > rank(*found)))
            found = &each;
    return found;
}

void pilot_search::run(link& signal, mark_list& marks)
{
    const position last = d_output.end() + -d_pilots.back().offset;
    const position first = std::max(signal.first + -d_sizes.reach, d_output.begin());
    for (d_next = std::max(d_next > d_output.end() ? first : d_next, first); d_next < last;
         d_next = d_next + 1) {
        const auto [rotation, nats] = match(d_output.at(d_next).symbols);
        if (nats < 0)
            continue;
        const double time = d_output.time_of(d_next);
        mark* near = mark_near(marks, time);
        const bool tagged = near && near->id >= 0;
        const double log_odds = nats + d_period.log_prior(time, frame_period::jitter, tagged);
        if (log_odds < 0 || (near && near->status == mark::state::placed) ||
            !(tagged || d_sizes.given.find_frames))
            continue;
        if (!near)
            near = &add_mark(marks, {std::llround(time)});
        near->status = mark::state::placed;
        near->start = d_next;
        d_period.note(time);
        d_output.rotation.add_frame(d_next + d_pilots[d_pilots.size() / 2].offset, rotation,
                                    log_odds);
        signal.has_training = true;
        signal.nats += log_odds;
        signal.frame_nats += log_odds;
        // The link's later symbols are taken to have the same rotation, unless a frame has told.
        const int64_t row = (d_next - signal.first) * d_sizes.shape.rows_per_symbol;
        if (signal.anchored <= row) {
            signal.turn_back(d_sizes, signal.turned - rotation, signal.row);
            signal.doubt = rotation_chain::after_frame(std::min(signal.doubt, 0.5), log_odds);
        }
    }
}

} // namespace gr::emmp::equalizer
