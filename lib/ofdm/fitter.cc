// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/fitter.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp::ofdm {
namespace {

constexpr size_t most_tones = 4;
constexpr int candidate_iterations = 3;
constexpr int limited_iterations = 5; // of a fresh start, each of which allows one more path

constexpr double clock_spread = 200e-6; // the standard deviation of the clock's offset

// Nats a cell that an iteration must gain; a thousandth is worth 0.004 dB.
constexpr double least_gain = 1e-3;

// With so few errors expected, the data are as good as known, and one M-step is all there is.
constexpr double negligible_errors = 0.01;

// Each step is at most so many times EM's own.
constexpr double longest_step = 4;

// The share of the noise that leakage between carriers may add before the FFT is done again.
constexpr double harmless_leakage = 0.03;

double observed_share(const kernels::carrier_sums& sums)
{
    return std::max(1 - sums.turn_missing / (sums.turn_curvature[0] + 1e-9), 1 / longest_step);
}

} // namespace

step_message phase_message(const kernels::carrier_sums& sums)
{
    const double curvature = sums.turn_curvature[0] + 1e-9, share = observed_share(sums);
    const double in_phase = 2 * (sums.known_correlation.real() + sums.data_correlation);
    // Where the response has shrunk, or the symbol faded, the tangent would overshoot.
    const double along = in_phase > 0 ? std::max(in_phase, curvature / 2) : in_phase;
    return {std::atan2(sums.turn_gradient[0], along) / share, curvature * share};
}

step_message ramp_message(const kernels::carrier_sums& sums, double phase_step)
{
    const double share = observed_share(sums), information = sums.turn_curvature[2] * share + 1e-9;
    return {(sums.turn_gradient[1] - sums.turn_curvature[1] * share * phase_step) / information,
            information};
}

fitter::fitter(const layout& grid, front_end& front)
    : d_grid(grid), d_front(front), d_noise(grid), d_response(grid), d_turned(grid.padded)
{
}

void fitter::expect(const segment& model, symbol& each, const prediction_error& error, float* llrs)
{
    interruptible::poll();
    d_front.turn(model, each, each.received(), -1, d_turned.data());
    each.sums = kernels::componentwise_sweep(
        {d_grid.padded, d_turned.data(), each.response(), each.known(), each.is_data.data(),
         each.is_used.data(), d_grid.places.data(), model.variances.data(),
         float(each.noise_scale * error.noise_factor), float(error.phase_var),
         float(error.ramp_var), each.alphabet,
         each.index >= d_grid.first_payload ? model.payload_gain : 1,
         each.priors.empty() ? nullptr : each.priors.data()},
        {each.weight.data(), each.weighted_mean(), each.misfit.data(), each.mean(), llrs});
}

double fitter::expect(segment& model)
{
    // A tone has a gain, a phase and a frequency, and the last counts three times.
    const double tone_charge = 2.5 * std::log(model.size * d_grid.fft_len);
    double score =
        -model.response_charge - model.noise_charge - tone_charge * double(model.tones.size());
    for (symbol& each : model) {
        expect(model, each);
        score += each.sums.log_likelihood;
    }
    return score + d_noise.pending_gain(model);
}

//! A single sync word has no other by which its phase could show the frequency.
void fitter::update_frequency(segment& model)
{
    const step_message step = d_front.frequency_message(model);
    const double variance = 1 / (step.information + std::pow(d_grid.symbol_len, 2));
    model.frequency = model[0].frequency + variance * step.information * step.mean;
    model.frequency_var = 2 * variance; // the paths take up some of what the phase does
}

void fitter::update_phases(segment& model, bool learn_wander)
{
    d_smoother.clear(1, 1);
    for (int t = 0; t < model.size; ++t) {
        const step_message step = phase_message(model[t].sums);
        *d_smoother.add(t, step.information) = model[t].phase + step.mean;
    }
    trend& prior = model.phase;
    prior.level[0] = model[0].phase;
    prior.slope[0] = model[0].index == 0 ? 0 : prior.slope[0];
    prior.spread = {1, 0,
                    model[0].index == 0 ? model.frequency_var * std::pow(d_grid.symbol_len, 2) : 1};
    prior.evidence = {};
    if (learn_wander && model.size > 2)
        d_smoother.learn_wander(prior, {{most_phase_wander, 0}}, model.size);
    d_smoother.smooth(prior);
    d_phase_steps.clear();
    for (int t = 0; t < model.size; ++t) {
        d_phase_steps.push_back(*d_smoother.level(t) - model[t].phase);
        model[t].phase = *d_smoother.level(t);
    }
    d_smoother.absorb(prior, model.size);
}

