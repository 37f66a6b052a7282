// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/framer.h"

#include "equalizer/acquire/trained_start.h"
#include "equalizer/core/evidence.h"
#include "equalizer/stream/doubts.h"
#include "equalizer/stream/rotation_chain.h"

#include <climits>

namespace gr::emmp::equalizer {
namespace {

// Radians by which a frame's phase may differ from the link's, besides three standard deviations.
constexpr double phase_tolerance = 0.25;

// A step of phase is taken for a slip if the carrier has this share of the wander that makes slips
// likely.
constexpr double slippery_share = 0.1;
// The chance that the rotation has changed since the last frame, on such a carrier.
constexpr double slippery_turn = 0.03;

// Data match a frame by this many nats seldom enough for the place to be worth noting.
constexpr double notable_nats = 5;

} // namespace

framer::framer(segment& rows, front_end& front, frame_period& period)
    : d_sizes(rows.sizes), d_rows(rows), d_period(period), d_check(d_sizes, front)
{
}

void framer::fill(const link::frame& frame)
{
    const std::vector<int>& known = d_sizes.frame.known;
    const int64_t start = frame.start - d_link->row;
    const int end = d_rows.rows + d_rows.lead;
    for (auto row = std::lower_bound(known.begin(), known.end(), -start);
         row != known.end() && start + *row < end; ++row)
        d_rows.known[static_cast<int>(start + *row)] = pack(d_sizes.frame.rows[*row] * frame.turn);
    const int64_t header = start + known.back() + 1;
    for (int64_t k = std::max<int64_t>(0, header);
         k < std::min<int64_t>(d_rows.rows, header + d_sizes.given.header_length); ++k)
        d_rows.known[static_cast<int>(k)] = header_symbol;
}

void framer::start_over()
{
    if (!findings.empty())
        retract(*d_link, *d_marks, d_link->row + findings.front().row);
    std::fill_n(d_rows.known.data(), d_rows.rows + d_rows.lead, unknown_symbol);
    for (const link::frame& each : d_link->frames)
        fill(each);
    d_next = d_marks->begin();
    d_end = d_marks->end();
    findings.clear();
    unchecked = INT_MAX;
    d_sighting.reset();
    d_doubt = d_link->doubt;
    d_first_sighted = false;
    nats = 0;
}

void framer::begin(const sample_view& view, link& signal, mark_list& marks)
{
    d_view = &view;
    d_link = &signal;
    d_marks = &marks;
    findings.clear();
    std::vector<link::frame>& frames = signal.frames;
    const int64_t length =
        d_sizes.frame.known.back() + 1 + d_sizes.given.header_length + 2 * d_sizes.reach;
    while (!frames.empty() && frames.front().start + length < signal.row)
        frames.erase(frames.begin());
    start_over();
}

//! Turns the carrier of the whole segment so far, so that its path stays smooth. The output is
//! put right later, where the slip most likely was; see rotation_chain.
void framer::turn_link(int until, double angle)
{
    link& signal = *d_link;
    const cfloat back = phasor(-angle);
    for (int k = -d_sizes.memory; k < until; ++k) {
        d_rows.phase[k] += static_cast<float>(angle);
        d_rows.mean.data().set(k, d_rows.mean.data()[k] * back);
        if (d_rows.known[k] != unknown_symbol)
            d_rows.known[k] = pack(unpack(d_rows.known[k]) * back);
    }
    const auto steps = static_cast<int>(std::lround(angle * d_sizes.symmetry / (2 * pi)));
    signal.turn_back(d_sizes, steps, signal.row + until);
}

//! A link that has been followed back from its frame may have slipped on the way.
void framer::sight_first_frame(const waypoint& at)
{
    const link& signal = *d_link;
    if (d_first_sighted || signal.frames.empty() || signal.frames[0].anchored_before > 0)
        return;
    const int64_t row = signal.frames[0].start - signal.row,
                  begin = row + d_sizes.frame.finding.begin;
    if (d_sighting || signal.row + begin <= d_sizes.margin || begin < 0 || begin >= at.next.end)
        return;
    d_first_sighted = true;
    const frame_check::result found =
        d_check.find(*d_view, signal.model, at, static_cast<int>(row), d_rows.interpolated);
    if (found.row == row && found.nats > 0)
        d_sighting = {nullptr, found, 0};
}

int framer::row_of(const mark& candidate) const
{
    const link_model& model = d_link->model;
    const double rows =
        (static_cast<double>(candidate.sample) - model.time) / model.period(d_sizes);
    return static_cast<int>(std::lround(std::clamp(rows, -1e9, 1e9)));
}

//! Places a mark on a frame that is already known, if there is one near it.
bool framer::joins_frame(mark& candidate, int mark_row)
{
    for (const link::frame& each : d_link->frames) {
        const int64_t after = d_link->row + mark_row - each.start;
        if (after >= -d_sizes.reach && after <= trained_start::rows_before(d_sizes)) {
            candidate.status = mark::state::placed;
            candidate.start = d_link->position_of(d_sizes, each.start);
            return true;
        }
        // A frame's own known symbols may be like its first ones.
        if (candidate.id < 0 && after > 0 && after < d_sizes.frame.known.back()) {
            candidate.status = mark::state::stray;
            return true;
        }
    }
    return false;
}

void framer::approach(const waypoint& at)
{
    d_at.emplace(at);
    const link_model& model = d_link->model;
    const int rows = d_rows.rows, before = trained_start::rows_before(d_sizes);
    const pattern::probe& probe = d_sizes.frame.finding;
    sight_first_frame(at);
    for (; !d_sighting && d_next != d_end && d_next->sample < d_view->end; ++d_next) {
        const int row = row_of(*d_next);
        if (d_next->status != mark::state::waiting || joins_frame(*d_next, row))
            continue;
        if (row + d_sizes.reach + probe.begin < 0) { // the link has begun after it
            d_next->status = mark::state::stray;
            continue;
        }
        // A frame is checked as the walk comes to its known symbols, so that the model is fresh.
        const bool reached = row - before + probe.begin < at.next.end;
        if (!reached && at.next.end < rows)
            break;
        const int needed = row + probe.end + d_sizes.reach + d_sizes.memory;
        const bool in_view =
            d_view->ended || model.time_of(d_sizes, needed) < static_cast<double>(d_view->end);
        if (!in_view || (row + d_sizes.reach + probe.begin >= rows && row - before > rows / 3)) {
            unchecked = row - before;
            break;
        }
        if (d_link->end) // whatever follows a burst is acquired afresh
            break;
        frame_check::result found = d_check.find(*d_view, model, at, row, d_rows.interpolated);
        const bool tagged = is_telling_tag(d_sizes, *d_marks, *d_next);
        const double log_odds =
            found.nats + d_period.log_prior(d_link->output_time(d_sizes, found.row),
                                            frame_period::jitter, tagged || d_next->at_onset);
        // In a deep fade a frame may not show, but one that is tagged where it is due is there.
        if (const std::optional<int> due = due_row(row);
            due && tagged && log_odds < decisive_nats) {
            found = {*due, at.phase + (*due + probe.begin - at.next.begin) * at.rate, 1, 0};
            d_sighting = {&*d_next, found, 0};
        } else if (log_odds > 0) {
            d_sighting = {&*d_next, found, log_odds};
        } else {
            findings.push_back({&*d_next, finding::verdict::no_frame, row, row + probe.end});
        }
        if (d_sighting || found.nats > notable_nats)
            d_period.note(d_link->output_time(d_sizes, found.row));
    }
}

//! Near a mark, for a link that is carried from frame to frame.
std::optional<int> framer::due_row(int mark_row) const
{
    const link& signal = *d_link;
    const int earliest = mark_row - trained_start::rows_before(d_sizes);
    const std::optional<double> due = d_period.next_due(signal.output_time(d_sizes, earliest));
    if (!due || !d_rows.interpolated || (signal.is_new() && signal.frames.size() < 2))
        return std::nullopt;
    const double row = (*due - signal.output_time(d_sizes, 0)) / signal.model.period(d_sizes);
    return row <= mark_row + d_sizes.reach ? std::optional<int>(std::lround(row)) : std::nullopt;
}

//! That the rotation is a given one of the others.
double framer::chance_of_turn() const
{
    const link_model& model = d_link->model;
    const bool slippery = model.is_fading() || model.slipperiness() > slippery_share;
    return (d_doubt + (slippery ? slippery_turn : new_burst_chance)) /
           std::max(1, d_sizes.symmetry - 1);
}

int framer::next_anchor() const
{
    return d_sighting
               ? std::clamp(d_sighting->found.row + d_sizes.frame.finding.begin, 0, d_rows.rows - 1)
               : INT_MAX;
}

double framer::anchor(double phase, double phase_var, bool tracked)
{
    link& signal = *d_link;
    const int row = next_anchor();
    const auto [candidate, found, log_odds] = d_sighting.value();
    d_sighting.reset();
    const int further =
        found.row + d_sizes.frame.finding.begin - row; // if it lies outside the segment
    const double turn = found.phase - phase - further * d_at->rate;
    const double turn_var = phase_var + found.phase_var + signal.model.carrier.variance_at(further);

    const int64_t start = signal.row + found.row;
    const int per_symbol = d_sizes.shape.rows_per_symbol, probe_end = d_sizes.frame.finding.end;
    const double step = 2 * pi / d_sizes.symmetry;
    double own = d_sizes.shape.negates(start) ? pi : 0; // the pattern's turn
    double slipped = step * std::round(wrapped(turn - own) / step);
    const double rest = wrapped(turn - own - slipped);
    if (d_sizes.shape.differential)
        own += std::exchange(slipped, 0);
    if (!candidate) {
        slipped = step * std::round(wrapped(turn - std::arg(signal.frames[0].turn)) / step);
        slipped = tracked || !d_rows.interpolated ? slipped : 0;
        if (slipped != 0)
            turn_link(row, slipped);
        // A path that is predicted has been laid out to the segment's end.
        for (int k = row; !tracked && k <= d_rows.rows + d_rows.lead; ++k)
            d_rows.phase[k] += static_cast<float>(slipped);
        approach({d_at->next, d_at->phase + slipped, d_at->rate});
        return slipped;
    }
    const bool any_phase = !tracked && d_rows.interpolated; // the taps take it up
    slipped = any_phase ? 0 : slipped;
    const bool in_phase =
        (any_phase || std::abs(rest) < phase_tolerance + 3 * std::sqrt(turn_var)) &&
        start % per_symbol == 0;
    const double chance = slipped == 0 && in_phase ? 1 : chance_of_turn();
    const bool is_frame = log_odds + std::log(chance) >= 0;
    const bool agrees = is_frame && in_phase && (slipped == 0 || tracked);
    findings.push_back({candidate,
                        agrees     ? finding::verdict::frame
                        : is_frame ? finding::verdict::other_phase
                                   : finding::verdict::no_frame,
                        found.row, found.row + probe_end});
    if (agrees) {
        if (slipped != 0) {
            turn_link(row, slipped);
            d_doubt = 1 - chance;
        }
        d_doubt = rotation_chain::after_frame(d_doubt, log_odds);
        fill(signal.frames.emplace_back(
            link::frame{start, phasor(own), log_odds, 0, signal.anchored, slipped != 0}));
        joins_frame(*candidate, found.row);
        signal.anchored = start + probe_end;
        nats += log_odds;
    }
    approach({d_at->next, d_at->phase + (agrees ? slipped : 0), d_at->rate});
    return agrees ? slipped : 0;
}

void framer::retract(link& signal, mark_list& marks, int64_t row) const
{
    for (; !signal.frames.empty() && signal.frames.back().start >= row; signal.frames.pop_back())
        signal.anchored = signal.frames.back().anchored_before;
    for (mark& each : marks)
        if (each.status == mark::state::placed && each.start >= signal.position_of(d_sizes, row))
            each.status = mark::state::waiting;
}

void framer::hold_back(link& signal, mark_list& marks, const finding& frame, int held)
{
    if (frame.probe_end < held || frame.row <= 2 * d_sizes.margin)
        return;
    unchecked = std::min(unchecked, frame.row - d_sizes.reach);
    retract(signal, marks, signal.row + frame.row);
}

} // namespace gr::emmp::equalizer
