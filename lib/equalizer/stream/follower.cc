// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/follower.h"

#include "equalizer/core/change_point.h"
#include "equalizer/core/edges.h"

#include <climits>

namespace gr::emmp::equalizer {
namespace {

// A link that nothing has borne out for this many rows is given up. With frames, one may yet come.
constexpr int64_t framed_patience = 2048, blind_patience = 256;
constexpr int most_stalls = 4;

// Rows that a segment must add to its overlap to be worth fitting; and data symbols that can speak
// for a constellation.
constexpr int least_progress = 16, least_data = 16;

// A marginal link whose first fit holds for fewer rows than these was noise.
constexpr int fleeting_rows = 128;
// No blind link is of use with this share of wrong symbols.
constexpr float hopeless_error = 0.2F;

// A misfit may show up to this many rows before the frame that causes it.
constexpr int early_misfit = 8;

// The share of wrong symbols that is forecast between two frames with a slip between them. The slip
// has been mended where it most likely was.
constexpr float slip_error = 0.2F;

// In margins: how near another frame must be to have caused a doubt.
constexpr int near_frame = 4;

} // namespace

follower::follower(workspace& work, output_queue& output, searcher& starts)
    : d_sizes(work.rows.sizes), d_work(work), d_output(output), d_starts(starts),
      d_committer(work, output),
      d_fitter(work, d_sizes.frame.empty() ? nullptr : &d_framer.emplace(d_sizes, work))
{
}

//! Rows by which the span of taps should move.
int follower::find_shift(const link& signal, const fitted& result)
{
    const bool unsure =
        signal.is_young() || signal.stage == link::state::doubted || signal.model.is_fading();
    const int reach = unsure ? std::min(d_sizes.num_taps, d_sizes.span()) : 1;
    return result.summary.learned ? d_work.span.best_shift(d_work.rows, signal.model, reach) : 0;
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

//! Raises the chance of error where a frame has shown a cycle slip, and where none can any more.
void follower::forecast_slips(link& signal, int count, bool superseded)
{
    // A link that another's frame ends may have slipped unseen.
    if (superseded && !signal.is_young() && signal.model.slipperiness() > 1)
        d_framer->slip = {
            static_cast<int>(std::max(signal.timing.last_end - signal.row, -framed_patience)),
            count};
    if (!d_framer->slip)
        return;
    const auto [first, end] = *d_framer->slip;
    d_output.distrust(signal.position_of(d_sizes, signal.row + first), slip_error);
    for (int k = std::max(first, 0); k < std::min(end, count); ++k)
        d_work.rows.error[k] = std::max(d_work.rows.error[k], slip_error);
}

void follower::commit(link& signal, int count, const fitted& result, bool superseded)
{
    if (d_framer)
        forecast_slips(signal, count, superseded);
    // Known symbols alone say nothing of the constellation, or of what follows them.
    const packed_symbol* known = d_work.rows.known.data();
    const bool fleeting = signal.marginal && signal.is_young() && count < fleeting_rows;
    const bool holds = result.evidence > standing::adverse && !fleeting &&
                       (signal.confirmed > 0 || signal.end ||
                        std::count(known, known + count, unknown_symbol) >= least_data);
    // With no frames to check it, EM finds a faint signal of its own making in any noise; and one
    // that is mostly wrong is worth a fresh start.
    const bool borne_out =
        d_framer
            ? result.evidence > 0 || d_framer->confirmed
            : result.evidence > signal.model.price_of_wander() - standing::adverse &&
                  sum(d_work.rows.error.data(), count) < hopeless_error * static_cast<float>(count);
    if (holds && borne_out)
        signal.confirmed = signal.row + count;
    if (d_framer)
        signal.foreign =
            data_are_foreign(d_work.rows, signal.model, count).value_or(signal.foreign);
    d_committer.commit(signal, count, result.summary, holds && !signal.foreign);
}

//! If the link ends in this segment, commits its last rows and returns true.
bool follower::finish(link& signal,
                      const fitted& result,
                      const extent& rows,
                      const std::optional<acquisition>& successor)
{
    const int next = successor && !signal.end ? rows_to(d_sizes, signal, *successor) : INT_MAX;
    const int reached =
        result.end ? *result.end + d_sizes.memory
                   : d_work.rows.rows + (result.summary.held ? 0 : d_sizes.memory + early_misfit);
    const bool touches = next <= reached;
    const std::optional<int> end = touches ? next : result.whole ? rows.last : result.end;
    if (!end)
        return false;

    const int per_symbol = d_sizes.shape.rows_per_symbol;
    const bool exact = touches || result.whole;
    const bool stream_ends = result.whole && !rows.burst_ends && end == rows.last;
    int count = stream_ends ? *end : close_link(*end, exact, signal.model, d_work);
    count =
        std::min(count + count % per_symbol, rows.last.value_or(INT_MAX)) / per_symbol * per_symbol;
    if (count > 0)
        commit(signal, count, result, exact && successor);
    const bool stopped = signal.end || (result.end && signal.stage != link::state::doubted);
    signal.stage = stopped ? link::state::over : link::state::lost;
    return true;
}

follower::outcome follower::go_on(link& signal, const fitted& result, int shift)
{
    const int fitted_rows = d_work.rows.rows, count = d_fitter.settled_rows(signal);
    if (count == 0 && !result.summary.cut)
        return outcome::starved;
    if (count > 0) {
        commit(signal, count, result, false);
        recentre(signal, shift);
    }

    const bool failed = !result.summary.held;
    signal.trusted = std::max(signal.trusted, signal.row + (failed ? fitted_rows - count : 0));
    signal.stalls = count > 0 ? 0 : signal.stalls + 1;
    const int64_t unconfirmed = signal.row - std::max(signal.confirmed, signal.timing.last_end);
    const bool hopeless =
        signal.stalls >= most_stalls ||
        (!signal.end && unconfirmed >= (d_framer ? framed_patience : blind_patience));
    signal.stage = hopeless                      ? link::state::lost
                   : failed || signal.stalls > 1 ? link::state::doubted
                                                 : link::state::following;
    return hopeless ? outcome::ended : outcome::going;
}

follower::outcome follower::advance(const sample_view& view,
                                    link& signal,
                                    mark_list& marks,
                                    std::optional<acquisition>& successor,
                                    int least)
{
    extent rows = find_extent(view, signal, d_work);
    if (const int next = successor && !signal.end ? rows_to(d_sizes, signal, *successor) : INT_MAX;
        next <= rows.most) {
        if (signal.stage == link::state::doubted && next <= near_frame * d_sizes.margin)
            signal.stage = link::state::following;
        rows.last = rows.most = next;
        rows.burst_ends = true;
    }
    if (rows.last && *rows.last < d_sizes.shape.rows_per_symbol)
        return outcome::ended;
    if (signal.interpolated && least > 0)
        least = link_fitter::interpolated_rows;
    if (!rows.last && rows.most < std::max(least, d_sizes.margin + least_progress))
        return outcome::starved;

    const fitted result = d_fitter.fit(view, signal, marks, rows);
    if (!result.summary.sound) {
        if (d_framer)
            d_framer->retract(signal, marks, signal.row);
        signal.model = d_work.prior;
        signal.stage = link::state::lost;
        return outcome::ended;
    }
    signal.interpolated = d_work.rows.interpolated;
    const int shift = find_shift(signal, result);
    if (signal.stage == link::state::starting && shift != 0) {
        look_back(signal.model, d_work);
        recentre(signal, shift);
        signal.stage = link::state::following;
        return outcome::going;
    }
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
