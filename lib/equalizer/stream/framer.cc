// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/framer.h"

#include "equalizer/acquire/trained_start.h"
#include "equalizer/learn/residual.h"

#include <climits>

namespace gr::emmp::equalizer {
namespace {

// Radians by which a frame's phase may differ from the link's, besides three standard deviations.
constexpr double phase_tolerance = 0.25;

// A step of phase is taken for a slip if the carrier has this share of the wander that makes slips
// likely.
constexpr double slippery_share = 0.1;

} // namespace

framer::framer(const layout& sizes, workspace& work)
    : d_sizes(sizes), d_work(work), d_check(sizes, work)
{
}

void framer::fill(const link::frame& frame)
{
    segment& rows = d_work.rows;
    const std::vector<int>& known = d_sizes.frame.known;
    const int64_t start = frame.start - d_link->row;
    const int end = rows.rows + rows.lead;
    for (auto row = std::lower_bound(known.begin(), known.end(), -start);
         row != known.end() && start + *row < end; ++row)
        rows.known[static_cast<int>(start + *row)] = pack(d_sizes.frame.rows[*row] * frame.turn);
    const int64_t header = start + known.back() + 1;
    for (int64_t k = std::max<int64_t>(0, header);
         k < std::min<int64_t>(rows.rows, header + d_sizes.given.header_length); ++k)
        rows.known[static_cast<int>(k)] = header_symbol;
}

void framer::start_over()
{
    if (!findings.empty())
        retract(*d_link, *d_marks, d_link->row + findings.front().row);
    segment& rows = d_work.rows;
    std::fill_n(rows.known.data(), rows.rows + rows.lead, unknown_symbol);
    for (const link::frame& each : d_link->frames)
        fill(each);
    d_next = d_marks->begin();
    d_end = d_marks->end();
    findings.clear();
    unchecked = INT_MAX;
    d_sighting.reset();
}

void framer::begin(const sample_view& view, link& signal, mark_list& marks)
{
    d_view = &view;
    d_link = &signal;
    d_marks = &marks;
    findings.clear();
    slip.reset();
    confirmed = false;
    std::vector<link::frame>& frames = signal.frames;
    const int64_t length =
        d_sizes.frame.known.back() + 1 + d_sizes.given.header_length + 2 * d_sizes.reach;
    while (!frames.empty() && frames.front().start + length < signal.row)
        frames.erase(frames.begin());
    start_over();
}

//! The slip is put where the tracker's decisions fit worst.
void framer::mend_slip(int until, int frame_start, double turn)
{
    segment& rows = d_work.rows;
    const int earliest =
        static_cast<int>(std::clamp<int64_t>(d_link->timing.last_end - d_link->row, 0, until));
    int from = earliest;
    if (!d_link->ambiguous) {
        constexpr int width = 16;
        front_end::derotate(rows, earliest, until);
        for (int j = 0; j < rows.num_knots && rows.knots[j].begin < until; ++j) {
            knot& at = rows.knots[j];
            const int end = std::exchange(at.end, std::min(at.end, until));
            if (at.end > earliest)
                measure(rows, at, d_link->model);
            at.end = end;
        }
        float worst = 0;
        for (int k = earliest; k + width <= until; k += 4) {
            if (const float misfit = sum(rows.misfit.data() + k, width); misfit > worst) {
                worst = misfit;
                from = std::min(k + width / 2, std::max(frame_start, 0));
            }
        }
        slip = {slip ? slip->first
                     : static_cast<int>(
                           std::max<int64_t>(d_link->timing.last_end - d_link->row, -(1 << 20))),
                frame_start};
    }
    const cfloat back = phasor(-turn);
    for (int k = from == 0 ? -d_sizes.memory : from; k < until; ++k) {
        rows.phase[k] += static_cast<float>(turn);
        rows.mean.data().set(k, rows.mean.data()[k] * back);
        if (k < 0 && rows.known[k] != unknown_symbol)
            rows.known[k] = pack(rows.mean.data()[k]);
    }
    if (from == 0)
        d_link->model.carrier.level[0] += turn;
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
    const int rows = d_work.rows.rows, before = trained_start::rows_before(d_sizes);
    const pattern::probe& probe = d_sizes.frame.finding;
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
        const auto found = d_check.find(*d_view, model, at, row);
        // In a deep fade a frame may not show, but one that is marked where it is due is there.
        const int64_t due =
            d_link->timing.last_end - probe.end + d_link->timing.period - d_link->row;
        const bool is_due =
            d_link->timing.period > 0 && row - due >= -d_sizes.reach && row - due <= before;
        const double phase =
            at.phase + static_cast<double>(due + probe.begin - at.next.begin) * at.rate;
        if (found)
            d_sighting = {&*d_next, *found};
        else if (d_work.rows.interpolated && d_next->id >= 0 && is_due)
            d_sighting = {&*d_next, {static_cast<int>(due), phase, 1}};
        else
            findings.push_back({&*d_next, finding::verdict::no_frame, row, row + probe.end});
    }
}

int framer::next_anchor() const
{
    return d_sighting ? std::clamp(d_sighting->found.row + d_sizes.frame.finding.begin, 0,
                                   d_work.rows.rows - 1)
                      : INT_MAX;
}

double framer::anchor(double phase, double phase_var, bool tracked)
{
    link& signal = *d_link;
    const int row = next_anchor();
    const auto [candidate, found] = d_sighting.value();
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
    const link_model& model = signal.model;
    const bool slippery =
        signal.ambiguous || model.is_fading() || model.slipperiness() > slippery_share;
    // Before a midamble, the step more likely lies where the frame begins.
    const bool any_phase = !tracked && d_work.rows.interpolated; // the taps take it up
    slipped = any_phase ? 0 : slipped;
    const bool agrees = (any_phase || std::abs(rest) < phase_tolerance + 3 * std::sqrt(turn_var)) &&
                        start % per_symbol == 0 &&
                        (slipped == 0 || (slippery && tracked &&
                                          (signal.ambiguous || d_sizes.frame.finding.begin == 0)));
    findings.push_back({candidate, agrees ? finding::verdict::frame : finding::verdict::other_phase,
                        found.row, found.row + probe_end});
    if (agrees) {
        if (slipped != 0)
            mend_slip(row, found.row, slipped);
        fill(signal.frames.emplace_back(link::frame{start, phasor(own), signal.timing}));
        joins_frame(*candidate, found.row);
        if (start + probe_end > signal.timing.last_end)
            signal.timing.period = start + probe_end - signal.timing.last_end;
        signal.timing.last_end = start + probe_end;
        signal.ambiguous = false;
        confirmed = true;
    }
    approach({d_at->next, d_at->phase + (agrees ? slipped : 0), d_at->rate});
    return agrees ? slipped : 0;
}

void framer::retract(link& signal, mark_list& marks, int64_t row) const
{
    for (; !signal.frames.empty() && signal.frames.back().start >= row; signal.frames.pop_back())
        signal.timing = signal.frames.back().earlier.value_or(signal.timing);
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
