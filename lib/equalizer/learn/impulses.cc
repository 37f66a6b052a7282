// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/impulses.h"

#include "equalizer/learn/residual.h"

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

// An outlier has this many times the noise, as one Gaussian sample in 3000 does.
constexpr float outlier = 8;
// Even among swings, this share of the outliers is something else.
constexpr float stray_share = 0.3F;
// Nats that swings need, and the most that the past counts for either way.
constexpr double swing_price = 3, most_evidence = 20;

//! What no turn of the signal explains of a residual's power.
float radial_power(cfloat sample, cfloat residual)
{
    const float miss = std::sqrt(std::norm(sample)) - std::sqrt(std::norm(sample - residual));
    return miss * miss;
}

//! The likelihood ratio of a swing to an impulse of the same size, which may point anywhere.
float swing_odds(cfloat sample, cfloat residual, float noise_var)
{
    const float range = 2 * std::sqrt(std::min(std::norm(residual), std::norm(sample - residual)));
    const float density = std::exp(-radial_power(sample, residual) / noise_var) /
                          std::sqrt(static_cast<float>(pi) * noise_var);
    return stray_share + (1 - stray_share) * range * density;
}

} // namespace

mixture::mixture(const link_model& model)
    : impulse_mixture{static_cast<float>(std::max(least_share, model.impulse_share)),
                      static_cast<float>(model.outlier_scale()), 0}
{
    impulse =
        noise * static_cast<float>(model.impulse_ratio > 0 ? model.impulse_ratio : usual_ratio);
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
    const auto noise_var = static_cast<float>(model.outlier_scale());
    const planar residual = rows.residual[branch];
    const float* usable = rows.usable.data(branch);
    float* weights = rows.weights.data(branch);
    const bool swings = has_swings(model);
    bool changed = false;
    for (int k = at.begin; k < at.end; ++k) {
        float power = std::norm(residual[k]) * usable[k];
        if (swings && power > plainly_ordinary * noise_var)
            power = radial_power(rows.samples[branch][k], residual[k]) * usable[k];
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
        if (k < rows.unanchored)
            weight =
                std::max(weight, usable[k] * std::min(1.F, outlier * noise_var / (power + 1e-30F)));
        constexpr float notable_step = 0.2F;
        if (std::abs(weight - weights[k]) > notable_step)
            changed = true;
        weights[k] = weight;
    }
    at.change += changed ? 1 : 0;
}

bool has_swings(const link_model& model) { return model.swing_evidence > swing_price; }

void learn_swings(segment& rows, const link_model& prior, link_model& model)
{
    const auto noise_var = static_cast<float>(model.outlier_scale()), large = outlier * noise_var;
    double evidence = prior.swing_evidence;
    for (int j = 0; j < rows.num_knots && !rows.sizes.given.real; ++j) {
        const knot& at = rows.knots[j];
        for (int k = at.begin; at.peak > large && k < at.end; ++k)
            for (int b = 0; rows.misfit[k] > large && b < rows.sizes.branches; ++b)
                if (const cfloat residual = residual_at(rows, rows.mean.data(), b, k);
                    std::norm(residual) > large && (!rows.weighted || rows.usable.data(b)[k] == 1))
                    evidence += std::log(swing_odds(rows.samples[b][k], residual, noise_var));
    }
    model.swing_evidence = std::clamp(evidence, -most_evidence, most_evidence);
}

void learn_impulses(segment& rows, const link_model& prior, link_model& model)
{
    const int branches = rows.sizes.branches;
    double count = prior.impulse_share * prior.history * branches;
    double size = count * prior.impulse_ratio;
    const int first = click_rows(rows);
    const double scale = model.outlier_scale();
    for (int b = 0; rows.impulsive && b < branches; ++b) {
        for (int k = first; k < rows.rows; ++k) {
            const float weight = rows.weights.data(b)[k];
            if (weight < even_odds && rows.usable.data(b)[k] == 1) {
                count += 1;
                size += rows.misfit[k] / scale;
            }
        }
    }
    model.impulse_share = std::min(most_share, count / ((prior.history + rows.rows) * branches));
    model.impulse_ratio = count > 0 ? std::clamp(size / count, least_ratio, most_ratio) : 0;
}

} // namespace gr::emmp::equalizer
