// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/drift/moving_spectrum.h"

namespace gr::emmp {
namespace {

constexpr int most_segments = 16, fewest_segments = 4;

int degree_of(const estimator_settings& s)
{
    return s.kind == estimator_kind::blind_channel ? s.num_taps - 1 : s.most_poles();
}

int segment_length(const estimator_settings& s)
{
    const int least = std::max(64, 8 * (s.num_taps + s.most_poles()));
    return (std::max(least, s.window / most_segments) + 3) / 4 * 4;
}

bool is_fitted(const window_fit& fit)
{
    return fit.status == em_status::converged || fit.status == em_status::iteration_limit;
}

} // namespace

moving_spectrum::moving_spectrum(std::unique_ptr<fitter> still,
                                 const estimator_settings& settings,
                                 bool real)
    : d_still(std::move(still)), d_blind(settings.kind == estimator_kind::blind_channel),
      d_length(segment_length(settings)), d_watch(settings.window),
      d_likelihood(d_blind ? spectral_kind::blind_channel : spectral_kind::autoregression,
                   degree_of(settings),
                   d_length,
                   real),
      d_point(degree_of(settings)), d_own(d_likelihood.parameter_count()), d_sum(d_own.size),
      d_gradients(size_t{most_segments} * d_own.size), d_solver(d_own.size), d_trend(d_own.size)
{
    d_smoother.reserve(most_segments, d_own.size);
}

void moving_spectrum::forget()
{
    d_watch.forget();
    d_still->forget();
}

void moving_spectrum::resume(double shift)
{
    d_watch.forget();
    d_still->resume(shift);
}

void moving_spectrum::place(const sample_window& window, const window_fit& whole)
{
    const int degree = static_cast<int>(d_blind ? whole.taps.size() - 1 : whole.ar_coeffs.size());
    d_likelihood.set_degree(degree);
    d_point.set_degree(degree);
    auto& p = d_point.polynomial;
    if (d_blind) {
        for (int k = 0; k <= degree; ++k)
            p[k] = whole.taps[k] / std::sqrt(window.power);
        d_point.floor = std::max(whole.noise_var / window.power, window_binner::dither);
        d_point.gain = 1;
        return;
    }
    p[0] = 1;
    std::transform(whole.ar_coeffs.begin(), whole.ar_coeffs.end(), p.begin() + 1, std::negate<>());
    const double both = whole.innovation_var + whole.noise_var;
    d_point.floor = whole.innovation_var / both;
    d_point.gain = whole.noise_var / both;
    d_point.scale = both / window.power;
}

//! The gradients of the last `count` segments, and the sum of their curvatures.
bool moving_spectrum::collect(const sample_window& window, int count)
{
    d_own.resize(d_likelihood.parameter_count());
    d_sum.resize(d_own.size);
    const complex_d* samples = window.samples + (window.size - count * d_length);
    auto gradient = d_gradients.begin();
    for (int s = 0; s < count; ++s, samples += d_length) {
        d_likelihood.binner().load(samples, d_length, window.power);
        d_likelihood.evaluate(d_point);
        if (!std::isfinite(d_point.cost))
            return false;
        d_likelihood.expand(d_point, d_own);
        gradient = std::copy(d_own.gradient.begin(), d_own.gradient.end(), gradient);
        for (size_t n = 0; n < d_sum.hessian.size(); ++n) {
            d_sum.hessian[n] += d_own.hessian[n];
            d_sum.metric[n] += d_own.metric[n];
        }
    }
    return true;
}

//! Of one segment's message on the coefficients, with the variances held. Where a spare pole
//! leaves the likelihood flat, it is damped.
bool moving_spectrum::factor_weight(int count)
{
    for (double damping = 1e-4; damping < 1e4; damping *= 4) {
        const auto factor = [&](double times) {
            return d_solver.factor(d_likelihood.coefficient_parts(), [&](int i, int j) {
                const size_t at = d_sum.at(i, j);
                return (d_sum.hessian[at] + times * damping * d_sum.metric[at]) / count;
            });
        };
        if (factor(1))
            return factor(4); // well clear of singular
    }
    return false;
}

void moving_spectrum::test(const sample_window& window, const window_fit& whole)
{
    const int count = std::min(window.size / d_length, most_segments);
    if (count < fewest_segments)
        return;
    place(window, whole);
    if (!collect(window, count) || !factor_weight(count))
        return;
    // The gradients are whitened, so that each part has the variance 1 if nothing moves.
    const int size = d_likelihood.coefficient_parts();
    d_smoother.clear(size, size);
    double energy = 0;
    for (int s = 0; s < count; ++s) {
        double* mean = d_smoother.add(d_watch.row_of((s + 0.5) * d_length), 1);
        for (int i = 0; i < size; ++i)
            mean[i] = d_gradients[size_t(s) * d_own.size + i] * std::sqrt(2 * d_likelihood.nats());
        d_solver.forward(mean);
        energy += squared_norm(mean, size);
    }
    d_trend.level.resize(size);
    d_trend.slope.resize(size);
    d_trend.spread.level = 10 * (1 + energy / (size * count));
    constexpr double fastest = 100; // times a segment's variance, gained in a segment
    const auto& found = d_watch.test(d_smoother, d_trend, {fastest / d_watch.row_of(d_length), 0});
    d_memory.pace = found.wander.level * d_watch.row_of(1) / d_length;
}

void moving_spectrum::fit(const sample_window& window,
                          const estimator_settings& settings,
                          window_fit& result)
{
    if (settings.step() >= settings.window) { // the mean over the hop is that over the window
        d_still->fit(window, settings, result);
        return;
    }
    const bool due = d_watch.begin_hop(window.recent);
    int iterations = 0;
    if (due || !d_watch.found().moving) {
        d_still->fit(window, settings, result);
        iterations = result.iterations;
        if (!is_fitted(result))
            return;
        if (due)
            test(window, result);
    }
    const auto coefficients = static_cast<int>(result.taps.size() + result.ar_coeffs.size());
    if (d_watch.found().moving) {
        const sample_window part = d_memory.best_part(window, 4 * least_samples_for(coefficients));
        d_still->fit(part, settings, result);
        result.iterations += iterations;
        for (double& variance : d_blind ? result.tap_variances : result.ar_variances)
            variance *= d_memory.lag_factor(part);
    }
    d_watch.end_hop(result.log_likelihood);
}

} // namespace gr::emmp
