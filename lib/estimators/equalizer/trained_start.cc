// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/trained_start.h"

#include <cmath>
#include <limits>

namespace gr::emmp::equalizer {
namespace {

constexpr double widest_rate = 0.06; // radians a symbol
constexpr int rate_rounds = 3;

// A place for the taps that is nearer the tag wins unless another is better by this many nats.
constexpr double tie = 4;

int probe_samples(const layout& sizes)
{
    return (sizes.frame.probe_length + sizes.memory) * sizes.sps;
}

} // namespace

trained_start::trained_start(const layout& sizes)
    : d_sizes(sizes), d_reach(sizes.tag_reach * sizes.sps), d_delays(2 * d_reach + sizes.taps),
      d_size(d_delays + probe_samples(sizes) + sizes.response),
      d_raw(sizes, d_size + sizes.order + 1024, sizes.taps), d_whitened(d_size), d_turned(d_size),
      d_regressor(d_size + sizes.taps), d_weighted(d_size), d_model(d_size), d_weights(d_size),
      d_costs(d_delays), d_lags(d_delays + sizes.response), d_taps(sizes.taps),
      d_ones(sizes.response, cfloat(1)), d_solution(sizes.taps), d_solver(sizes.taps)
{
}

stretch trained_start::samples_for(int64_t tag) const
{
    const int64_t first =
        tag + d_sizes.frame.probe_begin * d_sizes.sps - d_reach - d_sizes.taps + 1;
    return {first - d_sizes.order, first + d_size + (d_sizes.tag_reach + 2) * d_sizes.sps};
}

planar trained_start::load(const sample_view& view, const link_guess& guess)
{
    const planar mixed = d_raw.load(view, {d_first - d_sizes.order, d_first + d_size}, guess,
                                    static_cast<double>(d_first));
    convolve(mixed + d_sizes.order, guess.filter.data(), d_sizes.order + 1, d_size,
             d_whitened.data());
    // The filter's start on the stream's first samples is no part of the signal.
    d_whitened.data().clear(
        std::clamp<int64_t>(view.begin + d_sizes.ar_order - d_first, 0, d_size));
    return d_whitened.data();
}

bool trained_start::acquire(const sample_view& view, int64_t tag, link_guess& guess)
{
    const int sps = d_sizes.sps;
    const pattern& frame = d_sizes.frame;
    d_first = samples_for(tag).begin + d_sizes.order;
    const int64_t nominal = tag + frame.probe_begin * sps;
    d_count = static_cast<int>(
        std::min<int64_t>(probe_samples(d_sizes), view.end - nominal - d_sizes.taps));
    const stretch around{nominal, nominal + std::max(probe_samples(d_sizes), 256 * sps)};
    if (d_count < 2 * d_sizes.taps || !raw_stretch::level(view, around, guess))
        return false;
    guess.rate = 0;
    d_raw.guess_filter(view, around, guess);
    if (!find_rate(load(view, guess), guess))
        return false;
    for (int t = 1; t <= d_sizes.order; ++t)
        guess.filter[t] *= phasor(-guess.rate * t / sps);
    if (!set_up_equations(guess))
        return false;

    solution best;
    planar samples;
    for (int round = 0; round < rate_rounds; ++round) {
        if (round > 0)
            guess.rate += rate_error(samples, best.delay);
        samples = load(view, guess);
        best = round == 1 ? solve(samples, best.delay) : search(samples);
    }
    d_unexplained = best.residual / best.energy;
    const double spare = d_equations - d_sizes.taps;
    if (!(-(spare + d_sizes.taps / 2.) * std::log(d_unexplained) > evidence_needed(samples)))
        return false;

    guess.origin = d_first + best.delay - frame.probe_begin * sps;
    guess.time = frame.probe_begin - static_cast<double>(best.delay) / sps;
    guess.taps = d_taps;
    // Rows that reach back before the frame may hold silence, which no symbol explains.
    guess.rows = {std::max(frame.probe_begin, d_sizes.memory),
                  frame.probe_begin + std::max(frame.probe_length, 2 * d_sizes.memory + 12)};
    guess.noise_var =
        std::min(0.3 * best.energy, best.residual * d_equations / std::max(1., spare)) / d_weight;
    return true;
}

//! Correlates with the probe on a grid of frequencies. Returns false if none shows enough of it.
bool trained_start::find_rate(planar samples, link_guess& guess)
{
    const pattern& frame = d_sizes.frame;
    const int sps = d_sizes.sps, lags = static_cast<int>(d_lags.size());
    const int length = std::min(frame.probe_length, d_count / sps);
    const int steps = static_cast<int>(std::lround(widest_rate * length / 1.5));
    const planar turned = d_turned.data();
    double most = 0;
    for (int step = -steps; step <= steps; ++step) {
        const double rate = step * 1.5 / length;
        const cfloat turn = phasor(rate);
        cfloat carrier = 1;
        for (int k = 0; k < length; ++k, carrier *= turn)
            turned.set(k * sps, frame.probe()[k * sps] * carrier);
        correlate(turned, samples + (lags - 1), length * sps, lags, d_lags.data());
        double energy = 0;
        for (int lag = 0; lag < lags; ++lag) {
            energy += std::norm(d_lags[lag]);
            if (lag >= d_sizes.response)
                energy -= std::norm(d_lags[lag - d_sizes.response]);
            if (energy > most) {
                most = energy;
                guess.rate = rate;
            }
        }
    }
    const double probe_energy = sum_fit(turned, turned, length * sps).signal_energy;
    const planar middle = samples + (d_delays / 2);
    const double power = sum_fit(middle, middle, length * sps).signal_energy / (length * sps);
    const double usual = d_sizes.response + 2 * std::sqrt(d_sizes.response) + 5;
    return most > power * probe_energy * std::min(usual, 0.3 * sps * frame.probe_known);
}

//! Weighted least squares. Only samples free of unknown symbols count, if there are enough.
bool trained_start::set_up_equations(const link_guess& guess)
{
    const pattern& frame = d_sizes.frame;
    const int taps = d_sizes.taps, length = taps + d_sizes.ar_order;
    const planar holes = d_model.data(), regressor = d_regressor.data() + taps;
    convolve(frame.holes(), d_ones.data(), length, d_count, holes);
    const bool enough = std::count(holes.re, holes.re + d_count, 0.F) >= 2 * taps + 8;
    double squares = d_weight = 0;
    for (int n = 0; n < d_count; ++n) {
        const float unknown =
            holes.re[n] * static_cast<float>(d_sizes.sps) / static_cast<float>(length);
        d_weights[n] = unknown == 0 ? 1 : enough || unknown > 0.999F ? 0 : 0.1F / (0.1F + unknown);
        d_weight += d_weights[n];
        squares += d_weights[n] * d_weights[n];
    }
    d_equations = d_weight * d_weight / squares;

    convolve(frame.probe() - taps, guess.filter.data(), d_sizes.order + 1, d_count + taps,
             regressor - taps);
    const planar weighted = d_weighted.data();
    for (int j = 0; j < taps; ++j) {
        for (int n = 0; n < d_count; ++n)
            weighted.set(n, d_weights[n] * regressor[n - j]);
        correlate(weighted, regressor, d_count, j + 1, d_lags.data());
        for (int i = 0; i <= j; ++i)
            d_solver.at(i, j) = d_lags[i];
    }
    return d_solver.factor(1e-4 * d_solver.at(0, 0).real());
}

//! Leaves the taps in d_taps.
trained_start::solution trained_start::solve(planar samples, int delay)
{
    const planar weighted = d_weighted.data(), seen = samples + delay;
    for (int n = 0; n < d_count; ++n) {
        weighted.re[n] = d_weights[n] * seen.re[n];
        weighted.im[n] = d_weights[n] * seen.im[n];
    }
    cfloat energy;
    correlate(weighted, seen, d_count, 1, &energy);
    correlate(weighted, d_regressor.data() + d_sizes.taps, d_count, d_sizes.taps, d_lags.data());
    std::copy_n(d_lags.begin(), d_sizes.taps, d_solution.begin());
    d_solver.solve(d_solution.data());
    double residual = energy.real();
    for (int i = 0; i < d_sizes.taps; ++i) {
        residual -= (std::conj(cdouble(d_lags[i])) * d_solution[i]).real();
        d_taps[i] = cfloat(d_solution[i]);
    }
    return {delay, energy.real(), std::max(residual, 2e-4 * energy.real())};
}

trained_start::solution trained_start::search(planar samples)
{
    double least = std::numeric_limits<double>::infinity();
    for (int delay = 0; delay < d_delays; ++delay) {
        const solution tried = solve(samples, delay);
        d_costs[delay] =
            tried.energy > 0 ? d_equations * std::log(tried.residual / tried.energy) : 0;
        least = std::min(least, d_costs[delay]);
    }
    // An oversampled pulse is tagged at its peak, and spreads to both sides of it.
    const int tagged = d_reach + d_sizes.taps - 1 - (d_sizes.sps > 1 ? d_sizes.taps / 2 : 0);
    int best = -d_delays;
    for (int delay = 0; delay < d_delays; ++delay)
        if (d_costs[delay] <= least + tie && std::abs(delay - tagged) < std::abs(best - tagged))
            best = delay;
    return solve(samples, std::max(0, best));
}

//! One Newton step, from the taps last solved for.
double trained_start::rate_error(planar samples, int delay)
{
    const planar model = d_model.data();
    convolve(d_regressor.data() + d_sizes.taps, d_taps.data(), d_sizes.taps, d_count, model);
    double mass = 0, moment = 0, inertia = 0, pull = 0, torque = 0;
    for (int n = 0; n < d_count; ++n) {
        const double energy = d_weights[n] * std::norm(model[n]);
        const double turn = d_weights[n] * (samples[delay + n] * std::conj(model[n])).imag();
        mass += energy;
        moment += energy * n;
        inertia += energy * n * n;
        pull += turn;
        torque += turn * n;
    }
    const double error =
        d_sizes.sps * (torque - pull * moment / mass) / (inertia - moment * moment / mass);
    return std::isfinite(error) ? std::clamp(error, -widest_rate, widest_rate) : 0;
}

//! What chance rarely reaches. Coloured samples have fewer degrees of freedom, and reach further.
double trained_start::evidence_needed(planar samples)
{
    const int taps = d_sizes.taps;
    correlate(samples + taps, samples + taps, d_size - taps, taps, d_lags.data());
    double colour = 1;
    for (int lag = 1; lag < taps; ++lag)
        colour += 2 * std::norm(d_lags[lag] / d_lags[0].real());
    return taps + 3 * std::sqrt(taps * colour) + 9 * colour;
}

} // namespace gr::emmp::equalizer
