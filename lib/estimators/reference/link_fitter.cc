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
    : d_real(real), d_tracker(options_for(settings, real)), d_picker(settings.num_taps, real),
      d_noisy(settings.num_taps, settings.window, real), d_folder(settings.num_taps)
{
    if (estimator_settings::is_long(settings.num_taps)) {
        d_long_prior.emplace(settings.num_taps);
        d_residual.resize(settings.ar_order > 0 ? settings.window : 0);
    } else {
        d_errors.emplace(settings.num_taps);
        d_prior.emplace(settings.num_taps);
        d_shrunk.resize(settings.num_taps);
    }
}

void link_fitter::forget()
{
    d_tracker.forget();
    if (d_prior)
        d_prior->forget();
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

//! If the noise is coloured, the tracker has fitted the taps to whitened signals.
void link_fitter::fit_long(const estimator_settings& settings,
                           fitter* inner,
                           bool with_prior,
                           window_fit& result)
{
    offset_fitter& still = d_tracker.fitter();
    fit_taps(settings, nullptr, result);
    long_equations& equations = *still.long_sums();
    const long_prior::least_squares plain{equations, still.taps(), still.noise_var(),
                                          still.count()};
    result.noise_var = with_prior ? d_long_prior->apply(plain, d_picker, result)
                                  : d_long_prior->leave_flat(plain, result);
    if (!inner)
        return;
    const double energy = equations.subtract(d_window.samples, d_window.reference, d_window.size,
                                             result.taps, d_residual.data());
    d_noise_settings = settings;
    d_noise_settings.kind = estimator_kind::autoregression;
    d_noise_settings.num_taps = 0;
    const double power = std::max(energy / d_window.size, still.noise_var());
    inner->fit({d_residual.data(), d_window.size, power, d_window.recent}, d_noise_settings,
               result);
}

//! Gives a short channel its prior and its errors. Taps that move are known as well as their hop
//! alone tells.
void link_fitter::finish_short(bool with_prior, bool moving, bool has_variances, window_fit& result)
{
    const offset_fitter& still = d_tracker.fitter();
    const double noise_var =
        moving ? result.noise_var * d_window.size / d_window.recent : still.noise_var();
    d_shrunk = result.taps;
    const bool shrunk = with_prior && d_prior->apply(still.sums(), noise_var, moving, d_shrunk);
    if (!has_variances && (!shrunk || d_prior->reads_variances()))
        d_errors->find(d_window, still.sums(), result);
    if (shrunk) {
        result.taps = d_shrunk;
        d_prior->revise(result.tap_variances);
    }
}

//! A reference that was clean is tested only now and then.
void link_fitter::allow_for_noise(bool moving, window_fit& result)
{
    if (--d_hops_to_noise_test > 0 && !d_tracker.acquired())
        return;
    const offset_fitter& still = d_tracker.fitter();
    const double motion = moving ? (still.noise_var() - result.noise_var) / d_window.power : 0;
    d_reference_snr = d_noisy.apply(d_window, still.residual(), motion, d_picker, result);
    d_clean_hops = d_reference_snr || d_tracker.acquired() ? 0 : std::min(2 * d_clean_hops + 1, 64);
    d_hops_to_noise_test = d_clean_hops;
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

//! With a noisy reference, least squares would use taps far to either side of each path.
std::optional<echo_scan::finding> link_fitter::outside(long first_tap, int num_taps) const
{
    const auto& found = d_tracker.outside();
    const int slack = d_reference_snr ? d_noisy.reach() : 0;
    const bool is_near =
        found && found->delay >= first_tap - slack && found->delay < first_tap + num_taps + slack;
    return is_near ? std::nullopt : found;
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
    const bool tracked = result.status == em_status::converged;
    d_offsets = d_tracker.offsets();
    const bool moving = settings.drift > 0;
    if (d_long_prior) {
        fit_long(settings, inner, tracked && settings.tap_prior, result);
    } else if (moving && (d_offsets.frequency != 0 || d_offsets.between_samples())) {
        fit_walk(y, u, recent, settings, *inner, result);
    } else {
        fit_taps(settings, inner, result);
        d_hops_to_comparison = 0;
    }
    if (result.status == em_status::no_signal || result.status == em_status::bad_samples)
        return {};

    const offset_fitter& still = d_tracker.fitter();
    // Moving taps may explain what still ones cannot. They can also match any two narrow signals.
    const bool locked =
        tracked || (moving && settings.ar_order == 0 && result.noise_var < d_window.power / 2 &&
                    d_tracker.crowding() < most_crowding);
    if (!locked)
        result.status = em_status::unlocked;
    d_reference_snr.reset();
    const bool with_prior = locked && settings.tap_prior, white = settings.ar_order == 0;
    if (with_prior && white && (!moving || settings.learns_drift))
        allow_for_noise(moving, result);
    if (d_prior && !d_reference_snr)
        finish_short(with_prior && (white || !moving), moving, inner != nullptr, result);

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
    d_folder.fold(delay - double(whole), result.tap_variances);
    const link_offsets& rates = moving ? d_offsets : d_tracker.model();
    link found{whole, rates.frequency, 0 - 1e6 * rates.delay_rate, still.dc(), d_window.power};
    found.ambiguity = locked ? d_ambiguity : 0;
    found.reference_snr = d_reference_snr;
    if (tracked)
        found.outside = outside(whole, settings.num_taps);
    return found;
}

} // namespace gr::emmp
