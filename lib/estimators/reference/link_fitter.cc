// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/link_fitter.h"

#include "estimators/windowed/reference_fitter.h"

namespace gr::emmp {
namespace {

constexpr int comparison_interval = 16; // hops
constexpr double most_crowding = 16;    // samples for each independent one

/*!
 * A Zadoff-Chu sequence that repeats is a chirp without end: one sample later it is the same at
 * another carrier. Returns that carrier's change, unless the samples tell the two apart, at their
 * `snr`, by the reference's gaps or jumps from `first` to `end`.
 */
double ambiguity_of(const stream_view& u, int first, int end, double snr)
{
    constexpr int chunk = 256;
    std::array<complex_d, chunk + 2> x;
    complex_d bend = 0; // the second difference of the phase
    double energy = 0;
    first = std::max(first, u.begin());
    end = std::min(end, u.end()) - 2;
    for (int at = first; at < end; at += chunk) {
        const int count = std::min(chunk, end - at);
        u.read_finite(at, count + 2, x.data());
        for (int k = 0; k < count; ++k) {
            const complex_d early = x[k + 1] * std::conj(x[k]),
                            late = x[k + 2] * std::conj(x[k + 1]);
            bend += late * std::conj(early);
            energy += (std::norm(early) + std::norm(late)) / 2;
        }
    }
    if (!(energy > 0))
        return 0;
    // An error in one sample shows in three second differences, with six times its power.
    const double nats = 2 * (1 - std::abs(bend) / energy) / 6 * (end - first) * snr;
    const bool is_chirp = std::abs(bend) > 0.9 * energy; // at a low SNR anything else would pass
    const bool is_tone = std::abs(std::arg(bend)) * (end - first) < 1;
    return is_chirp && !is_tone && nats < worth_a_term ? std::arg(bend) : 0;
}

} // namespace

reference_tracker::options link_fitter::options_for(const estimator_settings& s, bool real)
{
    // A plain predictor needs more poles than a model with a floor, for the same spectrum.
    const int whitening_order = s.ar_order > 0 ? 8 + 2 * s.ar_order : 0;
    return {s.num_taps, s.window, s.least_samples(), s.max_delay, whitening_order, real, false};
}

link_fitter::link_fitter(const estimator_settings& settings, bool real)
    : d_real(real), d_tracker(options_for(settings, real)), d_prior(settings.num_taps),
      d_folder(settings.num_taps)
{
}

void link_fitter::forget()
{
    d_tracker.forget();
    d_prior.forget();
    d_ambiguity = 0;
    d_hops_to_comparison = 0;
}

void link_fitter::fit_taps(const estimator_settings& settings, fitter* inner, window_fit& result)
{
    offset_fitter& still = d_tracker.fitter();
    d_window = still.corrected_window();
    if (inner) {
        inner->fit(d_window, settings, result);
        return;
    }
    result.taps = still.taps();
    result.noise_var = still.noise_var();
    result.log_likelihood = white_log_likelihood(result.noise_var, d_real);
    result.iterations = 1;
    result.status = em_status::converged;
}

/*!
 * To taps that stand still, a fading channel's strongest Doppler line is a carrier offset, and two
 * lines are a clock error. Taps that move may do better without, so now and then the simpler models
 * are fitted too.
 */
void link_fitter::fit_walk(const stream_view& y,
                           const stream_view& u,
                           int recent,
                           const estimator_settings& settings,
                           fitter& inner,
                           window_fit& result)
{
    const link_offsets tracked = d_offsets;
    const double whole = std::round(tracked.delay_at(d_tracker.fitter().middle()));
    const link_offsets models[] = {{whole}, {whole, 0, tracked.frequency}, tracked};
    const bool distinct[] = {true, tracked.frequency != 0, tracked.between_samples()};
    const auto fit_model = [&](int model) {
        d_offsets = models[model];
        d_tracker.fitter().load(y, u, recent);
        result.status = d_tracker.fitter().fit(d_offsets);
        if (result.status != em_status::converged)
            return -HUGE_VAL;
        fit_taps(settings, &inner, result);
        return result.log_likelihood * d_window.size - model * worth_a_term;
    };
    if (d_hops_to_comparison-- <= 0 || d_tracker.acquired()) {
        d_hops_to_comparison = comparison_interval;
        double best = -HUGE_VAL;
        for (int model = 0; model < 3; ++model)
            if (const double score = distinct[model] ? fit_model(model) : best; score > best) {
                best = score;
                d_walk_model = model;
            }
    }
    fit_model(d_walk_model);
}

link_fitter::link link_fitter::fit(const stream_view& y,
                                   const stream_view& u,
                                   int recent,
                                   const estimator_settings& settings,
                                   fitter* inner,
                                   window_fit& result)
{
    result.status = d_tracker.track(y, u, recent);
    if (result.status != em_status::converged && result.status != em_status::unlocked)
        return {};
    bool locked = result.status == em_status::converged;
    d_offsets = d_tracker.offsets();
    const bool moving = settings.drift > 0;
    if (moving && (d_offsets.frequency != 0 || d_offsets.between_samples())) {
        fit_walk(y, u, recent, settings, *inner, result);
    } else {
        fit_taps(settings, inner, result);
        d_hops_to_comparison = 0;
    }
    if (result.status == em_status::no_signal || result.status == em_status::bad_samples)
        return {};

    const offset_fitter& still = d_tracker.fitter();
    // Moving taps may explain what still ones cannot. They can also match any two narrow signals.
    locked = locked || (moving && settings.ar_order == 0 && result.noise_var < d_window.power / 2 &&
                        d_tracker.crowding() < most_crowding);
    if (!locked)
        result.status = em_status::unlocked;
    else if (!moving)
        d_prior.apply(still.sums(), still.noise_var(), false, result.taps);
    else if (settings.ar_order == 0)
        d_prior.apply(still.sums(), result.noise_var * d_window.size / d_window.recent, true,
                      result.taps);

    if (locked && !d_real && (d_tracker.acquired() || d_ambiguity != 0)) {
        const int end = -static_cast<int>(std::lround(d_offsets.delay));
        d_ambiguity = ambiguity_of(u, end - d_window.size, end, 1 / still.unexplained_share());
    }

    const double middle = -(recent + 1) / 2.0;
    if (d_offsets.frequency != 0)
        kernels::rotate(result.taps.data(), settings.num_taps, d_offsets.frequency * middle,
                        -d_offsets.frequency);
    const double delay = d_offsets.delay_at(middle);
    const long whole = settings.max_delay > 0 ? std::lround(delay) : 0;
    d_folder.fold(delay - double(whole), d_window, d_offsets.frequency, result.taps);
    const link_offsets& rates = moving ? d_offsets : d_tracker.model();
    return {whole,      rates.frequency, 0 - 1e6 * rates.delay_rate,
            still.dc(), d_window.power,  locked ? d_ambiguity : 0};
}

} // namespace gr::emmp
