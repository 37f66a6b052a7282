// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/follower.h"

#include "equalizer/core/change_point.h"
#include "equalizer/core/edges.h"

#include <climits>

namespace gr::emmp::equalizer {
namespace {

// Signals of other kinds are not Gaussian either, and can pass for symbols of which this share is
// in doubt. From there on only frames vouch for a link.
constexpr double telling_error = 0.1;
// Nats a row that frames must bring, since false ones bring some; and the most that they store up.
constexpr double chance_frames = 0.004, most_frame_nats = 100;

// A link that nothing has borne out for this many rows is given up. With frames, one may yet come.
constexpr int64_t framed_patience = 2048, blind_patience = 512;
constexpr int most_stalls = 4;

// Rows that a segment must add to its overlap to be worth fitting; and data symbols that can speak
// for a constellation.
constexpr int least_progress = 16, least_data = 16;

// A link that expects over this share of wrong symbols is compared with a fresh start: after so
// many rows at first, and then ever more seldom, down to once in the last number.
constexpr double poor_error = 0.02;
constexpr int64_t first_comparison = 1024, rarest_comparison = 1 << 18;

// A misfit may show up to this many rows before the frame that causes it.
constexpr int early_misfit = 8;

} // namespace

follower::follower(workspace& work, output_queue& output, searcher& starts, frame_period& period)
    : d_sizes(work.rows.sizes), d_work(work), d_output(output), d_starts(starts),
      d_committer(work, output),
      d_fitter(work,
               starts,
               d_sizes.frame.empty() ? nullptr : &d_framer.emplace(work.rows, work.front, period))
{
}

//! Rows by which the span of taps should move.
int follower::find_shift(const link& signal, const fitted& result)
{
    const bool unsure =
        signal.is_new() || signal.stage == link::state::holdover || signal.model.is_fading();
    const int reach = unsure ? std::min(d_sizes.num_taps, d_sizes.span()) : 1;
    return result.summary.learned ? d_work.span.best_shift(d_work.rows, signal.model, reach) : 0;
}

//! A first model may fail only for want of what the rows before have taught, such as the clock. So
//! it is fitted again from there, for as long as that takes it further.
bool follower::should_grow(const link& signal, const fitted& result) const
{
    return signal.is_new() && !result.summary.held && !result.end && result.summary.learned &&
           d_work.rows.rows > signal.reached + least_progress;
}

void follower::recentre(link& signal, int shift) const
{
    if (shift == 0)
        return;
    link_model& model = signal.model;
    model.shift_response(d_sizes, shift);
    model.response.spread.level += model.noise_var;
    model.history = std::min(model.history, link_model::rough_rows);
    signal.lag -= shift;
}

void follower::commit(link& signal, int count, const fitted& result)
{
    // With no frames to check it, EM finds a faint signal of its own making in any noise; and one
    // that is mostly wrong is worth a fresh start.
    signal.error = sum(d_work.rows.error.data(), count) / static_cast<double>(count);
    if (d_framer)
        signal.frame_nats = std::clamp(signal.frame_nats + d_framer->nats - chance_frames * count,
                                       0., most_frame_nats);
    const bool has_frames = signal.frame_nats > decisive_nats;
    const bool hopeless = !has_frames && signal.error > hopeless_error;
    // A signal that has been confirmed gets the benefit of the doubt.
    const double net = result.evidence - signal.model.price_of_wander() -
                       (signal.confirmed > 0 ? 0 : evidence_error);
    signal.nats = std::max(0., signal.nats + (hopeless ? 0 : net * count));
    if (d_framer) {
        signal.nats += d_framer->nats;
        signal.has_training = signal.has_training || !signal.frames.empty();
        signal.foreign =
            data_are_foreign(d_work.rows, signal.model, count).value_or(signal.foreign);
    }
    // Known symbols alone say nothing of the constellation, or of what follows them.
    const packed_symbol* known = d_work.rows.known.data();
    const bool fits = result.evidence > -evidence_error &&
                      (signal.confirmed > 0 || signal.end ||
                       std::count(known, known + count, unknown_symbol) >= least_data);
    if (fits && signal.nats > decisive_nats) {
        signal.confirmed = signal.row + count;
        signal.nats = 0;
    }
    const bool holds = fits && signal.confirmed > 0 && !signal.foreign &&
                       (has_frames || signal.error < telling_error);
    signal.has_locked = signal.has_locked || holds;
    d_output.rotation.add_slip(
        signal.position_of(d_sizes, signal.row + std::min(count, d_sizes.margin)),
        result.slip_chance);
    signal.doubt = d_output.rotation.after_slip(signal.doubt, result.slip_chance);
    d_committer.commit(signal, count, result.summary, holds);
}

//! If the link ends in this segment, commits its last rows and returns true.
bool follower::finish(link& signal,
                      const fitted& result,
                      const extent& rows,
                      const std::optional<found_frame>& successor)
{
    // Another frame takes over from its start if the model fails there, and else only from its
    // known symbols.
    const int lead_in = d_sizes.frame.learning.begin;
    const int start = successor && !signal.end ? rows_to(d_sizes, signal, *successor) : INT_MAX / 2;
    const bool at_start = lead_in <= d_sizes.margin ||
                          ((result.end || !result.summary.held) &&
                           result.end.value_or(d_work.rows.rows) <= start + d_sizes.margin);
    const int next = std::max(0, start + (at_start ? 0 : lead_in));
    const int reached =
        result.end ? *result.end + d_sizes.memory
                   : d_work.rows.rows + (result.summary.held ? 0 : d_sizes.memory + early_misfit);
    const bool touches = next <= reached;
    const std::optional<int> end = touches ? next : result.whole ? rows.last : result.end;
    if (!end)
        return false;

    const int per_symbol = d_sizes.shape.rows_per_symbol;
    const bool exact = touches ? at_start : result.whole;
    const bool stream_ends = result.whole && !rows.burst_ends && end == rows.last;
    const bool stopped =
        signal.end || (result.end && !result.lost && *result.end <= *end + d_sizes.margin);
    // Where only the model is lost, the symbols that have not yet shown are left to the next one.
    int count = stream_ends ? *end
                : exact || stopped
                    ? close_link(*end, exact, signal.model, d_work.rows, d_work.detector)
                    : std::max(0, *end - signal.model.strongest_tap(d_sizes));
    count =
        std::min(count + count % per_symbol, rows.last.value_or(INT_MAX)) / per_symbol * per_symbol;
    if (count > 0)
        commit(signal, count, result);
    signal.stage = stopped ? link::state::ended : link::state::lost;
    return true;
}

follower::outcome follower::go_on(link& signal, const fitted& result, int shift)
{
    const int fitted_rows = d_work.rows.rows, count = d_fitter.settled_rows(signal);
    if (count == 0 && result.summary.held)
        return outcome::starved;
    if (count > 0) {
        commit(signal, count, result);
        recentre(signal, shift);
    }

    const bool failed = !result.summary.held;
    signal.trusted = std::max(signal.trusted, signal.row + (failed ? fitted_rows - count : 0));
    signal.stalls = count > 0 ? 0 : signal.stalls + 1;
    const int64_t unconfirmed = signal.row - std::max(signal.confirmed, signal.anchored);
    const bool hopeless =
        signal.stalls >= most_stalls ||
        (!signal.end && unconfirmed >= (d_framer ? framed_patience : blind_patience));
    signal.stage = hopeless                      ? link::state::lost
                   : failed || signal.stalls > 1 ? link::state::holdover
                                                 : link::state::tracking;
    return hopeless ? outcome::ended : outcome::going;
}

bool follower::is_outdone(const sample_view& view, link& signal, const extent& rows)
{
    const int64_t wait = std::clamp(3 * signal.compared, first_comparison, rarest_comparison);
    if (signal.error < poor_error || signal.end || signal.row < signal.compared + wait ||
        rows.most < std::min(d_sizes.lookahead, 2 * trial_rows))
        return false;
    signal.compared = signal.row;
    return d_starts.can_improve(view, signal);
}

follower::outcome follower::advance(const sample_view& view,
                                    link& signal,
                                    mark_list& marks,
                                    std::optional<found_frame>& successor,
                                    int least)
{
    extent rows = find_extent(d_sizes, view, signal);
    const int lead_in =
        d_sizes.frame.learning.begin > d_sizes.margin ? d_sizes.frame.learning.begin : 0;
    if (const int next = successor && !signal.end
                             ? std::max(0, rows_to(d_sizes, signal, *successor) + lead_in)
                             : INT_MAX;
        next <= rows.most) {
        rows.last = rows.most = next;
        rows.burst_ends = true;
    }
    if (rows.last && *rows.last < d_sizes.shape.rows_per_symbol) {
        signal.stage = link::state::lost;
        return outcome::ended;
    }
    if (signal.interpolated && least > 0)
        least = link_fitter::interpolated_rows;
    if (!rows.last && rows.most < std::max(least, d_sizes.margin + least_progress))
        return outcome::starved;

    if (is_outdone(view, signal, rows)) {
        signal.stage = link::state::outdone;
        return outcome::ended;
    }

    const fitted result = d_fitter.fit(view, signal, marks, rows);
    if (!result.summary.sound) {
        if (d_framer)
            d_framer->retract(signal, marks, signal.row);
        signal.model = d_work.prior;
        signal.stage = link::state::lost;
        return outcome::ended;
    }
    signal.interpolated = d_work.rows.interpolated;
    if (should_grow(signal, result)) {
        look_back(signal.model, d_work);
        signal.reached = d_work.rows.rows;
        return outcome::going;
    }
    const int shift = find_shift(signal, result);
    if (d_framer && !signal.end && !successor)
        successor =
            find_successor(view, signal, {result.evidence, !result.summary.held || result.end},
                           marks, *d_framer, d_starts, d_work.rows);

    const outcome next =
        finish(signal, result, rows, successor) ? outcome::ended : go_on(signal, result, shift);
    if (next == outcome::ended && d_framer)
        d_framer->retract(signal, marks, std::max<int64_t>(signal.row, 1));
    return next;
}

} // namespace gr::emmp::equalizer
