// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/long_prior.h"

namespace gr::emmp {
namespace {

constexpr int group = 32;              // taps that share a power
constexpr double bar_tolerance = 5e-3; // of a variance
constexpr double tap_tolerance = 1e-3; // of what the noise leaves in the taps
constexpr double negligible = 1e-3;    // share of a tap that the prior would take
constexpr double least_weight = 1e-7;  // of the reference's energy: the limit of the updates
constexpr double least_noise = 1e-12;  // of the signal's power, likewise

} // namespace

long_prior::long_prior(int num_taps)
    : d_size(num_taps), d_weighted_mean(num_taps), d_column(num_taps), d_taps(num_taps),
      d_difference(num_taps), d_product(num_taps)
{
}

double long_prior::unbiased_noise_var(const least_squares& plain) const
{
    return plain.residual_power * plain.count / (plain.count - d_size);
}

//! W is nearly Toeplitz, so one element of its inverse's diagonal stands for all. Its column is
//! left in d_column.
double long_prior::middle_of_inverse(long_equations& equations)
{
    std::fill(d_column.begin(), d_column.end(), 0.0);
    d_column[d_size / 2] = 1;
    return equations.explained(d_column, 0, bar_tolerance);
}

//! By how much more squared error these taps leave than least squares does.
double long_prior::distance(const least_squares& plain, const coefficients& taps)
{
    std::transform(taps.begin(), taps.end(), plain.taps.begin(), d_difference.begin(),
                   std::minus());
    plain.equations.multiply(d_difference, d_product);
    return inner_product(d_product.data(), d_difference.data(), d_size).real();
}

double long_prior::leave_flat(const least_squares& plain, window_fit& result)
{
    const double noise_var = unbiased_noise_var(plain);
    const std::vector<double>& diagonal = plain.equations.diagonal();
    const double inflation = middle_of_inverse(plain.equations) * diagonal[d_size / 2];
    result.taps = plain.taps;
    for (int i = 0; i < d_size; ++i)
        result.tap_variances[i] = noise_var * inflation / std::max(diagonal[i], 0.0);
    return noise_var;
}

//! James and Stein's shrinkage of each group of taps, by what it explains of the samples. Returns
//! the degrees of freedom that are left.
double long_prior::shrink(long_equations& equations, const even_prior& prior, window_fit& result)
{
    equations.multiply(result.taps, d_product);
    const double gain = inner_product(d_product.data(), result.taps.data(), d_size).real() /
                        inner_product(d_weighted_mean.data(), result.taps.data(), d_size).real();
    const double power_gain =
        std::max(2 * prior.measured - 1 + prior.bias, prior.measured * prior.measured);
    double freedom = 0;
    for (int first = 0; first < d_size; first += group) {
        const int count = std::min(group, d_size - first);
        complex_d* taps = &result.taps[first];
        const double explained = inner_product(&d_product[first], taps, count).real();
        const double chance = prior.noise_var * prior.measured * gain * count;
        // The even prior has shrunk them by `gain` already.
        const double kept = explained > chance ? std::min((1 - chance / explained) / gain, 1.0) : 0;
        const double power = std::max(squared_norm(taps, count) / count - prior.scatter, 0.0);
        // A group that is dropped may still hold as much as its power is unsure by.
        const double variance =
            prior.scatter * std::max(kept, 1 / std::sqrt(count)) + prior.bias * power / power_gain;
        for (int i = 0; i < count; ++i) {
            taps[i] *= kept;
            result.tap_variances[first + i] = variance;
        }
        freedom += kept * count * prior.measured + (kept > 0 ? 1 - kept : 0);
    }
    return freedom;
}

double long_prior::apply(const least_squares& plain, path_picker& picker, window_fit& result)
{
    long_equations& equations = plain.equations;
    equations.multiply(plain.taps, d_weighted_mean);
    const double explained =
        inner_product(d_weighted_mean.data(), plain.taps.data(), d_size).real();
    const double left = plain.residual_power * plain.count;
    const double least_noise_var = least_noise * explained / plain.count;
    double noise_var = std::max(unbiased_noise_var(plain), least_noise_var);
    if (!(explained > 0))
        return leave_flat(plain, result);

    // First the channel's power is spread evenly, which settles what the reference does not show.
    const double load = noise_var * d_size * equations.reference_energy() / explained;
    equations.set_load(load);
    const double spread = middle_of_inverse(equations), unmeasured = load * spread;
    const double of_prior = load * squared_norm(d_column.data(), d_size);
    result.taps = plain.taps;
    if (unmeasured > negligible) {
        result.taps = d_weighted_mean;
        equations.solve(result.taps, explained + left, tap_tolerance * d_size / plain.count);
        noise_var =
            (left + distance(plain, result.taps)) / (plain.count - d_size * (1 - unmeasured));
        noise_var = std::max(noise_var, least_noise_var);
    }
    const double freedom = shrink(
        equations, {noise_var, 1 - unmeasured, noise_var * (spread - of_prior), load * of_prior},
        result);
    const double risk = distance(plain, result.taps) / noise_var + 2 * freedom; // Mallows'

    if (picker.run({equations, d_weighted_mean, noise_var,
                    least_weight * equations.reference_energy(), explained / noise_var - risk})) {
        picker.get_taps(d_taps);
        if (picker.paths() > 0 &&
            distance(plain, d_taps) / noise_var + picker.price() * picker.paths() < risk) {
            result.taps = d_taps;
            picker.get_variances(result.tap_variances);
        }
    }
    return noise_var;
}

} // namespace gr::emmp
