// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/core/fit_plan.h"

namespace gr::emmp::equalizer {
namespace {

// Besides tolerable_error, a prediction may miss by this share of the signal.
constexpr double tolerable_distortion = 0.006;

// The variance of the timing, in rows, that leaves the tracker's decisions of use; over the squared
// distance between points. For 16-QAM that is 0.03 symbols, rms.
constexpr double tolerable_timing_var = 2.5e-3;

// Under this, the tracker errs on more than one symbol in ten, and would mislead EM.
// Among many points a carrier that is only predicted slips sooner than that.
constexpr double least_error_exponent = 1.7, least_among_many = 1.4;

// Under this, a wide loop would follow its own wrong decisions which then pass for phase noise.
constexpr double agile_error_exponent = 4.5;

// A model that has been fitted to this many rows has shown how fast its carrier moves.
constexpr double settled_rows = 64;

// A segment has at least so many knots, of at most so many rows.
constexpr int fewest_knots = 8, longest_knot = 128;

} // namespace

bool can_predict(const layout& sizes, const link_model& model, int row)
{
    return model.prediction_error(sizes, row) <
           std::min(tolerable_error, tolerable_distortion * model.energy() / model.noise_var);
}

fit_plan plan_fit(
    const layout& sizes, const link_model& model, int most, bool young, method_chooser& chooser)
{
    constexpr int shortest = 64, worth_predicting = 1024, first_rows = 256, growth = 4;
    fit_plan plan;
    plan.young = plan.manner.agile = young;
    most = std::min(
        {most, layout::longest_segment,
         first_rows + 2 * sizes.margin + (young ? 0 : growth * static_cast<int>(model.history))});
    int predictable = most, timed = most;
    while (predictable > shortest && !can_predict(sizes, model, predictable))
        predictable = predictable * 3 / 4;
    while (timed > 2 * shortest && model.clock.variance_at(timed) - model.clock.spread.level >
                                       tolerable_timing_var * sizes.symbols.min_distance)
        timed = timed * 3 / 4;

    plan.track = young || model.is_fading() || predictable < most;
    if (plan.track && !model.is_fading()) {
        const std::vector<cfloat> taps(model.taps(), model.taps() + sizes.response_size());
        chooser.study(taps.data(), model.noise_var);
        const double exponent = chooser.error_exponent();
        plan.reliable = exponent > agile_error_exponent;
        // Plain and reliable decisions cost less than the second iteration that a prediction takes.
        const bool quicker = plan.reliable && !sizes.many_points();
        plan.track = exponent > (sizes.many_points() ? least_among_many : least_error_exponent) &&
                     (young || quicker || predictable < worth_predicting);
        plan.manner.agile = young && plan.reliable;
    }
    // Among many points, one wrong decision can cost the tracker its lock.
    plan.manner.careful = sizes.many_points();
    plan.manner.agile = plan.manner.agile && model.history < settled_rows;
    plan.track = plan.track || sizes.header.has_value() || model.index_turn != 0;
    plan.rows = std::min(most, plan.track ? timed : predictable + 2 * sizes.margin);

    // A knot is about as long as the time constant of what moves fastest in it, or shorter.
    const double time_constant =
        std::pow(model.noise_var / 2 / (model.response.noise.slope + 1e-30), 0.25);
    const double wandering = std::sqrt(model.noise_var / 2 / (model.offset.noise.level + 1e-30));
    while (!young && plan.knot_rows < longest_knot && fewest_knots * plan.knot_rows < plan.rows &&
           2 * plan.knot_rows < std::min(time_constant, wandering))
        plan.knot_rows *= 2;
    return plan;
}

} // namespace gr::emmp::equalizer
