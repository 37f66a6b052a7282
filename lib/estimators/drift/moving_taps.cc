// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/drift/moving_taps.h"

#include "estimators/windowed/reference_fitter.h"
#include "kernels/lag_sums.h"

namespace gr::emmp {

moving_taps::moving_taps(std::unique_ptr<fitter> still,
                         const estimator_settings& settings,
                         bool real)
    : d_optional(!still),
      d_still(still ? std::move(still)
                    : std::make_unique<reference_fitter>(settings.num_taps, settings.window, real)),
      d_watch(settings.window), d_smoother(settings.num_taps, settings.window, real),
      d_settings(settings)
{
    if (settings.ar_order == 0)
        return;
    d_noise.emplace(settings.ar_order, settings.window, real);
    // A plain predictor needs more poles than a model with a floor, for the same spectrum.
    d_predictor.resize(16 + 2 * settings.ar_order);
    d_lags.resize(d_predictor.size() + 1);
    d_residual.resize(settings.window);
    d_white_samples.resize(settings.window + d_predictor.size());
    d_white_reference.resize(settings.window + settings.num_taps);
}

fitter::hop_plan moving_taps::begin_hop(int recent)
{
    const bool due = d_watch.begin_hop(recent);
    if (d_watch.found().moving)
        return hop_plan::moving;
    return due || d_smoother.is_creeping() || !d_optional ? hop_plan::still
                                                          : hop_plan::least_squares;
}

void moving_taps::end_hop(const window_fit& result)
{
    if (d_watch.is_due())
        d_smoother.end_test();
    d_watch.end_hop(result.log_likelihood);
}

void moving_taps::forget()
{
    d_watch.forget();
    d_smoother.forget();
    d_still->forget();
    if (d_noise)
        d_noise->forget();
}

void moving_taps::resume(double shift)
{
    d_watch.forget();
    d_smoother.forget();
    d_still->resume(shift);
    if (d_noise)
        d_noise->resume(shift);
}

//! The errors of the noise's predictor on both signals, which are as many fewer as it is long.
sample_window moving_taps::whiten(const sample_window& window, const sample_window& noise)
{
    const int order = std::min(static_cast<int>(d_predictor.size()), noise.size / 16);
    complex_d* const tapered = &d_white_samples[order];
    std::fill(d_white_samples.data(), tapered, 0.0);
    taper(noise, tapered);
    kernels::lag_sums(tapered, tapered, noise.size, order + 1, d_lags.data());
    d_lags[0] *= 1 + 1e-9;
    levinson(d_lags.data(), order, d_predictor.data());

    const int size = window.size - order, before = d_settings.num_taps - 1;
    const auto filter = [&](const complex_d* from, int count, complex_d* to) {
        return kernels::subtract_filtered(from + order, from + order - 1, count, d_predictor.data(),
                                          order, to) /
               count;
    };
    return {d_white_samples.data(),
            size,
            filter(window.samples, size, d_white_samples.data()),
            std::min(window.recent, size),
            &d_white_reference[before],
            filter(window.reference - before, size + before, d_white_reference.data())};
}

// What still taps leave holds their motion too, which hides the noise's colour in part. So the
// signals are whitened once more, by what moving taps leave.
bool moving_taps::fit_in_coloured_noise(const sample_window& window, window_fit& result)
{
    d_still->fit(window, d_settings, result);
    if (result.status != em_status::converged && result.status != em_status::iteration_limit)
        return true;
    kernels::subtract_filtered(window.samples, window.reference, window.size, result.taps.data(),
                               d_settings.num_taps, d_residual.data());
    sample_window noise{d_residual.data(), window.size, 0, window.recent};
    for (int pass = 0; pass < 2; ++pass) {
        const sample_window white = whiten(window, noise);
        if (!d_smoother.fit(white, d_watch, result))
            return pass == 0;
        const double energy = d_smoother.subtract(window.last(white.size), d_residual.data());
        noise = {d_residual.data(), white.size, energy / white.size, white.recent};
    }
    const double log_likelihood = result.log_likelihood; // it has paid for the taps' freedom
    d_noise->fit(noise, d_settings, result);
    result.log_likelihood = log_likelihood;
    return true;
}

void moving_taps::fit(const sample_window& window,
                      const estimator_settings& settings,
                      window_fit& result)
{
    d_settings = settings;
    d_settings.drift = 0;
    const bool may_move = d_watch.is_due() || d_watch.found().moving || d_smoother.is_creeping();
    const bool done = may_move && (d_noise ? fit_in_coloured_noise(window, result)
                                           : d_smoother.fit(window, d_watch, result));
    if (!done)
        d_still->fit(window, d_settings, result);
}

} // namespace gr::emmp
