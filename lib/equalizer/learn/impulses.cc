// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/impulses.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

// Before any is seen, impulses are taken to be this rare and this strong.
constexpr double least_share = 1e-4, usual_ratio = 100;

// A mixture beyond these limits would explain a model that does not fit.
constexpr double most_share = 0.15, least_ratio = 20;

// Under this many times the ordinary power, a sample's weight is 1 to a few percent.
constexpr float plainly_ordinary = 2.5F;

// From this on a weight is taken for 1, which costs the detector nothing.
constexpr float nearly_whole = 0.98F;

// A sample with less weight is more likely an impulse than not.
constexpr float even_odds = 0.5F;
// Before the symbols are known, trusting an impulse costs more than doubting a sample does, so
// weights are raised to this power.
constexpr float first_caution = 3;
// Larger impulses are blanked, and must not sway the size of the rest.
constexpr double most_ratio = 1e4;

} // namespace

mixture::mixture(const link_model& model)
    : d_share(static_cast<float>(std::max(least_share, model.impulse_share))),
      d_noise(static_cast<float>(model.noise_var)),
      d_impulse(d_noise *
                static_cast<float>(model.impulse_ratio > 0 ? model.impulse_ratio : usual_ratio))
{
}

float mixture::weight(float power, float ordinary) const
{
    const float large = ordinary + d_impulse;
    const float odds_against =
        (1 - d_share) / d_share * large / ordinary * std::exp(power / large - power / ordinary);
    // An impulse far over the usual size is worth less still.
    return (odds_against + ordinary / std::max(large, power)) / (odds_against + 1);
}

float mixture::cost(float power) const
{
    const float large = d_noise + d_impulse, ordinary = power / d_noise;
    const float impulse = power / large + std::log((1 - d_share) / d_share * large / d_noise);
    return std::min(ordinary, impulse) - std::log1p(std::exp(-std::abs(ordinary - impulse)));
}

void guess_impulses(segment& rows, const link_model& model)
{
    const layout& sizes = rows.sizes;
    const auto ordinary = static_cast<float>(model.energy() / sizes.branches + model.noise_var);
    // A whitener raises a dead antenna so far that a sample from its life would outweigh all
    // others.
    bool expected = model.impulse_share > least_share;
    for (int b = 0; !expected && sizes.antennas > 1 && b < sizes.branches; ++b)
        expected = energy((*rows.white)[b], rows.rows) >
                   plainly_ordinary * ordinary * static_cast<float>(rows.rows * sizes.branches);
    if (!expected)
        return;
    const mixture noise(model);
    rows.allow_weights();
    rows.impulsive = true;
    for (int b = 0; b < sizes.branches; ++b) {
        const planar samples = (*rows.white)[b];
        for (int k = 0; k < rows.rows; ++k)
            if (const float power = std::norm(samples[k]); power > plainly_ordinary * ordinary)
                rows.weights.data(b)[k] *= std::pow(noise.weight(power, ordinary), first_caution);
    }
}

void weigh_impulses(segment& rows, knot& at, int branch, const link_model& model)
{
    const mixture noise(model);
    const int span = rows.sizes.span();
    const auto noise_var = static_cast<float>(model.noise_var);
    const planar residual = rows.residual[branch];
    const float* usable = rows.usable.data(branch);
    float* weights = rows.weights.data(branch);
    bool changed = false;
    for (int k = at.begin; k < at.end; ++k) {
        const float power = std::norm(residual[k]) * usable[k];
        float weight = usable[k];
        if (power > plainly_ordinary * noise_var) {
            // A sample that the symbols were detected without is judged by their prediction.
            float ordinary = noise_var;
            for (int t = 0; t < span; ++t)
                ordinary +=
                    (1 - weights[k]) * std::norm(at.taps[branch * span + t]) * rows.variance[k - t];
            const float found = noise.weight(power, ordinary);
            weight *= found < even_odds      ? found * noise_var / ordinary
                      : found < nearly_whole ? found
                                             : 1;
        }
        constexpr float notable_step = 0.2F;
        if (std::abs(weight - weights[k]) > notable_step)
            changed = true;
        weights[k] = weight;
    }
    at.change += changed ? 1 : 0;
}

void learn_impulses(segment& rows, const link_model& prior, link_model& model)
{
    const int branches = rows.sizes.branches;
    double count = prior.impulse_share * prior.history * branches;
    double size = count * prior.impulse_ratio;
    // A transmitter's click as it comes on says nothing of the noise.
    const int first = rows.known[-1] == pack(0) ? 2 * rows.sizes.span() : 0;
    for (int b = 0; rows.impulsive && b < branches; ++b) {
        for (int k = first; k < rows.rows; ++k) {
            const float weight = rows.weights.data(b)[k];
            if (weight < even_odds && rows.usable.data(b)[k] == 1) {
                count += 1;
                size += rows.misfit[k] / model.noise_var;
            }
        }
    }
    model.impulse_share = std::min(most_share, count / ((prior.history + rows.rows) * branches));
    model.impulse_ratio = count > 0 ? std::clamp(size / count, least_ratio, most_ratio) : 0;
}

} // namespace gr::emmp::equalizer
