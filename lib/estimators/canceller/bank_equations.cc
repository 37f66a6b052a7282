// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/bank_equations.h"

#include "estimators/canceller/dense_equations.h"
#include "estimators/canceller/spectral_equations.h"
#include "kernels/lag_sums.h"

#include <gnuradio/emmp/interruption.h>

#include <numeric>

namespace gr::emmp {

std::unique_ptr<bank_equations> bank_equations::make(const bank_shape& shape)
{
    if (shape.is_long())
        return std::make_unique<spectral_equations>(shape);
    return std::make_unique<dense_equations>(shape);
}

bank_equations::bank_equations(const bank_shape& shape)
    : d_shape(shape), d_weighted_mean(size()), d_means(size())
{
}

void bank_equations::sum(const filter_bank& bank,
                         const complex_d* y,
                         sample_range range,
                         std::optional<complex_d> guess)
{
    interruptible::poll();
    const int count = d_count = range.size();
    bank.correlate(y, range, d_weighted_mean);
    bank.find_means(range, d_means);
    // A share of the means stays in, as the error of the guess. Without one it is just enough that
    // rounding leaves a constant branch no negative weight.
    const double kept = count * (guess ? 0.1 : 1e-11);
    const complex_d mean = d_mean_of_y = kernels::sum_of(y + range.first, count) / double(count);
    const complex_d error = mean - guess.value_or(0);
    d_energy =
        squared_norm(y + range.first, count) - count * std::norm(mean) + kept * std::norm(error);
    for (int j = 0; j < size(); ++j)
        d_weighted_mean[j] += std::conj(d_means[j]) * (kept * error - double(count) * mean);
    sum_weight(bank, range, count - kept);
}

double bank_equations::less(double explained) const
{
    constexpr double rounding = 1e-13; // of the sums that are subtracted here
    return std::max(d_energy - explained, rounding * d_energy);
}

double bank_equations::error(const coefficients& h)
{
    return less(2 * inner_product(d_weighted_mean.data(), h.data(), size()).real() - explained(h));
}

complex_d bank_equations::constant(const coefficients& h) const
{
    return d_mean_of_y - std::inner_product(h.begin(), h.end(), d_means.begin(), complex_d());
}

bool bank_equations::fit(const std::vector<double>& prior_weight,
                         double& noise_var,
                         coefficients& h)
{
    constexpr int max_iterations = 4;
    constexpr double near_enough = 4; // the prior is weak, and its weight need not be exact
    if (!(noise_var > 0))
        noise_var = 1e-3 * d_energy / d_count;
    for (int iteration = 0; iteration < max_iterations; ++iteration) {
        const std::optional<double> left = solve(prior_weight, noise_var, h);
        if (!left) {
            std::fill(h.begin(), h.end(), 0.0);
            return false;
        }
        const double guess = noise_var;
        noise_var = *left / (d_count - size());
        if (guess < near_enough * noise_var && noise_var < near_enough * guess)
            break;
    }
    return true;
}

} // namespace gr::emmp
