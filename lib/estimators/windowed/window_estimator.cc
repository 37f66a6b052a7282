// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/window_estimator.h"

#include "estimators/windowed/fitters.h"
#include "kernels/lag_sums.h"
#include "math/polynomials.h"

#include <limits>

namespace gr::emmp {
namespace {

constexpr double max_tap_power = 1e76;

template <class T>
void narrow(const std::vector<complex_d>& from, std::vector<T>& to)
{
    to.resize(from.size());
    for (size_t k = 0; k < from.size(); ++k) {
        if constexpr (std::is_same_v<T, float>)
            to[k] = static_cast<float>(from[k].real());
        else
            to[k] = static_cast<T>(from[k]);
    }
}

//! Rounding may push a pole out. The pole of a strong tone must move as little as it can, or the
//! tone leaks through its notch. Telling a double pole from the unit circle takes long doubles.
template <class T>
void narrow_stably(std::vector<complex_d>& from, // is shrunk
                   std::vector<T>& to,
                   std::complex<long double>* work)
{
    const int order = static_cast<int>(from.size());
    const auto surely_stable = [&] {
        return is_stable(to.data(), order, work, 1 - 1e-9) &&
               std::all_of(work, work + order, [](auto k) { return std::norm(k) < 1 - 1e-12L; });
    };
    narrow(from, to);
    for (double shrink = 2e-8; !surely_stable();) {
        scale_poles(from.data(), order, 1 - shrink);
        narrow(from, to);
        shrink = std::min(1.5 * shrink, 1.0);
    }
}

//! The errors of `published`, which are those of the `fitted` values and what narrowing added.
template <class T>
void find_errors(const std::vector<complex_d>& fitted,
                 const std::vector<double>& variances,
                 const std::vector<T>& published,
                 std::vector<float>& errors)
{
    constexpr double largest = std::numeric_limits<float>::max();
    errors.resize(fitted.size());
    for (size_t k = 0; k < fitted.size(); ++k) {
        const double variance = variances[k] + std::norm(fitted[k] - complex_d(published[k]));
        errors[k] = static_cast<float>(std::fmin(std::sqrt(variance), largest));
    }
}

double energy_of(const std::vector<complex_d>& x)
{
    return inner_product(x.data(), x.data(), static_cast<int>(x.size())).real();
}

} // namespace

template <class T>
void window_estimator<T>::configure(const estimator_settings& settings)
{
    const bool keep = (d_fitter || d_link) && settings.same_shape(d_settings);
    d_settings = d_moving_settings = settings;
    d_moving_settings.drift = std::numeric_limits<double>::min();
    if (keep)
        return;
    constexpr bool real = std::is_same_v<T, float>;
    d_fitter = make_fitter(settings, real);
    if (settings.kind == estimator_kind::referenced_channel)
        d_link = std::make_unique<link_fitter>(settings, real);
    else
        d_samples.resize(settings.window);
    d_fit.taps.resize(settings.num_taps);
    d_fit.tap_variances.resize(settings.num_taps);
    const int poles = settings.most_poles(); // room for them all, whatever order is chosen
    for (auto* values : {&d_fit.ar_coeffs, &d_fit.ar_poles, &d_estimate.ar_poles, &d_shrunk})
        values->assign(poles, 0.0);
    d_fit.ar_variances.resize(poles);
    d_estimate.ar_coeffs.resize(poles);
    d_estimate.ar_coeffs_std.resize(poles);
    d_work.resize(poles);
    clear_estimate();
}

template <class T>
int window_estimator<T>::reach() const
{
    return d_settings.window + (d_link ? link_fitter::options_for(d_settings, false).history() : 0);
}

template <class T>
int window_estimator<T>::lookahead() const
{
    return d_link ? link_fitter::options_for(d_settings, false).lookahead() : 0;
}

template <class T>
void window_estimator<T>::forget()
{
    if (d_fitter)
        d_fitter->forget();
    if (d_link)
        d_link->forget();
    clear_estimate();
}

template <class T>
void window_estimator<T>::resume(double shift)
{
    if (std::is_same_v<T, float> && shift != 0) { // the two sidebands move apart
        forget();
        return;
    }
    if (d_fitter)
        d_fitter->resume(shift);
    if (d_link)
        d_link->resume(shift);
    if (shift != 0) {
        d_shrunk.assign(d_estimate.ar_coeffs.begin(), d_estimate.ar_coeffs.end());
        kernels::rotate(d_shrunk.data(), static_cast<int>(d_shrunk.size()), shift, shift);
        narrow_stably(d_shrunk, d_estimate.ar_coeffs, d_work.data());
        for (complex_d& pole : d_estimate.ar_poles)
            pole *= std::polar(1.0, shift);
    }
    d_resuming = d_settings.kind == estimator_kind::autoregression;
}

template <class T>
void window_estimator<T>::clear_estimate()
{
    d_estimate.chan_taps.assign(d_settings.num_taps, T{});
    d_estimate.chan_taps_std.assign(d_settings.num_taps, 0);
    const int poles = d_settings.least_poles();
    d_estimate.ar_coeffs.assign(poles, T{});
    d_estimate.ar_coeffs_std.assign(poles, 0);
    d_estimate.ar_poles.assign(poles, 0.0);
    d_fit.ar_poles.clear(); // or the search for the next ones would start there
    d_estimate.ar_innovation_var = poles > 0 ? std::optional(0.0) : std::nullopt;
    d_estimate.noise_var = 0;
    if (d_link)
        publish_link({});
    d_resuming = false;
}

template <class T>
void window_estimator<T>::publish_link(const link_fitter::link& link)
{
    d_estimate.delay = link.delay;
    d_estimate.dc_offset = link.dc;
    d_estimate.clock_offset_ppm = link.clock_offset_ppm;
    if (!std::is_same_v<T, float>)
        d_estimate.freq_offset = link.frequency;
    d_estimate.freq_ambiguity = link.ambiguity != 0 ? std::optional(link.ambiguity) : std::nullopt;
    const auto decibels = [](double ratio) { return std::optional(10 * std::log10(ratio)); };
    d_estimate.reference_snr_db = link.reference_snr ? decibels(*link.reference_snr) : std::nullopt;
    d_estimate.outside_db = link.outside ? decibels(link.outside->share) : std::nullopt;
    d_estimate.outside_delay =
        link.outside ? std::optional<long>(link.outside->delay) : std::nullopt;
}

template <class T>
link_fitter::link window_estimator<T>::fit_alone(const stream_view& samples, int recent)
{
    const int size = std::min(-samples.begin(), d_settings.window);
    const double energy = samples.read(-size, size, d_samples.data());
    link_fitter::link found;
    found.power = energy / size;
    if (!(energy < stream_view::max_energy))
        d_fit.status = em_status::bad_samples;
    else if (energy > 0)
        d_fitter->fit({d_samples.data(), size, found.power, std::min(recent, size)}, d_settings,
                      d_fit);
    return found;
}

template <class T>
link_fitter::link
window_estimator<T>::fit_link(const stream_view& y, const stream_view& u, int recent)
{
    using plan = fitter::hop_plan;
    const plan next = d_fitter ? d_fitter->begin_hop(recent) : plan::least_squares;
    const link_fitter::link found =
        d_link->fit(y, u, recent, next == plan::moving ? d_moving_settings : d_settings,
                    next == plan::least_squares ? nullptr : d_fitter.get(), d_fit);
    if (d_fitter)
        d_fitter->end_hop(d_fit);
    return found;
}

//! False, with the estimate untouched, if a value would not be finite.
template <class T>
bool window_estimator<T>::publish_fit(const link_fitter::link& link)
{
    const double tap_power = energy_of(d_fit.taps);
    if (!(tap_power < max_tap_power) ||
        !std::isfinite(energy_of(d_fit.ar_coeffs) + d_fit.innovation_var + d_fit.noise_var +
                       d_fit.log_likelihood + link.frequency + link.clock_offset_ppm +
                       std::abs(link.dc)))
        return false;
    narrow(d_fit.taps, d_estimate.chan_taps);
    find_errors(d_fit.taps, d_fit.tap_variances, d_estimate.chan_taps, d_estimate.chan_taps_std);
    d_shrunk = d_fit.ar_coeffs;
    narrow_stably(d_shrunk, d_estimate.ar_coeffs, d_work.data());
    find_errors(d_fit.ar_coeffs, d_fit.ar_variances, d_estimate.ar_coeffs,
                d_estimate.ar_coeffs_std);
    d_estimate.ar_poles = d_fit.ar_poles;
    if (!d_fit.ar_coeffs.empty())
        d_estimate.ar_innovation_var = d_fit.innovation_var;
    d_estimate.noise_var = d_fit.noise_var;
    d_estimate.log_likelihood = d_fit.log_likelihood;
    if (d_settings.num_taps > 0 && d_settings.ar_order == 0 && d_fit.noise_var > 0)
        d_estimate.snr_db = 10 * std::log10(std::max(link.power / d_fit.noise_var - 1, 1e-10));
    if (d_link)
        publish_link(link);
    return true;
}

template <class T>
const estimate<T>&
window_estimator<T>::run(const T* samples, const T* reference, int available, int recent, int ahead)
{
    d_fit.iterations = 0;
    d_fit.status = em_status::no_signal;
    d_estimate.log_likelihood = d_estimate.snr_db = std::nullopt;
    const int oldest = -std::min(available, reach());
    const stream_view y(samples, oldest, 0);
    const int held_poles = d_resuming ? static_cast<int>(d_estimate.ar_poles.size()) : 0;
    const bool too_short =
        available < std::max(d_settings.least_samples(), least_samples_for(held_poles));
    link_fitter::link link;
    if (d_link)
        link = fit_link(y, {reference, oldest, ahead}, recent);
    else if (!too_short)
        link = fit_alone(y, recent);

    em_status status = d_fit.status;
    const bool fitted = status != em_status::no_signal && status != em_status::bad_samples;
    if (fitted && !publish_fit(link))
        status = em_status::bad_samples;
    d_resuming = d_resuming && too_short;
    if (status == em_status::no_signal && !d_resuming)
        clear_estimate();
    // After bad samples the last estimate stands. The offsets outlast both.
    if (d_fitter && !d_resuming && (!fitted || status == em_status::bad_samples))
        d_fitter->forget();
    d_estimate.status = status;
    d_estimate.em_iterations = d_fit.iterations;
    return d_estimate;
}

template class window_estimator<float>;
template class window_estimator<std::complex<float>>;

} // namespace gr::emmp
