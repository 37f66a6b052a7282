// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/sparse_fit.h"

#include <numeric>

namespace gr::emmp::equalizer {
namespace {

constexpr int rounds = 5;

// A tap keeps a prior variance only if its energy is this many times what chance would give it.
constexpr double significance = 2.5;
// That choice gains so many nats a tap on noise, on average.
constexpr double chance_nats = 0.1;

// Before any row is seen, the noise is taken for this share of the power, as surely as by so many.
constexpr double prior_noise = 0.05, prior_rows = 1;

// A row's residual counts in full up to this many times its variance; beyond, it may be an impulse,
// and at the second it is one.
constexpr float outlier = 5, impulse = 14;

// Shares of the power: the noise in the first round, and the limits of a tap's prior variance.
constexpr double first_noise = 0.3, least_variance = 1e-7, most_variance = 4;

// With this many known symbols a tap, a weak one keeps this share of what chance would give it, so
// that it is not taken for an empty one.
constexpr int ample_known = 4;
constexpr double weak_share = 0.3;

// Radians over all the rows, beyond which a Newton step on the carrier says nothing.
constexpr double largest_turn = 2;

} // namespace

sparse_fit::sparse_fit(const layout& sizes)
    : length(2 * sizes.span() - 1), taps(size_t(length) * sizes.branches), profile(length),
      centre((sizes.frame.learning.size() + length - 2) / 2.), d_sizes(sizes),
      d_rows(sizes.frame.learning.size() + length - 1), d_pattern(d_rows, 1, length),
      d_unknown(d_pattern), d_samples(d_rows, sizes.branches), d_residual(d_samples),
      d_work(d_rows), d_interference(d_rows), d_weights(d_rows + planar_buffer::padding),
      d_phases(d_rows + 2 * size_t{planar_buffer::padding}), d_misfit(d_rows), d_lags(length),
      d_gram(size_t(length) * length), d_column(length + row_padding<complex_d>),
      d_variances(length), d_solver(length), d_prior(length)
{
    for (int k = -length; k < d_rows; ++k) {
        const cfloat symbol = sizes.frame.at(sizes.frame.learning.begin + k);
        d_pattern.data().set(k, symbol);
        d_unknown.data().set(k, symbol == cfloat{} ? 1 : 0);
    }
}

//! Takes the carrier out, and sets each row's weight to its precision.
void sparse_fit::weigh_rows(segment& rows, int first)
{
    for (int k = 0; k <= d_rows; ++k)
        d_phases[k] = static_cast<float>((k - centre) * rate);
    for (int phase = 0; phase < d_sizes.phases; ++phase) {
        phasors(d_phases.data(), static_cast<float>(phase) / static_cast<float>(d_sizes.phases),
                d_rows, d_work.data());
        for (int a = 0, b = phase * d_sizes.antennas; a < d_sizes.antennas; ++a, ++b)
            derotate(rows.samples[b] + first, 0, d_work.data(), d_rows, d_samples[b]);
    }
    std::copy(d_prior.begin(), d_prior.end(), d_lags.begin());
    convolve(d_unknown.data().real(), d_lags.data(), length, d_rows, d_interference.data());
    for (int k = 0; k < d_rows; ++k) {
        const float variance = static_cast<float>(noise_var) + d_interference.data().re[k];
        d_weights[k] = 1 / std::max(variance, d_misfit[k] / outlier);
        // The whitener spreads a missing sample over the rows after it.
        for (int back = 0; rows.weighted && back <= d_sizes.given.ar_order / d_sizes.phases; ++back)
            d_weights[k] *= rows.usable[std::max(-rows.lead, first + k - back)];
    }
}

bool sparse_fit::solve()
{
    const planar pattern = d_pattern.data(), weighted = d_work.data();
    for (int j = 0; j < length; ++j) {
        weigh(pattern - j, d_weights.data(), d_rows, weighted);
        correlate(weighted, d_sizes.for_filters(pattern - j), d_rows, length - j, d_lags.data());
        for (int i = j; i < length; ++i)
            d_gram[i * length + j] = d_lags[i - j];
        d_gram[j * length + j] *= 1 + 1e-5; // over the sums' rounding
    }
    if (!d_solver.factor(length, [&](int i, int j) {
            return d_gram[i * length + j] + (i == j ? 1 / d_prior[i] : 0);
        }))
        return false;
    d_solver.inverse_diagonal(d_variances.data(), d_column.data());
    std::fill(profile.begin(), profile.end(), 0);
    for (int b = 0; b < d_sizes.branches; ++b) {
        weigh(d_samples[b], d_weights.data(), d_rows, weighted);
        correlate(weighted, d_sizes.for_filters(pattern), d_rows, length, d_lags.data());
        std::copy(d_lags.begin(), d_lags.end(), d_column.begin());
        d_solver.solve(d_column.data());
        for (int i = 0; i < length; ++i) {
            taps[b * length + i] = d_column[i];
            profile[i] += std::norm(d_column[i]);
        }
    }
    return true;
}

//! Also takes a Newton step on the carrier offset.
void sparse_fit::find_residual()
{
    double gradient = 0, curvature = 1e-9;
    std::fill(d_misfit.begin(), d_misfit.end(), 0);
    for (int b = 0; b < d_sizes.branches; ++b) {
        const planar samples = d_samples[b], residual = d_residual[b];
        subtract_convolved(samples, d_sizes.for_filters(d_pattern.data()),
                           &taps[size_t(b) * length], length, d_rows, residual);
        for (int k = 0; k < d_rows; ++k) {
            const cfloat signal = samples[k] - residual[k];
            const double time = k - centre;
            d_misfit[k] += std::norm(residual[k]) / static_cast<float>(d_sizes.branches);
            gradient += d_weights[k] * time * (residual[k] * std::conj(signal)).imag();
            curvature += d_weights[k] * time * time * std::norm(signal);
        }
    }
    rate += std::clamp(gradient / curvature, -largest_turn / d_rows, largest_turn / d_rows);
}

double sparse_fit::run(segment& rows,
                       int first,
                       std::optional<double> start_rate,
                       const std::vector<double>& guess)
{
    const int branches = d_sizes.branches, middle = length / 2,
              probe = d_sizes.frame.learning.size();
    double power = 1e-20;
    for (int b = 0; b < branches; ++b)
        power += energy(rows.samples[b] + (first + middle), probe) /
                 static_cast<double>(probe * branches);
    rate = start_rate.value_or(0);
    noise_var = first_noise * power;
    std::fill(d_misfit.begin(), d_misfit.end(), 0);
    const double least_prior = least_variance * power;
    const double spare_share =
        d_sizes.frame.learning.known >= ample_known * length && !d_sizes.scattered ? weak_share : 0;
    for (int i = 0; i < length; ++i)
        d_prior[i] = std::max(guess[i] / branches, least_prior);

    double evidence = 0;
    for (int round = 0; round < rounds; ++round) {
        weigh_rows(rows, first);
        if (!solve())
            return -HUGE_VAL;
        find_residual();
        rate = start_rate ? rate : 0;

        double used = 0, occam = 0;
        for (int i = 0; i < length; ++i) {
            // What the samples say of this tap, without its own prior.
            const double variance = d_variances[i];
            const double share = std::max(1e-12, 1 - variance / d_prior[i]);
            const double found = profile[i] / branches / squared(share), chance = variance / share;
            used += share;
            occam += profile[i] / branches / d_prior[i] - std::log1p(-std::min(share, 1 - 1e-12));
            d_prior[i] = found > (1 + (significance - 1) / std::sqrt(branches)) * chance
                             ? found - chance
                             : std::max(least_prior, spare_share * chance);
            d_prior[i] = std::clamp(d_prior[i], least_prior, most_variance * power);
        }
        double excess = 0, total = 1e-30, clean_rows = 0;
        evidence = -occam - chance_nats * length;
        for (int k = 0; k < d_rows; ++k) {
            const double weight = d_weights[k], interference = d_interference.data().re[k];
            if (weight == 0)
                continue;
            excess += squared(weight) * (d_misfit[k] - interference);
            total += squared(weight);
            clean_rows += weight * noise_var;
            double own = 0;
            for (int b = 0; b < branches; ++b)
                own += std::norm(d_samples[b][k]) / branches;
            if (round == rounds - 1 && k >= middle && k < middle + probe)
                evidence += std::log(weight * power) + std::min<double>(own / power, outlier) -
                            weight * d_misfit[k];
        }
        // Rows that are free of unknown symbols, and not used up by the taps, tell the noise.
        const double spare = std::max(clean_rows - used, 0.);
        noise_var = (std::max(excess, 0.) / total * clean_rows + prior_rows * prior_noise * power) /
                    (spare + prior_rows);
        noise_var = std::min(noise_var, power);
    }
    impulse_share = 0;
    for (int k = 0; k < d_rows; ++k)
        if (d_weights[k] > 0 && d_misfit[k] > impulse * (noise_var + d_interference.data().re[k]))
            impulse_share += 1. / d_rows;
    return evidence * d_sizes.antennas * (d_sizes.given.real ? 0.5 : 1) * std::sqrt(d_sizes.phases);
}

} // namespace gr::emmp::equalizer
