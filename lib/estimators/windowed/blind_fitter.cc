// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/blind_fitter.h"

namespace gr::emmp {
namespace {

//! Scales the taps to the power that the floor leaves of 1.
void match_power(spectral_point& point, double floor)
{
    auto& taps = point.polynomial;
    const double power = inner_product(taps.data(), taps.data(), int(taps.size())).real();
    for (complex_d& tap : taps)
        tap *= std::sqrt((1 - floor) / power);
    point.floor = floor;
    point.gain = 1;
}

} // namespace

blind_fitter::blind_fitter(int num_taps, int max_window, bool real)
    : d_likelihood(spectral_kind::blind_channel, num_taps - 1, max_window, real),
      d_climber(d_likelihood, num_taps - 1), d_factor(num_taps - 1), d_best(num_taps - 1),
      d_candidate(num_taps - 1), d_predictor(2 * num_taps + 8)
{
}

//! The start of the impulse response of a long AR model.
void blind_fitter::propose(spectral_point& point)
{
    const window_binner& binner = d_likelihood.binner();
    const int order = std::min(static_cast<int>(d_predictor.size()), binner.lags() - 1);
    levinson(binner.autocorrelation(), order, d_predictor.data());
    auto& taps = point.polynomial;
    taps[0] = 1;
    for (int k = 1; k < static_cast<int>(taps.size()); ++k) {
        taps[k] = 0;
        for (int j = 0; j < k; ++j)
            taps[k] += d_predictor[j] * taps[k - 1 - j];
    }
    d_factor.make_minimum_phase(taps.data(), int(taps.size()) - 1);
}

void blind_fitter::fit(const sample_window& window,
                       const estimator_settings& settings,
                       window_fit& result)
{
    result.noise_var = settings.noise_var;
    if (window.power <= settings.noise_var) {
        result.status = em_status::no_signal;
        return;
    }
    const double floor = std::max(settings.noise_var / window.power, window_binner::dither);
    const int budget = settings.iteration_limit();
    d_likelihood.binner().load(window.samples, window.size, window.power);

    // The start that is evaluated last can be climbed from at once, and that is mostly the old one.
    result.iterations = 0;
    const auto evaluate = [&](spectral_point& point) {
        match_power(point, floor);
        d_likelihood.evaluate(point);
        ++result.iterations;
    };
    if (!d_warm) {
        propose(d_best);
        evaluate(d_best);
    } else if (budget < 4) {
        evaluate(d_best);
    } else {
        propose(d_candidate);
        evaluate(d_candidate);
        evaluate(d_best);
        if (!(d_best.cost <= d_candidate.cost)) {
            std::swap(d_best, d_candidate);
            evaluate(d_best);
        }
    }
    const auto outcome = d_climber.climb(d_best, budget - result.iterations, settings.least_gain());
    result.iterations += outcome.evaluations;
    d_warm = std::isfinite(d_best.cost);
    if (!d_warm) {
        result.status = em_status::bad_samples;
        return;
    }
    d_factor.make_minimum_phase(d_best.polynomial.data(), int(d_best.polynomial.size()) - 1);
    d_climber.find_variances(d_best);
    for (size_t k = 0; k < result.taps.size(); ++k) {
        result.taps[k] = d_best.polynomial[k] * std::sqrt(window.power);
        result.tap_variances[k] = d_best.variances[k] * window.power;
    }
    result.log_likelihood = d_likelihood.log_likelihood(d_best, window.power);
    result.status = status_of(outcome.converged);
}

} // namespace gr::emmp
