// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/engine_fitter.h"

#include <gnuradio/emmp/engine/fit.h>

#include "estimators/drift/walk_memory.h"
#include "math/poles.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::emmp {
namespace {

template <class T>
std::vector<T> copy_samples(const complex_d* first, int count, double gain)
{
    std::vector<T> copy(count);
    for (int k = 0; k < count; ++k) {
        if constexpr (std::is_same_v<T, double>)
            copy[k] = first[k].real() * gain;
        else
            copy[k] = first[k] * gain;
    }
    return copy;
}

//! The engine sees both inputs at unit power, so that a warm start outlives a change of gain.
template <class T>
class engine_fitter final : public fitter
{
public:
    explicit engine_fitter(std::unique_ptr<fitter> guide) : d_guide(std::move(guide)) {}

    void fit(const sample_window& window,
             const estimator_settings& settings,
             window_fit& result) override
    {
        result.noise_var = settings.noise_var;
        if (settings.kind == estimator_kind::blind_channel && window.power <= settings.noise_var) {
            result.status = em_status::no_signal;
            return;
        }
        ask_guide(window, settings, result);
        const int order = static_cast<int>(result.ar_coeffs.size());
        if (settings.chooses_order() && d_last && d_last->coeffs.size() != result.ar_coeffs.size())
            d_last.reset();
        engine::fit_options<T> options = options_for(window, settings, order);
        options.start = d_last;
        engine::fit_result<T> found = run(window, settings, order, options);
        result.iterations = found.iterations;
        if (d_last && has_changed(found, window) && found.iterations < options.max_iterations) {
            options.start.reset();
            options.max_iterations -= found.iterations;
            engine::fit_result<T> fresh = run(window, settings, order, options);
            result.iterations += fresh.iterations;
            if (score(fresh) > score(found))
                found = std::move(fresh);
        }
        if (!std::isfinite(score(found))) {
            result.status = em_status::bad_samples;
            return;
        }
        d_last = found;
        d_last_score = score(found) / window.size;
        if (!found.path.empty())
            found.coeffs = recent_mean(found.path, options.segment, window);
        report(found, window, settings, result);
    }

    void forget() override
    {
        d_last.reset();
        d_guide->forget();
    }

private:
    static constexpr double nats = std::is_same_v<T, double> ? 0.5 : 1;

    static double score(const engine::fit_result<T>& found)
    {
        return found.log_likelihood.empty() ? -HUGE_VAL : found.log_likelihood.back();
    }

    //! Where the guide cannot follow a walk, it fits as many samples as the walk remembers.
    void
    ask_guide(const sample_window& window, const estimator_settings& settings, window_fit& result)
    {
        d_guide->fit(window, settings, result);
        if (settings.drift == 0 || (window.reference && settings.ar_order == 0))
            return;
        const bool taps_move = settings.num_taps > 0;
        std::vector<double>& variances = taps_move ? result.tap_variances : result.ar_variances;
        const double unit =
            taps_move ? window.power / (window.reference ? window.reference_power : 1) : 1;
        const double mean =
            std::accumulate(variances.begin(), variances.end(), 0.0) / double(variances.size());
        const walk_memory walk{settings.drift * unit / (mean * window.size + 1e-300)};
        const sample_window part = walk.best_part(
            window, least_samples_for(settings.num_taps + int(result.ar_coeffs.size())));
        if (part.size < window.size)
            d_guide->fit(part, settings, result);
        for (double& variance : variances)
            variance *= walk.lag_factor(part);
        if (taps_move) // the noise stands still
            for (double& variance : result.ar_variances)
                variance *= double(part.size) / window.size;
    }

    static engine::fit_options<T>
    options_for(const sample_window& window, const estimator_settings& settings, int order)
    {
        engine::fit_options<T> options;
        options.max_iterations = settings.iteration_limit();
        // The engine's last step is a far smaller part of what is left to gain than Newton's.
        options.tolerance = settings.tolerance * (settings.num_taps + order) / 300;
        options.schedule =
            settings.schedule == "serial" ? engine::schedule::serial : engine::schedule::sweeps;
        options.drift = settings.drift; // relative to the power, as the taps are here
        if (settings.kind == estimator_kind::blind_channel)
            options.noise_var = std::max(settings.noise_var / window.power, 1e-6);
        return options;
    }

    static engine::fit_result<T> run(const sample_window& window,
                                     const estimator_settings& settings,
                                     int order,
                                     const engine::fit_options<T>& options)
    {
        const auto y = copy_samples<T>(window.samples, window.size, 1 / std::sqrt(window.power));
        if (settings.kind == estimator_kind::autoregression)
            return engine::fit_ar(y, order, options);
        if (settings.kind == estimator_kind::blind_channel)
            return engine::fit_fir(y, settings.num_taps, options);
        const int before = settings.num_taps - 1;
        const auto u = copy_samples<T>(window.reference - before, window.size + before,
                                       1 / std::sqrt(window.reference_power));
        return engine::fit_fir(y, u, settings.num_taps, settings.ar_order, options);
    }

    //! Whether the warm start was too far off to be trusted with the choice of maximum.
    bool has_changed(const engine::fit_result<T>& found, const sample_window& window) const
    {
        if (!std::isfinite(score(found)))
            return true;
        const double chance = 8.0 * double(found.coeffs.size() + found.noise_coeffs.size()) + 40;
        return score(found) - found.log_likelihood.front() > chance ||
               std::abs(score(found) / window.size - d_last_score) > 0.25 ||
               (found.innovation_var > 0 && found.innovation_var < 1e-6 * found.noise_var);
    }

    static std::vector<T>
    recent_mean(const std::vector<std::vector<T>>& path, int segment, const sample_window& window)
    {
        std::vector<T> mean(path.front().size());
        for (int k = window.size - window.recent; k < window.size; ++k) {
            const auto& coeffs = path[std::min<size_t>(k / segment, path.size() - 1)];
            for (size_t i = 0; i < mean.size(); ++i)
                mean[i] += coeffs[i] / double(window.recent);
        }
        return mean;
    }

    static void report(const engine::fit_result<T>& found,
                       const sample_window& window,
                       const estimator_settings& settings,
                       window_fit& result)
    {
        const bool is_ar = settings.kind == estimator_kind::autoregression;
        const auto& ar_coeffs = is_ar ? found.coeffs : found.noise_coeffs;
        std::copy(ar_coeffs.begin(), ar_coeffs.end(), result.ar_coeffs.begin());
        find_poles(result.ar_coeffs, std::is_same_v<T, double>, result.ar_poles);
        const double gain =
            std::sqrt(window.power / (window.reference ? window.reference_power : 1));
        for (size_t k = 0; k < result.taps.size(); ++k)
            result.taps[k] = found.coeffs[k] * gain;
        result.innovation_var = found.innovation_var * window.power;
        if (settings.kind != estimator_kind::blind_channel)
            result.noise_var = found.noise_var * window.power;
        result.log_likelihood = score(found) / window.size - nats * std::log(window.power);
        result.status = status_of(found.stopped == engine::stop_reason::converged);
    }

    std::unique_ptr<fitter> d_guide;
    std::optional<engine::filter_model<T>> d_last;
    double d_last_score = 0;
};

} // namespace

std::unique_ptr<fitter> make_engine_fitter(std::unique_ptr<fitter> guide, bool real)
{
    if (real)
        return std::make_unique<engine_fitter<double>>(std::move(guide));
    return std::make_unique<engine_fitter<complex_d>>(std::move(guide));
}

} // namespace gr::emmp
