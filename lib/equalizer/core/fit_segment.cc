// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/core/fit_segment.h"

#include "equalizer/core/change_point.h"
#include "equalizer/learn/impulses.h"
#include "equalizer/learn/offset.h"
#include "equalizer/learn/residual.h"

namespace gr::emmp::equalizer {
namespace {

// EM has converged when its next step would move the modelled signal by less than this share of
// the noise. Steps are taken to go on falling as they have, but by no more than the second factor.
constexpr double tolerance = 0.005, fastest_fall = 0.2;

// Rows that a colour of the noise or an image is looked for in, while none has been found.
constexpr int glance_rows = 256;

// A noise variance from known symbols alone may be too low by this factor.
constexpr double young_leniency = 1.5;

// EM has stalled if a step is no smaller than this share of the last, after so many iterations; it
// gets more while its steps are larger than the noise.
constexpr double stalled_ratio = 0.9;
constexpr int stalled_after = 3, stalled_after_large = 8;

// Steps over this many times the tolerance may reveal more of a front end that is in use. Under it,
// a tracked model has converged, since its paths are learned again in the next segment.
constexpr double coarse = 4;

// EM has gone astray if the clock runs off by this many times what is allowed.
constexpr double runaway_clock = 5;

double total_change(const segment& rows)
{
    double total = 0;
    for (int j = 0; j < rows.num_knots; ++j)
        total += double{rows.knots[j].change} * rows.knots[j].size();
    return total / rows.rows;
}

//! EM's steps fall by the share of the information that doubt about the symbols takes (Dempster,
//! Laird and Rubin). A weight that is in doubt may take all of a sample's.
double first_fall(const segment& rows)
{
    constexpr float coupling = 0.1F; // what is left when the parameters step one at a time
    float observed = rows.impulsive ? 0 : 1;
    for (int j = 0; j < rows.num_knots; ++j)
        observed = std::min(observed, rows.knots[j].observed);
    return std::max(coupling, 1 - observed);
}

bool needs_front_end(const layout& sizes, const link_model& model)
{
    return sizes.may_be_jammed() || !model.image.empty();
}

//! The terms that act on the samples before the carrier does. Returns whether they changed.
bool learn_front_end(link_model& model, workspace& work)
{
    segment& rows = work.rows;
    const layout& sizes = rows.sizes;
    const int count = std::min(rows.rows, (needs_front_end(sizes, model) ? 4 : 1) *
                                              std::max(glance_rows, 16 * sizes.order));
    work.noise.separate(rows, model, count);
    double change = work.image.learn(rows, work.noise, work.prior, model);
    // A harmless residual is mostly the signal's own tails, which a whitener would go on to notch.
    const bool matters =
        sizes.may_be_jammed() || (model.noise_var > model.harmless_var() &&
                                  work.prior.noise_var > work.prior.harmless_var());
    if (sizes.has_noise_model() && matters && change < tolerable_error)
        change += work.noise.learn(rows, work.prior, model);
    if (change == 0)
        return false;
    for (int j = 0; j < rows.num_knots; ++j)
        rows.knots[j].change += static_cast<float>(change);
    work.front.correct(model, rows);
    front_end::derotate(rows, 0, rows.rows);
    return true;
}

//! One M-step, a parameter at a time. Each takes its share of the knots' steps before the next.
//! Returns whether the samples should be derotated again.
bool maximize(const sample_view& view, bool relearn_wander, link_model& model, workspace& work)
{
    segment& rows = work.rows;
    const layout& sizes = rows.sizes;
    constexpr double effort_a_tap = 4, overhead = 128; // for each row; rows
    work.learning_effort += effort_a_tap * sizes.response_size() * (rows.rows + overhead);
    learn_impulses(rows, work.prior, model);
    learn_noise_var(rows, work.prior, model);
    const double before = total_change(rows);
    learn_offset(rows, model, relearn_wander, work.offset);
    // Constant symbols look like DC, and the taps would take the same step again.
    if (total_change(rows) - before > tolerance) {
        front_end::derotate(rows, 0, rows.rows);
        measure(rows, model);
    }
    work.response.find_steps(rows, model);
    if (!sizes.given.real) {
        work.carrier.learn(rows, work.prior, model, relearn_wander, work.turns.data());
        work.carrier.apply(rows);
        for (int j = 0; j < rows.num_knots; ++j)
            for (int i = 0; i < sizes.response_size(); ++i)
                rows.knots[j].gradient[i] -= cfloat(0, work.turns[j]) * rows.knots[j].taps[i];
    }
    const bool retimed =
        sizes.has_clock && work.clock.learn(rows, model, relearn_wander) > tolerance;
    const bool turned = total_change(rows) - before > tolerance / 2;
    work.response.learn(rows, work.prior, model, relearn_wander);
    if (retimed) {
        work.clock.apply(rows);
        work.front.load(view, model, rows);
    }
    return retimed || turned || total_change(rows) - before > tolerance;
}

//! The row up to which the model holds.
int check(const fit_plan& plan, const link_model& model, workspace& work)
{
    constexpr int measured_rows = 128;
    const int end = std::min(plan.check_to, work.rows.rows);
    if (plan.check_from >= end || work.rows.interpolated) // every frame has borne it out
        return work.rows.rows;
    double noise_var = work.prior.noise_var;
    if (plan.young && plan.check_from > 0) // its noise has been measured on known symbols at most
        noise_var = young_leniency *
                    std::max(noise_var, typical_misfit(work.rows, model, 0,
                                                       std::min(plan.check_from, measured_rows)));
    const int found = find_misfit(work.rows, model, noise_var, plan.check_from, end);
    return found < end ? found : work.rows.rows;
}

//! A weak signal's symbols can be forced on a short silence, so that only what follows it fails the
//! model. If there is a silence near the row up to which that has `held`, ends the segment there.
std::optional<int>
cut_at_silence(const fit_plan& plan, const link_model& model, int held, segment& rows)
{
    constexpr int near = 128; // rows
    if (!plan.may_stop || held == rows.rows)
        return std::nullopt;
    const int last = std::min({held + near, plan.check_to, rows.rows});
    const int quiet =
        find_abrupt_silence(rows, model, std::max(plan.check_from, held - near), last);
    if (quiet == last)
        return std::nullopt;
    rows.resize(rows_before_silence(rows.sizes, quiet, rows.rows));
    measure(rows, rows.knots[rows.num_knots - 1], model);
    return quiet;
}

//! EM need not go far past the row up to which the model has `held` under rough decisions.
void shorten(const fit_plan& plan, int held, segment& rows)
{
    constexpr int second_chance = 256; // rows
    if (!plan.young && held + 2 * second_chance < rows.rows)
        rows.resize(divide_up(held + second_chance, rows.knot_rows) * rows.knot_rows);
}

//! Ends the segment where the model stops holding. Returns whether enough is left to learn from.
bool cut_to_fit(const fit_plan& plan,
                const link_model& model,
                fit_summary& summary,
                workspace& work)
{
    constexpr int fewest_rows = 16;
    segment& rows = work.rows;
    const int held = check(plan, model, work);
    summary.held = held == rows.rows;
    if (summary.held)
        return true;
    rows.resize(std::max(1, held));
    measure(rows, rows.knots[rows.num_knots - 1], model);
    return held >= fewest_rows;
}

//! Gives EM the paths that it starts from, and the known symbols. Returns whether the tracker has
//! found them, and with them a decision on each symbol.
bool find_first_paths(const fit_plan& plan, link_model& model, workspace& work)
{
    segment& rows = work.rows;
    guess_impulses(rows, model);
    if (plan.interpolate && !work.pilots.run(rows, model, *plan.frames))
        rows.resize(std::min(rows.rows, plan.tracked_rows));
    if (rows.interpolated)
        return false;
    if (plan.track) {
        tracker::manner how = plan.manner;
        how.may_give_up = !plan.young && plan.check_from < plan.check_to;
        work.tracker.run(rows, model, how, plan.frames);
        return true;
    }
    for (int j = 0; plan.frames && j < rows.num_knots; ++j) {
        const knot& at = rows.knots[j];
        plan.frames->approach({at, model.carrier.at(at.begin),
                               model.carrier.slope[0] + at.begin * model.carrier.drift});
        for (int row = 0; (row = plan.frames->next_anchor()) < at.end;)
            plan.frames->anchor(model.carrier.at(row), model.carrier.variance_at(row), false);
    }
    return false;
}

//! An M-step on the tracker's decisions, which halves the error of its paths. Returns whether it
//! has learned the wander too.
bool learn_from_tracker(const sample_view& view,
                        const fit_plan& plan,
                        link_model& model,
                        fit_summary& summary,
                        workspace& work)
{
    segment& rows = work.rows;
    front_end::derotate(rows, 0, rows.rows);
    measure(rows, model);
    int held = check(plan, model, work);
    summary.silence = cut_at_silence(plan, model, held, rows);
    if (summary.silence)
        held = check(plan, model, work);
    if (held < rows.rows) {
        shorten(plan, held, rows);
        return false;
    }
    const bool with_wander = plan.reliable && plan.learn_wander;
    maximize(view, with_wander, model, work);
    return with_wander;
}

} // namespace

workspace::workspace(const layout& sizes, int threads)
    : pool(threads), rows(sizes, layout::longest_segment), front(sizes), detector(sizes, pool),
      tracker(rows), impulses(rows), pilots(sizes), carrier(rows), response(sizes), clock(rows),
      noise(rows), image(sizes), span(sizes), prior(sizes), turns(rows.knots.size())
{
}

int rows_before_silence(const layout& sizes, int row, int most)
{
    constexpr int fewest_rows = 8;
    return std::max(row - sizes.memory / 2, std::min(fewest_rows, most));
}

void load_segment(const sample_view& view,
                  const link_model& model,
                  const fit_plan& plan,
                  workspace& work)
{
    work.rows.begin(model, plan.rows, plan.knot_rows);
    work.front.load(view, model, work.rows);
}

fit_summary
fit_segment(const sample_view& view, const fit_plan& plan, link_model& model, workspace& work)
{
    segment& rows = work.rows;
    const layout& sizes = rows.sizes;
    work.prior = model;
    fit_summary summary;
    const bool tracked = find_first_paths(plan, model, work);
    bool wander_learned = tracked && learn_from_tracker(view, plan, model, summary, work);

    front_end::derotate(rows, 0, rows.rows);
    const bool improvable = work.detector.detect_quickly(rows, model, tracked);
    if (!tracked)
        shorten(plan, check(plan, model, work), rows);
    work.detector.improve(rows, model, improvable);

    double last_change = HUGE_VAL, unsettled = HUGE_VAL;
    while (summary.iterations < sizes.given.max_iterations) {
        const double before = total_change(rows);
        if (summary.iterations > 0)
            measure(rows, model);
        else if (!cut_to_fit(plan, model, summary, work))
            return summary;
        learn_swings(rows, work.prior, model);
        find_impulses(rows, model);
        if (summary.iterations == 0 || (plan.young && summary.iterations == 2))
            work.impulses.run(rows, model, work.detector);
        if (unsettled > (needs_front_end(sizes, model) ? coarse * tolerance : tolerable_error) &&
            learn_front_end(model, work))
            measure(rows, model);
        // The same rows must not be evidence twice, but a young model's first fits are poor.
        for (trend* each : {&model.clock, &model.carrier, &model.response, &model.offset})
            each->evidence = plan.young ? std::array<double, 4>{} : each->evidence;
        const double noise_var = model.noise_var;
        const bool relearn_wander =
            plan.learn_wander && (plan.young || !std::exchange(wander_learned, true));
        if (maximize(view, relearn_wander, model, work))
            front_end::derotate(rows, 0, rows.rows);
        const double change =
            total_change(rows) - before + squared(std::log(model.noise_var / noise_var));
        const double slip = sizes.has_clock ? rows.delay[rows.rows] - rows.delay[0] : 0;
        summary.sound = summary.learned =
            std::isfinite(change) &&
            std::abs(slip) < 1 + runaway_clock * layout::widest_clock * rows.rows;
        if (!summary.sound)
            break;
        ++summary.iterations;
        work.detector.refine(rows, model.noise_var);
        // A few decisions or weights may go back and forth for ever.
        const bool stalled =
            summary.iterations > (change < 1 ? stalled_after : stalled_after_large) &&
            change > stalled_ratio * last_change;
        const double next_change =
            change * (summary.iterations > 1 ? std::clamp(change / last_change, fastest_fall, 1.)
                      : tracked              ? first_fall(rows)
                                             : 1);
        summary.converged =
            next_change < (tracked && !plan.young ? coarse : 1) * tolerance || stalled;
        if (summary.converged)
            break;
        last_change = change;
        unsettled = summary.iterations > 1 ? change : next_change;
    }
    return summary;
}

void absorb(link_model& model, int row, workspace& work)
{
    const layout& sizes = work.rows.sizes;
    if (!sizes.given.real)
        work.carrier.absorb(model, row);
    if (sizes.has_clock)
        work.clock.smoother.absorb(model.clock, row);
    work.response.smoother.absorb(model.response, row);
    work.offset.absorb(model.offset, row);
    if (!sizes.given.real && model.is_fading())
        take_mean_doppler(work.rows, row, model);
    model.time += row * sizes.sps;
    model.advance(sizes, 0);
    // What is older than the window fades away.
    const double forgetting = std::exp(static_cast<double>(row) / sizes.given.window);
    const double kept = 1 / std::min(forgetting, std::exp(1.));
    for (trend* each : {&model.clock, &model.carrier, &model.response, &model.offset})
        if (each->noise.level == 0 && each->noise.slope == 0)
            each->spread.scale(1 / kept);
    model.history = (model.history + row) * kept;
}

void look_back(link_model& model, workspace& work)
{
    const layout& sizes = work.rows.sizes;
    if (!sizes.given.real)
        work.carrier.smoother.look_back(model.carrier);
    if (sizes.has_clock)
        work.clock.smoother.look_back(model.clock);
    work.response.smoother.look_back(model.response);
    work.offset.look_back(model.offset);
    model.advance(sizes, 0);
    model.history += work.rows.rows / 2.;
}

} // namespace gr::emmp::equalizer
