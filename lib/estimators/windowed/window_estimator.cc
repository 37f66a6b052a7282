// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/window_estimator.h"

#include "estimators/windowed/blind_fitter.h"
#include "estimators/windowed/engine_fitter.h"
#include "estimators/windowed/fading_fitter.h"
#include "estimators/windowed/joint_fitter.h"
#include "kernels/lag_sums.h"

namespace gr::emmp {
namespace {

constexpr double max_energy = 1e38; // of a window; no radio's samples overflow a float's square
constexpr double max_tap_power = 1e76;

std::unique_ptr<fitter> make_fitter(const estimator_settings& s, bool real)
{
    if (s.uses_engine())
        return make_engine_fitter(real);
    if (s.kind == estimator_kind::autoregression)
        return std::make_unique<ar_fitter>(s.ar_order, s.window, real);
    if (s.kind == estimator_kind::blind_channel)
        return std::make_unique<blind_fitter>(s.num_taps, s.window, real);
    if (s.ar_order > 0)
        return std::make_unique<joint_fitter>(s.num_taps, s.ar_order, s.window, real);
    if (s.drift > 0)
        return std::make_unique<fading_fitter>(s.num_taps, s.window, real);
    return std::make_unique<reference_fitter>(s.num_taps, s.window, real);
}

//! Returns the energy of the samples.
double widen(const std::complex<float>* samples, int count, complex_d* wide)
{
    return kernels::widen(reinterpret_cast<const float*>(samples), 2 * count,
                          reinterpret_cast<double*>(wide));
}

double widen(const float* samples, int count, complex_d* wide)
{
    auto* values = reinterpret_cast<double*>(wide) + count;
    const double energy = kernels::widen(samples, count, values);
    for (int k = 0; k < count; ++k)
        wide[k] = complex_d(values[k], 0);
    return energy;
}

template <class T>
void narrow(const std::vector<complex_d>& from, std::vector<T>& to)
{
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
void narrow_stably(std::vector<complex_d>& from,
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

double energy_of(const std::vector<complex_d>& x)
{
    return inner_product(x.data(), x.data(), static_cast<int>(x.size())).real();
}

} // namespace

template <class T>
void window_estimator<T>::configure(const estimator_settings& settings)
{
    const bool keep = d_fitter && settings.same_shape(d_settings);
    d_settings = settings;
    if (keep)
        return;
    d_fitter = make_fitter(settings, std::is_same_v<T, float>);
    d_samples.resize(settings.window);
    d_reference.resize(settings.kind == estimator_kind::referenced_channel ? reach() : 0);
    d_fit.taps.resize(settings.num_taps);
    d_fit.ar_coeffs.resize(settings.ar_order);
    d_work.resize(settings.ar_order);
    clear_estimate();
}

template <class T>
int window_estimator<T>::reach() const
{
    const bool referenced = d_settings.kind == estimator_kind::referenced_channel;
    return d_settings.window + (referenced ? d_settings.num_taps - 1 : 0);
}

template <class T>
void window_estimator<T>::forget()
{
    d_fitter->forget();
    clear_estimate();
}

template <class T>
void window_estimator<T>::clear_estimate()
{
    d_estimate.chan_taps.assign(d_settings.num_taps, T{});
    d_estimate.ar_coeffs.assign(d_settings.ar_order, T{});
    d_estimate.ar_innovation_var = d_settings.ar_order > 0 ? std::optional(0.0) : std::nullopt;
    d_estimate.noise_var = 0;
}

//! Returns `converged` if the window can be fitted.
template <class T>
em_status window_estimator<T>::load(const T* samples,
                                    const T* reference,
                                    int available,
                                    sample_window& window)
{
    if (available < d_settings.least_samples())
        return em_status::no_signal;
    const int before = reach() - d_settings.window;
    window.samples = d_samples.data();
    window.size = std::min(available, reach()) - before;
    const double energy = widen(samples - window.size, window.size, d_samples.data());
    window.power = energy / window.size;
    double reference_energy = 1;
    if (reference) {
        const int count = window.size + before;
        reference_energy = widen(reference - count, count, d_reference.data());
        window.reference = d_reference.data() + before;
        window.reference_power = reference_energy / count;
    }
    if (!(energy < max_energy && reference_energy < max_energy))
        return em_status::bad_samples;
    return energy > 0 && reference_energy > 0 ? em_status::converged : em_status::no_signal;
}

//! False, with the estimate untouched, if a value would not be finite.
template <class T>
bool window_estimator<T>::publish_fit(const sample_window& window)
{
    const double tap_power = energy_of(d_fit.taps);
    if (!(tap_power < max_tap_power) ||
        !std::isfinite(energy_of(d_fit.ar_coeffs) + d_fit.innovation_var + d_fit.noise_var +
                       d_fit.log_likelihood))
        return false;
    narrow(d_fit.taps, d_estimate.chan_taps);
    narrow_stably(d_fit.ar_coeffs, d_estimate.ar_coeffs, d_work.data());
    if (d_settings.ar_order > 0)
        d_estimate.ar_innovation_var = d_fit.innovation_var;
    d_estimate.noise_var = d_fit.noise_var;
    d_estimate.log_likelihood = d_fit.log_likelihood;
    if (d_settings.num_taps > 0 && d_settings.ar_order == 0 && d_fit.noise_var > 0)
        d_estimate.snr_db = 10 * std::log10(std::max(window.power / d_fit.noise_var - 1, 1e-10));
    return true;
}

template <class T>
const estimate<T>&
window_estimator<T>::run(const T* samples, const T* reference, int available, int recent)
{
    sample_window window{};
    d_fit.iterations = 0;
    d_estimate.log_likelihood = d_estimate.snr_db = std::nullopt;
    em_status status = load(samples, reference, available, window);
    if (status == em_status::converged) {
        window.recent = std::min(recent, window.size);
        d_fitter->fit(window, d_settings, d_fit);
        status = d_fit.status;
        if (status != em_status::no_signal && status != em_status::bad_samples &&
            !publish_fit(window))
            status = em_status::bad_samples;
    }
    if (status == em_status::no_signal)
        forget();
    else if (status == em_status::bad_samples) // the last estimate stands
        d_fitter->forget();
    d_estimate.status = status;
    d_estimate.em_iterations = d_fit.iterations;
    return d_estimate;
}

template class window_estimator<float>;
template class window_estimator<std::complex<float>>;

} // namespace gr::emmp
