// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/ar_fitter.h"

#include "kernels/lag_sums.h"
#include "math/poles.h"

#include <limits>

namespace gr::emmp {
namespace {

constexpr double longest_turn_interval = 32; // windows
constexpr double crowded_floor = 0.02; // innovations this weak are a sign of poles close together
constexpr double hopeless = 0.2; // a start that costs this much more for each sample is not climbed

//! A steady signal's cost moves by less from one window to the next.
double chance_cost(int order) { return 8.0 * order + 40; }

} // namespace

ar_fitter::ar_fitter(int order, int max_window, bool real)
    : d_order(order), d_real(real),
      d_likelihood(spectral_kind::autoregression, order, max_window, real),
      d_climber(d_likelihood, order), d_starts(order, real), d_lines(order, max_window, real),
      d_powers(max_window, real), d_best(order), d_candidate(order), d_incumbent(order),
      d_held(order), d_coeffs(order), d_poles(order)
{
}

void ar_fitter::set_order(int order)
{
    d_order = order;
    d_likelihood.set_degree(order);
    d_starts.set_order(order);
    d_best.set_degree(order);
    d_candidate.set_degree(order);
}

void ar_fitter::start_over(int order)
{
    forget();
    set_order(order);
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
    const double rival = d_warm ? rival_cost() : HUGE_VAL;
    const auto outcome = d_climber.climb(point, d_budget, d_tolerance, rival);
    d_budget -= outcome.evaluations;
    if (&point != &d_best) {
        if (!(point.cost < rival_cost()))
            return;
        std::swap(d_best, point);
    }
    d_converged = outcome.converged;
    d_climber.find_variances(d_best);
}

void ar_fitter::climb_candidate()
{
    d_likelihood.evaluate(d_candidate);
    --d_budget;
    if (d_candidate.cost < rival_cost() + hopeless * d_likelihood.binner().samples())
        climb_from(d_candidate);
}

void ar_fitter::climb_afresh(start kind)
{
    if (d_budget > 0 && d_starts.propose(kind, d_candidate))
        climb_candidate();
}

//! This start is near its maximum already, so it is climbed only if it is about the best.
void ar_fitter::climb_from_lines()
{
    constexpr int tries = 5;
    if (d_budget <= tries + 1 || !d_lines.propose(d_candidate))
        return;
    // Narrow notches close together are at the edge of double precision, so wider ones are tried
    // too.
    constexpr double safe_floor = 1e-13, widening = 10;
    const double scale = d_candidate.scale;
    const auto evaluate_at = [&](double floor) {
        d_candidate.floor = floor;
        d_candidate.scale = scale;
        d_likelihood.evaluate(d_candidate);
        --d_budget;
        return d_candidate.cost;
    };
    double best_floor = d_candidate.floor, best_cost = evaluate_at(best_floor);
    for (int n = 1; n < tries && (d_candidate.floor < safe_floor || !std::isfinite(best_cost)); ++n)
        if (evaluate_at(widening * d_candidate.floor) < best_cost) {
            best_floor = d_candidate.floor;
            best_cost = d_candidate.cost;
        }
    if (d_candidate.floor != best_floor)
        evaluate_at(best_floor);
    if (d_candidate.cost < std::min(rival_cost(), predictor_cost(d_order)) + chance_cost(d_order))
        climb_from(d_candidate);
}

//! Returns whether the last estimate was near enough to climb from.
bool ar_fitter::climb_warm()
{
    d_likelihood.evaluate(d_best);
    --d_budget;
    const double first_cost = d_best.cost;
    const double plain_cost = predictor_cost(d_order);
    const double chance = chance_cost(d_order);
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
    d_changed = d_surprised || misfit > allowed;
    if (d_changed) {
        climb_afresh(start::gated);
        d_turn_interval = 1;
    } else if (d_windows_since_turn >= d_turn_interval) {
        if (d_turn % 2 == 0)
            climb_from_lines();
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
    d_lines.load(window);
    d_budget = budget;
    d_tolerance = tolerance;
    d_converged = false;

    const double long_cost = predictor_cost(d_starts.long_order());
    if (d_warm && climb_warm()) {
        look_elsewhere(d_best.cost - long_cost, double(window.recent) / window.size);
        d_usual_misfit += (d_best.cost - long_cost - d_usual_misfit) / 4;
    } else {
        d_best.cost = std::numeric_limits<double>::infinity();
        d_changed = true;
        climb_from_lines();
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

//! The same model with more poles at the origin, or without its innermost ones.
void ar_fitter::carry_over(const spectral_point& from, spectral_point& to)
{
    to = from;
    to.set_degree(d_order);
    if (to.polynomial.size() > from.polynomial.size())
        return;
    d_coeffs.resize(from.polynomial.size() - 1);
    std::transform(from.polynomial.begin() + 1, from.polynomial.end(), d_coeffs.begin(),
                   std::negate<>());
    find_poles(d_coeffs, d_real, d_poles);
    d_poles.resize(d_order);
    expand_poles(d_poles, d_real, d_coeffs);
    std::transform(d_coeffs.begin(), d_coeffs.end(), to.polynomial.begin() + 1, std::negate<>());
}

int ar_fitter::try_order(int order, double price, int budget, double tolerance)
{
    const int old_order = d_order, samples = d_likelihood.binner().samples();
    const bool converged = d_converged;
    // Each order takes as many samples as given, so costs compare by the sample.
    d_cost_to_beat = (d_best.cost / (samples - old_order) - price / d_likelihood.nats() / samples) *
                     (samples - order);
    d_incumbent = d_best;
    set_order(order);
    d_best.cost = HUGE_VAL;
    d_budget = budget;
    d_tolerance = tolerance;
    carry_over(d_incumbent, d_candidate);
    climb_candidate();
    climb_from_lines();
    climb_afresh(start::compensated);
    climb_afresh(start::gated);
    d_cost_to_beat = HUGE_VAL;
    if (std::isfinite(d_best.cost)) {
        d_usual_misfit = d_best.cost - predictor_cost(d_starts.long_order());
    } else {
        set_order(old_order);
        d_best = d_incumbent;
        d_converged = converged;
    }
    return budget - d_budget;
}

double ar_fitter::predictor_gain(int order)
{
    return (d_best.cost - predictor_cost(order)) * d_likelihood.nats();
}

double ar_fitter::last_coefficient_gain() const
{
    return std::norm(d_best.polynomial.back()) / d_best.variances.back() * d_likelihood.nats();
}

void ar_fitter::report(const sample_window& window, window_fit& result)
{
    if (!d_warm) {
        result.status = em_status::bad_samples;
        return;
    }
    result.ar_coeffs.resize(d_order);
    std::transform(d_best.polynomial.begin() + 1, d_best.polynomial.end(), result.ar_coeffs.begin(),
                   std::negate<>());
    result.ar_variances.assign(d_best.variances.begin() + 1, d_best.variances.end());
    // A signal that grows gives poles outside the unit circle; their mirror images have the same
    // spectrum.
    const double mirrored = find_poles(result.ar_coeffs, d_real, result.ar_poles);
    result.innovation_var = d_best.floor * d_best.scale * window.power / mirrored;
    result.noise_var = d_best.gain * d_best.scale * window.power;
    result.log_likelihood = d_likelihood.log_likelihood(d_best, window.power);
    result.status = status_of(d_converged);
    if (d_powers.settle(window, result) || mirrored > 1) {
        d_poles = result.ar_poles;
        expand_poles(d_poles, d_real, result.ar_coeffs);
    }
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

int ar_fitter::follow(const sample_window& window, const estimator_settings& settings)
{
    const int budget = settings.iteration_limit();
    const bool holding = 2 * window.size <= d_held_samples && budget > 1;
    const int evaluations = holding + climb(window, budget - holding, settings.tolerance * d_order);
    if (holding && d_warm && held_model_stands()) {
        d_best = d_held;
        d_converged = true;
    } else {
        d_held_samples = 0;
    }
    d_samples = window.size;
    return evaluations;
}

void ar_fitter::fit(const sample_window& window,
                    const estimator_settings& settings,
                    window_fit& result)
{
    result.iterations = follow(window, settings);
    report(window, result);
}

} // namespace gr::emmp
