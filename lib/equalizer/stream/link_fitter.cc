// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/link_fitter.h"

#include "equalizer/core/change_point.h"
#include "equalizer/core/edges.h"
#include "equalizer/stream/doubts.h"

#include <climits>

namespace gr::emmp::equalizer {
namespace {

// Rows after a misfit in which the signal's end is looked for; and that tell, at a known end, which
// row is the last.
constexpr int stop_rows = 48, edge_rows = 4;

// A first fit needs this many rows of data, before it can tell a misfit from its own errors.
constexpr int first_data = 32;

// What a model that has stopped holding may have missed: standard deviations of the carrier's phase
// and rate in radians, and of the clock's in rows.
constexpr double missed_phase = 0.1, missed_rate = 0.003, missed_time = 0.03, missed_clock = 1e-4;

// With more doubt than this about the rotation, the tracker must run, so that a frame can turn it.
constexpr double tracked_doubt = 0.01;

// In margins: the overlap of a segment that fades, if it is at least the second number long.
constexpr int fading_overlap = 3, long_segment = 8;
// From this error exponent on, one decision in 1e5 is wrong, and better taps would mend few.
constexpr double plain_exponent = 9;
// Interpolated taps are least sure towards the last frame; this part of the rows is fitted again.
constexpr int interpolated_part = 4;

//! Opens a model that has stopped holding to whatever may have changed.
void loosen(const layout& sizes, link_model& model)
{
    model.noise_var *= 2;
    model.history = std::min(model.history, link_model::rough_rows);
    model.allow_fading(link_model::brisk_fading);
    model.response.spread.level += model.noise_var / link_model::rough_rows;
    model.offset.spread.level += model.noise_var / link_model::rough_rows;
    if (!sizes.given.real) {
        model.carrier.spread.level += squared(missed_phase);
        model.carrier.spread.slope += squared(missed_rate);
    }
    if (sizes.has_clock) {
        model.clock.spread.level += squared(missed_time);
        model.clock.spread.slope += squared(missed_clock);
    }
}

//! Among many points, decisions fail in every fade, whereas frequent frames go on telling the taps.
bool should_interpolate(const layout& sizes, const link& signal, const mark_list& marks, int most)
{
    constexpr double timing_error = 0.1; // rows, rms; the taps can take up so much
    const link_model& model = signal.model;
    const auto within = [&](const mark& each) {
        const double row = (static_cast<double>(each.sample) - model.time) / sizes.sps;
        return each.status != mark::state::stray && !each.predicted && row > 0 &&
               row < std::min(most, link_fitter::interpolated_rows);
    };
    return sizes.many_points() && !signal.end && (model.is_fading() || signal.is_new()) &&
           pilot_interpolator::suits(sizes) &&
           model.clock.variance_at(link_fitter::interpolated_rows) < squared(timing_error) &&
           std::count_if(marks.begin(), marks.end(), within) >= 3;
}

//! Whether the taps may move so far within some rows that a fade would pass for a silence.
bool may_fade_away(const link_model& model, int rows)
{
    constexpr double far = 0.1; // of their energy
    const trend& taps = model.response;
    return model.is_fading() &&
           model.moving_size() * taps.variance_at(rows) +
                   squared_norm(taps.slope.data(), taps.size()) * squared(rows) >
               far * model.energy();
}

int trusted_rows(const link& signal, const fit_plan& plan)
{
    return static_cast<int>(std::clamp<int64_t>(signal.trusted - signal.row, 0, plan.rows));
}

} // namespace

fit_plan
link_fitter::make_plan(const link& signal, const mark_list& marks, const extent& rows, manner how)
{
    fit_plan plan = plan_fit(d_sizes, signal.model, rows.most,
                             signal.is_new() || how == manner::loose, d_work.detector.chooser);
    plan.track = plan.track || (d_framer && signal.doubt > tracked_doubt);
    plan.manner.careful = plan.manner.careful || how == manner::loose;
    plan.interpolate = d_framer && should_interpolate(d_sizes, signal, marks, rows.most);
    plan.tracked_rows = plan.rows;
    if (plan.interpolate)
        plan.rows = std::min(rows.most, std::max(plan.rows, interpolated_rows));
    plan.frames = d_framer;
    return plan;
}

void link_fitter::set_checks(const link& signal, const extent& rows, bool whole, fit_plan& plan)
{
    const int trusted = trusted_rows(signal, plan), seen = std::min(plan.rows, rows.in_view);
    plan.check_from = trusted + (signal.is_new() ? first_data : 0);
    plan.check_to = seen;
    if (!whole)
        return;
    plan.check_from = std::max(trusted, std::min(plan.check_from, seen - first_data));
    // The last symbols of a burst of known length are not in question; nor are a stream's, unless
    // it ends in silence.
    if (signal.end)
        plan.check_to = std::max(0, seen - d_sizes.margin);
    else if (!rows.burst_ends && !is_silent(d_work.rows, signal.model, seen - edge_rows, seen))
        plan.check_to = std::max(0, seen - 2 * d_sizes.margin);
}

void link_fitter::set_prior(const sample_view& view, link& signal, mark_list& marks)
{
    segment& rows = d_work.rows;
    if (d_framer)
        d_framer->begin(view, signal, marks);
    if (signal.tail.empty())
        open_link(rows, signal.model,
                  rows.known[0] != unknown_symbol && rows.known[1] != unknown_symbol);
    for (int i = 0, k = -static_cast<int>(signal.tail.size()); k < 0; ++i, ++k) {
        rows.known[k] = pack(signal.tail[i]);
        rows.mean.data().set(k, signal.tail[i]);
    }
    if (!priors.llrs || !priors.first)
        return;
    constexpr float surest = 50; // more would only cost precision
    const int bits = d_sizes.symbols.bits;
    const int64_t first = (signal.position_of(d_sizes, signal.row) - *priors.first) * bits;
    for (int i = -rows.lead * bits; i < (rows.rows + rows.lead) * bits; ++i) {
        const bool given = first + i >= 0 && first + i < static_cast<int64_t>(priors.llrs->size());
        rows.priors[i] = given ? std::clamp((*priors.llrs)[first + i], -surest, surest) : 0;
    }
    rows.has_priors = true;
}

//! After a fit that was cut: where the signal stops, if that is why. With `cut_off` the cut is so
//! near the end that there is no room for a second look.
std::optional<int>
link_fitter::find_stop(const link_model& model, const extent& rows, int loaded, bool cut_off)
{
    segment& done = d_work.rows;
    const int last = std::min({done.rows + stop_rows + d_sizes.memory, loaded, rows.in_view});
    if (const auto quiet = find_edge(done, model, std::max(0, done.rows - d_sizes.memory), last))
        if (const int end = *quiet - model.strongest_tap(d_sizes);
            cut_off || end <= furthest_end(done))
            return std::clamp(end, 0, furthest_end(done));
    return cut_off ? std::optional(done.rows) : std::nullopt;
}

link_fitter::result link_fitter::run(
    const sample_view& view, link& signal, mark_list& marks, const extent& rows, manner how)
{
    link_model& model = signal.model;
    fit_plan plan = make_plan(signal, marks, rows, how);
    if (plan.interpolate) { // bursts are no one signal
        load_segment(view, model, plan, d_work);
        const int last = std::min(plan.rows, rows.in_view);
        plan.interpolate = find_silence(d_work.rows, model, 0, last) == last;
        plan.rows = plan.interpolate ? plan.rows : plan.tracked_rows;
    }
    result found;
    found.whole =
        rows.last && rows.most <= std::min(plan.rows + 2 * d_sizes.margin, layout::longest_segment);
    plan.rows = found.whole ? rows.most : std::min(plan.rows, rows.last.value_or(plan.rows));
    load_segment(view, model, plan, d_work);

    const int seen = std::min(plan.rows, rows.in_view);
    if (!signal.end && !plan.interpolate &&
        (plan.young || signal.stage == link::state::holdover || !may_fade_away(model, seen))) {
        const int quiet = find_silence(d_work.rows, model, trusted_rows(signal, plan), seen,
                                       how == manner::loose);
        if (quiet < seen) {
            found.end = quiet;
            plan.rows = rows_before_silence(d_sizes, quiet, plan.rows);
            d_work.rows.resize(plan.rows);
        }
    }
    set_prior(view, signal, marks);
    if (how != manner::loose)
        set_checks(signal, rows, found.whole && !found.end, plan);
    plan.may_stop = !signal.end;
    found.summary = fit_segment(view, plan, model, d_work);
    if (found.summary.silence) {
        found.end = found.summary.silence;
        plan.rows = rows_before_silence(d_sizes, *found.end, plan.rows);
    }

    const int held = d_work.rows.rows;
    if (!found.summary.held)
        found.end = signal.end ? std::nullopt
                               : find_stop(model, rows, plan.rows + d_work.rows.lead / 2,
                                           found.whole && seen - held < 2 * d_sizes.margin);
    else if (held < plan.rows) // the silence lies beyond the rows that were fitted after all
        found.end.reset();
    found.whole = found.whole && held == plan.rows && !found.end;
    const int count = std::max(1, std::min(held, seen) - d_sizes.memory);
    // A link that has locked keeps its lock through data that repeat themselves.
    const bool any_spectrum = how == manner::loose || !signal.has_locked;
    if (found.summary.learned)
        found.evidence = symbol_evidence(d_work.rows, model, count, any_spectrum, d_work.detector);
    return found;
}

int link_fitter::settled_rows(const link& signal) const
{
    // Where the taps move, what follows the last rows matters more, unless those are plain anyway.
    const auto ends_plainly = [&] {
        method_chooser& chooser = d_work.detector.chooser;
        chooser.study(d_work.rows.knot_at(d_work.rows.rows - 1).taps, signal.model.noise_var);
        return chooser.error_exponent() > plain_exponent;
    };
    const int rows = d_work.rows.rows, margin = d_sizes.margin;
    const bool fading = signal.model.is_fading() && rows > long_segment * margin && !ends_plainly();
    const int overlap = d_work.rows.interpolated ? rows / interpolated_part
                        : fading                 ? fading_overlap * margin
                                                 : margin;
    const int limit = d_framer && !signal.end ? d_framer->unchecked : INT_MAX;
    const int per_symbol = d_sizes.shape.rows_per_symbol;
    return std::max(0, std::min(rows - overlap, limit)) / per_symbol * per_symbol;
}

void link_fitter::undo(link& signal, mark_list& marks, const link& before)
{
    if (d_framer)
        d_framer->retract(signal, marks,
                          before.frames.empty()
                              ? signal.row
                              : std::max(signal.row, before.frames.back().start + 1));
    signal = before;
}

//! Fits a looser model over the place where the last one failed. If that explains no more, the link
//! ends there.
link_fitter::result link_fitter::run_holdover(const sample_view& view,
                                              link& signal,
                                              mark_list& marks,
                                              const extent& rows)
{
    const link before = signal;
    loosen(d_sizes, signal.model);
    result found = run(view, signal, marks, rows, manner::loose);

    segment& done = d_work.rows;
    const link_model& model = signal.model;
    const int seen = std::min(done.rows, rows.in_view);
    const double allowed =
        2 * before.model.noise_var * model.whitener_gain() / before.model.whitener_gain();
    const bool holds =
        find_misfit(done, model, std::min(model.noise_var, allowed), 0, seen) == seen &&
        (before.model.is_fading() || (found.evidence > -evidence_error &&
                                      model.noise_var < std::max(allowed, model.harmless_var())));
    // A loose model follows a step too, but may slip on the way.
    const auto is_a_step = [&] {
        const auto row = static_cast<double>(before.trusted - before.row);
        return !before.model.is_fading() && !found.whole &&
               d_starts.can_resume(view, before.model, before.model.time_of(d_sizes, row),
                                   found.evidence - model.price_of_wander());
    };
    if (!found.summary.sound || signal.end || done.interpolated || (holds && !is_a_step())) {
        const int after = std::min(done.rows, 2 * d_sizes.margin);
        const double moved =
            wrapped(done.phase[after] - model.carrier.level[0] + before.model.carrier.level[0] -
                    before.model.carrier.at(after) +
                    std::arg(inner_product(done.knot_at(after).taps, done.knots[0].taps,
                                           d_sizes.response_size())));
        found.slip_chance = jump_chance(d_sizes, std::remainder(moved, 2 * pi / d_sizes.symmetry),
                                        before.model.carrier.variance_at(after), false);
        return found;
    }

    undo(signal, marks, before);
    found = run(view, signal, marks, rows, manner::checked);
    // If it now holds much further, the trouble lies further on too.
    found.lost = !found.summary.held && !found.end &&
                 signal.row + done.rows < signal.trusted + d_sizes.margin / 2;
    if (found.lost)
        found.end = done.rows;
    return found;
}

link_fitter::result
link_fitter::fit(const sample_view& view, link& signal, mark_list& marks, const extent& rows)
{
    if (signal.stage == link::state::holdover)
        return run_holdover(view, signal, marks, rows);
    return run(view, signal, marks, rows, manner::checked);
}

} // namespace gr::emmp::equalizer