void fitter::update_ramps(segment& model)
{
    d_smoother.clear(1, 1);
    for (int t = 0; t < model.size; ++t) {
        const step_message step = ramp_message(model[t].sums, d_phase_steps[t]);
        *d_smoother.add(t, step.information) = model[t].ramp + step.mean;
    }
    const double one_sample = two_pi / d_grid.fft_len;
    trend& prior = model.ramp;
    prior.level[0] = model[0].ramp;
    prior.slope[0] = model[0].index == 0 ? 0 : prior.slope[0];
    prior.spread = {one_sample * one_sample, 0,
                    std::pow(one_sample * d_grid.symbol_len * clock_spread, 2)};
    d_smoother.smooth(prior);
    for (int t = 0; t < model.size; ++t)
        model[t].ramp = *d_smoother.level(t);
    d_smoother.absorb(prior, model.size);
}

//! Table III's scalar times vector, for a real scalar.
void fitter::update_payload_gain(segment& model) const
{
    double correlation = 0, energy = 0;
    for (const symbol& each : model) {
        if (each.index >= d_grid.first_payload) {
            correlation += each.sums.data_correlation;
            energy += each.sums.data_energy;
        }
    }
    if (model.payload_gain != 1 && correlation > 0 && energy > 1)
        model.payload_gain *= static_cast<float>(correlation / energy);
}

void fitter::transform_again(segment& model)
{
    const bool had_tones = !model.tones.empty();
    if (had_tones)
        d_front.update_tones(model);
    const double frequency = model.frequency + model.phase.slope[0] / d_grid.symbol_len;
    for (symbol& each : model) {
        const double leakage = std::pow((frequency - each.frequency) * d_grid.fft_len, 2) / 12;
        if (had_tones ||
            leakage * each.sums.turn_curvature[0] / 2 > harmless_leakage * each.cells) {
            each.frequency = frequency;
            d_front.transform(model, each);
        }
    }
}

fitter::summary fitter::fit(segment& model, int max_iterations, bool acquiring)
{
    summary done{expect(model), 0, false};
    const double tolerance = std::max(0.5, least_gain * model.cells());
    double best = done.score;
    // The choice of paths makes the score jitter, so one iteration without a gain is no end.
    for (int idle = 0; !done.converged && done.iterations < max_iterations;) {
        double errors = 0;
        for (const symbol& each : model)
            errors += each.sums.errors;
        d_noise.update(model, acquiring);
        update_payload_gain(model);
        if (model.size == 1)
            update_frequency(model);
        update_phases(model, done.iterations % candidate_iterations == 0);
        update_ramps(model);
        transform_again(model);
        expect(model);
        d_response.update(model, acquiring);
        done.score = expect(model);

        ++done.iterations;
        idle = done.score > best + tolerance ? 0 : idle + 1;
        const bool settled = errors < negligible_errors && done.score < best + 0.1 * model.cells();
        done.converged = idle == 2 || settled;
        best = std::max(best, done.score);
    }
    return done;
}

fitter::summary fitter::try_tones(segment& model, summary best, bool acquiring)
{
    while (model.is_coloured && model.tones.size() < most_tones && d_front.propose_tone(model)) {
        d_candidate = model;
        model.tones.pop_back();
        for (symbol& each : d_candidate)
            d_front.transform(d_candidate, each);
        summary tried = fit(d_candidate, candidate_iterations, acquiring);
        if (!(tried.score > best.score) || d_candidate.tones.size() <= model.tones.size())
            break;
        std::swap(model, d_candidate);
        const int spent = best.iterations + tried.iterations;
        best =
            fit(model, acquiring ? candidate_iterations : d_grid.options.max_iterations, acquiring);
        best.iterations += spent;
    }
    return best;
}

fitter::summary fitter::try_fewer_paths(segment& model, summary best)
{
    d_candidate = model;
    int spent = best.iterations;
    const int first_limit = std::max(2, model.paths / 4);
    for (int limit = first_limit; limit < std::min(model.paths, first_limit + limited_iterations);
         ++limit) {
        d_candidate.path_limit = limit;
        spent += fit(d_candidate, 1).iterations;
    }
    d_candidate.path_limit.reset();
    summary tried = fit(d_candidate, candidate_iterations);
    if (tried.score > best.score) {
        std::swap(model, d_candidate);
        spent += tried.iterations;
        best = tried = fit(model, d_grid.options.max_iterations);
    }
    best.iterations = spent + tried.iterations;
    return best;
}

double fitter::evidence(segment& model, double score)
{
    // A comb of spurs repeats as equal sync words do, so a match of them counts only once.
    return d_grid.repeats_sync_word ? d_noise.pooled_gain(model) - model.response_charge
                                    : score - d_noise.score_as_noise(model);
}

} // namespace gr::emmp::ofdm
