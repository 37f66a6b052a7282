// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/ar_fitter.h"

#include "kernels/lag_sums.h"

#include <limits>

namespace gr::emmp {
namespace {

constexpr double longest_turn_interval = 32; // windows
constexpr double crowded_floor = 0.02; // innovations this weak are a sign of poles close together
constexpr double hopeless = 0.2; // a start that costs this much more for each sample is not climbed

} // namespace

ar_fitter::ar_fitter(int order, int max_window, bool real)
    : d_order(order), d_likelihood(spectral_kind::autoregression, order, max_window, real),
      d_climber(d_likelihood, order), d_starts(order, real), d_factor(order), d_best(order),
      d_candidate(order), d_held(order), d_polynomial(order + 1)
{
}

//! The cost of the best plain predictor of this order.
double ar_fitter::predictor_cost(int order)
{
    return (d_likelihood.binner().samples() - d_order) *
           (1 + std::log(d_starts.prediction_error(order)));
}

//! Climbs from a point just evaluated, and keeps the higher of its maximum and the best so far.
void ar_fitter::climb_from(spectral_point& point)
{
    // A first window comes once, and all later ones build on it, so it can follow every start.
    const double rival = d_warm ? d_best.cost : HUGE_VAL;
    const auto outcome = d_climber.climb(point, d_budget, d_tolerance, rival);
    d_budget -= outcome.evaluations;
    if (&point == &d_best) {
        d_converged = outcome.converged;
    } else if (point.cost < d_best.cost) {
        std::swap(d_best, point);
        d_converged = outcome.converged;
    }
}

void ar_fitter::climb_afresh(start kind)
{
    if (d_budget == 0 || !d_starts.propose(kind, d_candidate))
        return;
    d_likelihood.evaluate(d_candidate);
    --d_budget;
    if (d_candidate.cost < d_best.cost + hopeless * d_likelihood.binner().samples())
        climb_from(d_candidate);
}

//! Returns whether the last estimate was near enough to climb from.
bool ar_fitter::climb_warm()
{
    d_likelihood.evaluate(d_best);
    --d_budget;
    const double first_cost = d_best.cost;
    const double plain_cost = predictor_cost(d_order);
    const double chance = 8.0 * d_order + 40; // a steady signal's cost moves by less
    if (!std::isfinite(first_cost) || (d_budget > 0 && first_cost > plain_cost + chance))
        return false;
    if (d_budget > 0 && first_cost > plain_cost) {
        // What it had over a plain predictor was chance, and is slow to climb away from.
        d_best.cost = HUGE_VAL;
        climb_afresh(start::compensated);
    } else {
        climb_from(d_best);
    }
    d_surprised = first_cost - d_best.cost > chance;
    return std::isfinite(d_best.cost);
}

//! Looks for a higher maximum, if there is a sign of one or the time has come.
void ar_fitter::look_elsewhere(double misfit, double share)
{
    constexpr start turns[] = {start::extended, start::gated, start::tight, start::compensated};
    const double spare = d_starts.long_order() - d_order;
    const double allowed =
        std::max(spare, d_usual_misfit) + 6 * std::sqrt(spare / d_likelihood.nats());
    d_windows_since_turn += share;
    if (d_surprised || misfit > allowed) {
        climb_afresh(start::gated);
        d_turn_interval = 1;
    } else if (d_windows_since_turn >= d_turn_interval) {
        climb_afresh(turns[d_turn]);
        d_turn = (d_turn + 1) % std::size(turns);
        d_turn_interval = std::min(2 * d_turn_interval, longest_turn_interval);
        d_windows_since_turn = 0;
    }
}

int ar_fitter::climb(const sample_window& window, int budget, double tolerance)
{
    d_likelihood.binner().load(window.samples, window.size, window.power);
    d_starts.load(d_likelihood.binner());
    d_budget = budget;
    d_tolerance = tolerance;
    d_converged = false;

    const double long_cost = predictor_cost(d_starts.long_order());
    if (d_warm && climb_warm()) {
        look_elsewhere(d_best.cost - long_cost, double(window.recent) / window.size);
        d_usual_misfit += (d_best.cost - long_cost - d_usual_misfit) / 4;
    } else {
        d_best.cost = std::numeric_limits<double>::infinity();
        climb_afresh(start::compensated);
        climb_afresh(start::gated);
        if (d_best.floor < crowded_floor)
            climb_afresh(start::tight);
        if (!std::isfinite(d_best.cost))
            climb_afresh(start::plain);
        d_usual_misfit = d_best.cost - long_cost;
        d_turn = 0;
        d_turn_interval = 1;
        d_windows_since_turn = 0;
    }
    d_warm = std::isfinite(d_best.cost);
    return budget - d_budget;
}

void ar_fitter::report(const sample_window& window, window_fit& result)
{
    if (!d_warm) {
        result.status = em_status::bad_samples;
        return;
    }
    // A signal that grows gives poles outside the unit circle; their mirror images have the same
    // spectrum.
    d_polynomial = d_best.polynomial;
    d_factor.make_minimum_phase(d_polynomial.data(), int(d_polynomial.size()) - 1);
    const double first = d_polynomial[0].real();
    for (int j = 0; j < d_order; ++j)
        result.ar_coeffs[j] = -d_polynomial[j + 1] / first;
    result.innovation_var = d_best.floor * d_best.scale * window.power / (first * first);
    result.noise_var = d_best.gain * d_best.scale * window.power;
    result.log_likelihood = d_likelihood.log_likelihood(d_best, window.power);
    result.status = status_of(d_converged);
}

void ar_fitter::forget()
{
    d_warm = false;
    d_held_samples = 0;
}

void ar_fitter::resume(double shift)
{
    kernels::rotate(d_best.polynomial.data(), d_order + 1, 0, shift);
    d_held = d_best;
    d_held_samples = d_warm ? std::max(d_samples, d_held_samples) : 0;
}

//! After a break, a few samples' own fit beats the model from before by chance, and is the worse.
bool ar_fitter::held_model_stands()
{
    const double chance = 3.0 * d_order + 10; // nats
    d_likelihood.evaluate(d_held);
    return (d_held.cost - d_best.cost) * d_likelihood.nats() < chance;
}

void ar_fitter::fit(const sample_window& window,
                    const estimator_settings& settings,
                    window_fit& result)
{
    const int budget = settings.iteration_limit();
    const bool holding = 2 * window.size <= d_held_samples && budget > 1;
    result.iterations = holding + climb(window, budget - holding, settings.least_gain());
    if (holding && d_warm && held_model_stands()) {
        d_best = d_held;
        d_converged = true;
    } else {
        d_held_samples = 0;
    }
    d_samples = window.size;
    report(window, result);
}

} // namespace gr::emmp
