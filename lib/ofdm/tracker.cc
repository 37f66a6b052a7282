// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/tracker.h"

namespace gr::emmp::ofdm {
namespace {

constexpr int most_passes = 4;      // over one symbol
constexpr int most_frequencies = 4; // to each side of the estimate

// The phase is taken to wander at least so much a symbol, in square radians. Where noise is strong
// that costs nothing, and where it is weak the filter follows what no fit has seen yet.
constexpr double least_phase_wander = 4e-4;

// A symbol with so many times the noise, which is likely to hold errors, calls for a new fit.
constexpr double tolerated_misfit = 2, tolerated_errors = 0.1;

// So do wrong decisions as they add up: the sum of the symbols' error rates, times the terms of the
// response's polynomial. Otherwise a band of carriers drifts until its decisions hold it there.
constexpr double tolerated_doubt = 0.2;

//! The turn at which the outermost point is first taken for another.
double decision_angle(const kernels::carrier_alphabet& alphabet)
{
    const auto outermost =
        *std::max_element(alphabet.points.begin(), alphabet.points.end(),
                          [](cfloat a, cfloat b) { return std::norm(a) < std::norm(b); });
    float nearest = 4 * std::norm(outermost);
    for (const cfloat point : alphabet.points)
        if (point != outermost)
            nearest = std::min(nearest, std::norm(point - outermost));
    return std::sqrt(nearest / std::norm(outermost)) / 2;
}

//! A symbol that misfits, with a phase that the prediction cannot explain, shows more wander than
//! has been learned so far.
void allow_for_surprise(trend& prior, double from, const step_message& step)
{
    const double miss = std::pow(from + step.mean - prior.level[0], 2);
    if (miss > decisive * (prior.spread.level + 1 / step.information)) {
        prior.spread.level = miss;
        prior.noise.level = std::min(std::max(prior.noise.level, miss / 2), most_phase_wander);
    }
}

//! Returns the mean and the variance of the level, given a message about it.
std::pair<double, double> joined(const trend& prior, double from, const step_message& step)
{
    const double variance = prior.spread.level / (1 + step.information * prior.spread.level);
    return {prior.level[0] + variance * step.information * (from + step.mean - prior.level[0]),
            variance};
}

} // namespace

//! Straight on from the last two symbols.
void tracker::predict_responses(segment& model, int end) const
{
    const int last = model.size - 1, count = d_grid.padded;
    for (int t = model.size; t < end; ++t) {
        model[last].response().copy_to(model[t].response(), count);
        if (model.orders > 1 && last > 0) {
            kernels::add_carriers(model[last].response(), float(t - last), count,
                                  model[t].response());
            kernels::add_carriers(model[last - 1].response(), float(last - t), count,
                                  model[t].response());
        }
    }
}

//! One step of an iterated Kalman filter. Returns the symbol's log-likelihood.
double tracker::follow(segment& model, symbol& each, belief& now)
{
    each.phase = now.phase.level[0];
    each.ramp = now.ramp.level[0];
    each.noise_scale = 1;
    prediction_error error{d_noise_factor, now.phase.spread.level, now.ramp.spread.level};
    const double predicted_var = error.phase_var;
    step_message phase{}, ramp{};
    double phase_from = 0, ramp_from = 0;
    for (int pass = 0; pass < most_passes; ++pass) {
        d_em.expect(model, each, error);
        phase_from = each.phase;
        ramp_from = each.ramp;
        const double misfit = each.sums.misfit / float(std::max(1, each.cells));
        const float scale = noise_scale(misfit * each.noise_scale, each.cells);
        const double change = scale / each.noise_scale;
        each.noise_scale = scale;

        const double unsure = (error.phase_var * each.sums.turn_curvature[0] +
                               error.ramp_var * each.sums.turn_curvature[2]) /
                              (2.0 * std::max(1, each.cells));
        phase = phase_message(each.sums);
        if (const cfloat pilots = each.sums.known_correlation; gain_by_turning(pilots) > decisive)
            phase = {std::arg(pilots), 2 * std::abs(pilots)}; // the data may hide a slip
        phase.information /= std::max(1.0, change);
        if (scale > 1)
            allow_for_surprise(now.phase, phase_from, phase);
        std::tie(each.phase, error.phase_var) = joined(now.phase, phase_from, phase);
        ramp = ramp_message(each.sums, each.phase - phase_from);
        ramp.information /= std::max(1.0, change);
        std::tie(each.ramp, error.ramp_var) = joined(now.ramp, ramp_from, ramp);
        const double moved = std::pow(each.phase - phase_from, 2) * phase.information +
                             std::pow(each.ramp - ramp_from, 2) * ramp.information;
        if (moved < 1 && unsure < 0.1 && std::abs(change - 1) < 0.2)
            break;
    }
    const double surprise = std::pow(each.phase - now.phase.level[0], 2) / now.phase.spread.level;
    const double widening = std::log(now.phase.spread.level / predicted_var);
    phase_from += phase.mean;
    ramp_from += ramp.mean;
    now.phase.observe(&phase_from, phase.information);
    now.ramp.observe(&ramp_from, ramp.information);
    now.phase.advance(1);
    now.ramp.advance(1);
    return each.sums.log_likelihood - (surprise + widening) / 2;
}

//! Where the frequency is so unsure that the filter might slip, it is started from several, and the
//! likeliest is kept.
void tracker::choose_frequency(segment& model, int end, belief& start)
{
    const trend::covariance spread = start.phase.spread;
    const double deviation = std::sqrt(start.phase.variance_at(1));
    const double angle = decision_angle(d_grid.payload);
    if (4 * deviation < angle || model[0].index > 0 || model.size > d_grid.first_payload)
        return;
    const int steps =
        std::min(most_frequencies, static_cast<int>(std::ceil(3 * deviation / angle)));
    const double width = 3.0 / (steps + 0.5); // in standard deviations
    const double slope_step = width * std::sqrt(spread.slope);
    // Each candidate stands for a slice of the belief about the slope.
    const double kept = std::min(1.0, width * width / 8);
    const auto sliced = [&](int step, belief& out) {
        out = start;
        out.phase.slope[0] += step * slope_step;
        out.phase.level[0] += step * slope_step * spread.cross / spread.slope;
        out.phase.spread = {spread.level - (1 - kept) * spread.cross * spread.cross / spread.slope,
                            kept * spread.cross, kept * spread.slope};
    };
    int best = 0;
    double most = -HUGE_VAL;
    for (int step = -steps; step <= steps; ++step) {
        sliced(step, d_trial);
        double score = -std::pow(step * width, 2) / 2;
        for (int t = model.size; t < end; ++t)
            score += follow(model, model[t], d_trial);
        if (score > most) {
            most = score;
            best = step;
        }
    }
    sliced(best, d_trial);
    start = d_trial;
}

//! Senders differ in the payload's level beside the preamble's. If the first symbol's power speaks
//! for another level than that of the constellation, the two are compared.
void tracker::choose_payload_gain(segment& model, symbol& each, const belief& now)
{
    double received = 0, expected = 0;
    for (int k = 0; k < d_grid.count; ++k) {
        const double power = std::norm(each.response()[k]) * d_grid.payload.power;
        const double weight = each.is_data[k] * power / std::pow(power + model.variances[k], 2);
        received += weight * (std::norm(each.received()[k]) - model.variances[k]);
        expected += weight * power;
    }
    const double ratio = received / expected; // whose variance is at most 1 / expected
    if (!(ratio > 0.02 && std::pow(ratio - 1, 2) * expected > 4))
        return;
    const auto score = [&] { return follow(model, each, d_trial = now); };
    const double as_given = score();
    model.payload_gain = static_cast<float>(std::sqrt(ratio));
    for (int step = 0; step < most_passes; ++step) {
        score();
        model.payload_gain *=
            std::clamp(each.sums.data_correlation / (each.sums.data_energy + 1e-9F), 0.5F, 2.F);
    }
    if (!(score() > as_given + decisive / 2))
        model.payload_gain = 1;
}

tracker::stop tracker::extend(segment& model, int end, bool errors_matter)
{
    predict_responses(model, end);
    // The response's own error, at the end of the fit, comes on top of the noise.
    double energy = 1e-9;
    for (symbol& each : model)
        for (int k = 0; k < d_grid.count; ++k)
            energy += std::norm(each.mean()[k]);
    d_noise_factor = 1 + d_grid.payload.power * model.parameters * model.orders / energy;

    d_now.phase = model.phase;
    d_now.ramp = model.ramp;
    d_now.phase.noise.level = std::max(d_now.phase.noise.level, least_phase_wander);
    d_now.phase.spread.level += least_phase_wander;
    choose_frequency(model, end, d_now);

    stop why = stop::end;
    double doubt = 0;
    for (const int first = model.size; model.size < end && why == stop::end;) {
        symbol& each = model[model.size];
        if (each.index == d_grid.first_payload)
            choose_payload_gain(model, each, d_now);
        follow(model, each, d_trial = d_now);
        const bool is_silent = each.sums.over_silence < -decisive;
        if (is_silent || (each.noise_scale > 1 && over_noise(each) < 0)) {
            each.phase = d_now.phase.level[0];
            each.ramp = d_now.ramp.level[0];
            // The symbol is blamed only if its prediction is fresh.
            why = is_silent ? stop::silence : model.size == first ? stop::noise : stop::misfit;
            break;
        }
        std::swap(d_now, d_trial);
        ++model.size;
        doubt += model.orders * double{each.sums.errors} / std::max(1, each.cells);
        if ((each.noise_scale > tolerated_misfit && each.sums.errors > tolerated_errors) ||
            (errors_matter && doubt > tolerated_doubt))
            why = stop::misfit;
    }
    if (d_now.phase.noise.level == least_phase_wander)
        d_now.phase.noise = model.phase.noise;
    model.phase = d_now.phase;
    model.ramp = d_now.ramp;
    return why;
}

} // namespace gr::emmp::ofdm
