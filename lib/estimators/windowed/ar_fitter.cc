// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/ar_fitter.h"

#include <limits>

namespace gr::emmp {
namespace {

constexpr double longest_fresh_interval = 32; // windows

int long_order(int order) { return 2 * order + 24; }

} // namespace

ar_fitter::ar_fitter(int order, int max_window, bool real)
    : d_order(order), d_real(real),
      d_likelihood(spectral_kind::autoregression, order, max_window, real),
      d_climber(d_likelihood, order), d_minimum_phase(order), d_solver(order + 1), d_best(order),
      d_candidate(order), d_lags(long_order(order) + 1), d_predictor(long_order(order)),
      d_polynomial(order + 1)
{
}

//! The cost of the best plain predictor of this order, which it leaves in d_predictor.
double ar_fitter::predictor_cost(int order)
{
    const double error = levinson(d_lags.data(), order, d_predictor.data());
    return (d_likelihood.binner().samples() - d_order) * (1 + std::log(error));
}

//! White noise leaves all lags but 0 alone, so the later ones obey the recursion by themselves.
bool ar_fitter::solve_extended_equations()
{
    const int last = std::min(long_order(d_order), d_likelihood.binner().samples() / 4 - 1);
    const int count = last - d_order;
    if (count < d_order)
        return false;
    const auto product = [&](int i, int j) { // of the columns for a[i + 1] and a[j + 1]
        return inner_product(&d_lags[d_order - j], &d_lags[d_order - i], count);
    };
    const double ridge = 1e-10 * product(0, 0).real();
    if (!d_solver.factor(d_order,
                         [&](int i, int j) { return product(i, j) + (i == j ? ridge : 0); }))
        return false;
    for (int i = 0; i < d_order; ++i)
        d_predictor[i] = product(i, -1);
    d_solver.solve(d_predictor.data());
    return true;
}

//! Puts a starting point into d_candidate, if this kind has one.
bool ar_fitter::propose(start kind)
{
    // The white floor lies under the least eigenvalue of the autocorrelation matrix.
    double floor = 0;
    if (kind != start::plain) {
        double ceiling = levinson(d_lags.data(), d_order, d_predictor.data());
        for (int halving = 0; halving < 6; ++halving) {
            const double middle = (floor + ceiling) / 2;
            const auto element = [&](int i, int j) {
                return d_lags[i - j] - (i == j ? middle : 0);
            };
            (d_solver.factor(d_order + 1, element) ? floor : ceiling) = middle;
        }
        floor *= 0.9;
    }
    const complex_d power = d_lags[0];
    d_lags[0] -= floor;
    double innovation_var = levinson(d_lags.data(), d_order, d_predictor.data());
    d_lags[0] = power;
    if (kind == start::extended && !solve_extended_equations())
        return false;

    auto& p = d_candidate.polynomial;
    p[0] = 1;
    for (int j = 0; j < d_order; ++j)
        p[j + 1] = -d_predictor[j];
    if (kind == start::extended) {
        d_minimum_phase.apply(p, d_real);
        for (int j = d_order; j >= 0; --j)
            p[j] /= p[0];
    }
    d_candidate.floor = innovation_var / (innovation_var + floor);
    d_candidate.gain = floor / (innovation_var + floor);
    d_candidate.bins_needed = 0;
    return true;
}

//! Climbs from a point just evaluated, and keeps the higher of its summit and the best so far.
void ar_fitter::climb_from(spectral_point& point)
{
    const auto outcome = d_climber.climb(point, d_budget, d_tolerance);
    d_budget -= outcome.evaluations;
    if (&point == &d_best) {
        d_converged = outcome.converged;
    } else if (point.cost < d_best.cost - d_tolerance) {
        std::swap(d_best, point);
        d_converged = outcome.converged;
    }
}

void ar_fitter::climb_afresh()
{
    for (const start kind : {start::compensated, start::extended, start::plain}) {
        if (d_budget == 0 || (kind == start::plain && std::isfinite(d_best.cost)))
            break;
        if (!propose(kind))
            continue;
        d_likelihood.evaluate(d_candidate);
        --d_budget;
        climb_from(d_candidate);
    }
}

int ar_fitter::climb(const sample_window& window, int budget, double tolerance)
{
    window_binner& binner = d_likelihood.binner();
    binner.load(window.samples, window.size, window.power);
    const int lags = std::min(long_order(d_order), binner.samples() / 4 - 1);
    for (int lag = 0; lag <= lags; ++lag) {
        const complex_d mean = binner.autocorrelation()[lag] / double(binner.samples());
        d_lags[lag] = d_real || lag == 0 ? mean.real() : mean;
    }
    d_budget = budget;
    d_tolerance = tolerance;
    d_converged = false;

    // From one window of a steady signal to the next, the cost moves by about this much.
    const double chance = 4.0 * d_order + 20;
    double first_cost = 0;
    if (d_warm) {
        d_likelihood.evaluate(d_best);
        --d_budget;
        first_cost = d_best.cost;
        d_warm = first_cost < predictor_cost(d_order) + 2 * chance ||
                 (d_budget == 0 && std::isfinite(first_cost));
    }
    if (d_warm) {
        climb_from(d_best);
    } else {
        d_best.cost = std::numeric_limits<double>::infinity();
        d_fresh_interval = 0.5;
    }

    const double long_cost = predictor_cost(lags);
    const double spare = lags - d_order;
    const double allowed =
        std::max(spare, d_usual_misfit) + 6 * std::sqrt(spare / d_likelihood.nats());
    d_windows_since_fresh += std::min(1.0, double(window.recent) / window.size);
    const bool changed = first_cost - d_best.cost > 2 * chance || d_best.cost - long_cost > allowed;
    if (!d_warm || changed || d_windows_since_fresh >= d_fresh_interval) {
        if (!changed || !d_warm)
            d_fresh_interval = std::min(2 * d_fresh_interval, longest_fresh_interval);
        climb_afresh();
        d_windows_since_fresh = 0;
        d_usual_misfit = d_best.cost - long_cost;
    }
    d_usual_misfit += (d_best.cost - long_cost - d_usual_misfit) / 8;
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
    d_minimum_phase.apply(d_polynomial, d_real);
    const double first = d_polynomial[0].real();
    for (int j = 0; j < d_order; ++j)
        result.ar_coeffs[j] = -d_polynomial[j + 1] / first;
    result.innovation_var = d_best.floor * d_best.scale * window.power / (first * first);
    result.noise_var = d_best.gain * d_best.scale * window.power;
    result.log_likelihood = d_likelihood.log_likelihood(d_best, window.power);
    result.status = status_of(d_converged);
}

void ar_fitter::fit(const sample_window& window,
                    const estimator_settings& settings,
                    window_fit& result)
{
    result.iterations = climb(window, settings.iteration_limit(), settings.tolerance);
    report(window, result);
}

} // namespace gr::emmp
