// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/drift/tap_smoother.h"

#include "kernels/lag_sums.h"

#include <gnuradio/emmp/interruption.h>

#include <utility>

namespace gr::emmp {

tap_smoother::tap_smoother(int num_taps, int max_window, bool real)
    : d_size(num_taps), d_parts(real ? 1 : 2), d_messages(num_taps, max_window),
      d_all(d_parts * num_taps), d_one(d_parts), d_wanders(num_taps),
      d_level_weights(segment_taps::most_segments(num_taps, max_window)),
      d_slope_weights(d_level_weights.size()), d_path(d_level_weights.size() * num_taps),
      d_variances(num_taps)
{
    d_smoother.reserve(static_cast<int>(d_level_weights.size()), d_all.size());
    d_tested_taps.reserve(num_taps);
}

void tap_smoother::end_test()
{
    d_tested_taps.clear();
    if (std::exchange(d_measured, false))
        d_tested_taps = d_messages.still_taps();
}

void tap_smoother::forget()
{
    d_creep = 0;
    d_measured = false;
    d_tested_taps.clear();
}

double tap_smoother::row_of(const drift_watch& watch, int segment) const
{
    const auto& part = d_messages.segments()[segment];
    return watch.row_of(part.start + part.size / 2.0);
}

//! Hands the smoother the messages on some modes, and makes `prior` as wide as they are.
void tap_smoother::send(const drift_watch& watch, int first_mode, int modes, trend& prior)
{
    const auto& segments = d_messages.segments();
    d_smoother.clear(prior.size(), prior.size());
    double energy = 0, information = 0;
    for (int s = 0; s < static_cast<int>(segments.size()); ++s) {
        double variance = 0;
        for (int mode = first_mode; mode < first_mode + modes; ++mode)
            variance += d_messages.variance(s, mode) / prior.size();
        double* mean = d_smoother.add(row_of(watch, s), 1 / variance);
        for (int mode = first_mode; mode < first_mode + modes; ++mode) {
            const complex_d value = d_messages.mean(s, mode);
            mean = std::copy_n(reinterpret_cast<const double*>(&value), d_parts, mean);
            energy += std::norm(value) / variance / prior.size();
        }
        information += 1 / variance;
    }
    prior.spread.level = 10 * (energy + 1) / information;
}

//! After the messages on all modes were sent. A jump, as when the taps are placed anew, changes
//! them too, but the window itself then speaks against such slopes.
double tap_smoother::measure_creep(const drift_watch& watch)
{
    const double apart = watch.rows_apart();
    if (apart == 0 || d_tested_taps.empty())
        return 0;
    const double noise = 2 * d_size * d_messages.still_variance();
    const double ratio = d_messages.distance_from(d_tested_taps) / noise;
    if (!(ratio > 1) ||
        d_all.size() * (ratio - 1 - std::log(ratio)) / 2 <
            (is_creeping() ? drift_watch::enough_to_go_on : drift_watch::enough_to_move))
        return 0;
    // A slope's variance is that of one window's wander at the start, and of two at the end.
    const double slope_variance = (ratio - 1) * noise / d_all.size() / (apart * apart);
    const double wander = slope_variance / (1.5 * drift_watch::rows);
    set_wander(d_all, {});
    const double still = d_smoother.log_likelihood(d_all);
    set_wander(d_all, {0, wander});
    return d_smoother.log_likelihood(d_all) > still - drift_watch::enough_to_go_on ? wander : 0;
}

void tap_smoother::find_weights(const sample_window& window, const drift_watch& watch)
{
    const auto& segments = d_messages.segments();
    for (size_t s = 0; s < segments.size(); ++s) {
        const int size = segments[s].size, end = segments[s].start + size;
        const int overlap = std::clamp(end - (window.size - window.recent), 0, size);
        d_level_weights[s] = double(overlap) / window.recent;
        d_slope_weights[s] = d_level_weights[s] * watch.row_of((size - overlap) / 2.0);
    }
}

//! Smooths the mode that was sent. Returns its mean over the recent samples.
complex_d tap_smoother::follow(int mode)
{
    interruptible::poll();
    const auto value_of = [&](const double* parts) {
        return complex_d(parts[0], d_parts > 1 ? parts[1] : 0);
    };
    d_smoother.smooth(d_one);
    complex_d mean = 0;
    for (int s = 0; s < d_smoother.count(); ++s) {
        const complex_d level = d_path[size_t(s) * d_size + mode] = value_of(d_smoother.level(s));
        mean += d_level_weights[s] * level + d_slope_weights[s] * value_of(d_smoother.slope(s));
    }
    return mean;
}

// The posterior mean is the posterior covariance times the messages' weighted means. So messages
// whose weighted means are the levels' weights give that covariance times those weights.
double tap_smoother::variance_of_mean(const drift_watch& watch, int mode)
{
    const int count = d_smoother.count();
    d_smoother.clear(d_parts, d_parts);
    for (int s = 0; s < count; ++s) {
        const double variance = d_messages.variance(s, mode) / d_parts;
        std::fill_n(d_smoother.add(row_of(watch, s), 1 / variance), d_parts,
                    d_level_weights[s] * variance);
    }
    d_smoother.smooth(d_one);
    double variance = 0;
    for (int s = 0; s < count; ++s)
        variance += d_level_weights[s] * *d_smoother.level(s);
    return d_parts * variance;
}

bool tap_smoother::fit(const sample_window& window, drift_watch& watch, window_fit& result)
{
    d_measured = d_messages.measure(window);
    if (!d_measured)
        return false;
    // Taps that change by their own size from one segment to the next cannot be followed.
    const double step = watch.row_of(d_messages.segments().back().size);
    const trend::wander most{1 / step, 1 / (step * step * step)};
    if (watch.is_due()) {
        send(watch, 0, d_size, d_all);
        // The mean over a whole window does not lag.
        const bool moving = watch.test(d_smoother, d_all, most).moving;
        d_creep = moving || window.recent >= window.size ? 0 : measure_creep(watch);
    }
    if (!watch.found().moving && !is_creeping())
        return false;

    find_weights(window, watch);
    double log_likelihood = 0;
    for (int mode = 0; mode < d_size; ++mode) {
        send(watch, mode, 1, d_one);
        if (is_creeping()) {
            d_wanders[mode] = {0, d_creep};
        } else if (watch.is_due()) {
            set_wander(d_one, {});
            d_one.noise = watch.found().wander;
            d_one.evidence = {};
            d_smoother.learn_wander(d_one, {most, true}, drift_watch::rows);
            d_wanders[mode] = d_one.noise;
        }
        set_wander(d_one, d_wanders[mode]);
        log_likelihood += d_smoother.log_likelihood(d_one);
        result.taps[mode] = follow(mode);
        d_variances[mode] = variance_of_mean(watch, mode);
    }
    d_messages.to_taps(result.taps.data());
    d_messages.to_tap_variances(d_variances, result.tap_variances);

    const double nats = d_parts / 2.0;
    result.noise_var = d_messages.noise_var();
    log_likelihood -= nats * d_messages.residual_energy() / result.noise_var;
    result.log_likelihood =
        log_likelihood / window.size - nats * std::log(M_PI / nats * result.noise_var);
    result.iterations = 1;
    result.status = em_status::converged;
    for (int s = 0; s < d_smoother.count(); ++s)
        d_messages.to_taps(&d_path[size_t(s) * d_size]);
    return true;
}

double tap_smoother::subtract(const sample_window& window, complex_d* residual) const
{
    double energy = 0;
    const complex_d* taps = d_path.data();
    for (const auto& part : d_messages.segments()) {
        energy +=
            kernels::subtract_filtered(window.samples + part.start, window.reference + part.start,
                                       part.size, taps, d_size, residual + part.start);
        taps += d_size;
    }
    return energy;
}

} // namespace gr::emmp
