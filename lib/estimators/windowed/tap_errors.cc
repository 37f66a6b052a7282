// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/tap_errors.h"

#include "estimators/windowed/reference_fitter.h"
#include "kernels/lag_sums.h"

#include <numeric>

namespace gr::emmp {
namespace {

constexpr int chunk = 512; // samples of the residual that are held at a time
constexpr int most_parts = 64, fewest_parts = 8;
//! A reference is as good as white if no tap's variance grows more for not knowing the others.
constexpr double nearly_white = 1.1;

} // namespace

tap_errors::tap_errors(int num_taps)
    : d_size(num_taps), d_solver(num_taps), d_step(num_taps + row_padding<complex_d>),
      d_sums(num_taps), d_residual(chunk), d_scatter(num_taps)
{
}

//! The taps' error is the sum of the steps that the parts ask for, and those are independent.
void tap_errors::measure_scatter(const sample_window& window, int parts, const window_fit& fit)
{
    std::fill(d_scatter.begin(), d_scatter.end(), 0.0);
    for (int part = 0, at = 0; part < parts; ++part) {
        std::fill(d_step.begin(), d_step.end(), 0.0);
        for (const int end = window.size * (part + 1) / parts; at < end;) {
            const int count = std::min(chunk, end - at);
            kernels::subtract_filtered(window.samples + at, window.reference + at, count,
                                       fit.taps.data(), d_size, d_residual.data());
            kernels::lag_sums(d_residual.data(), window.reference + at, count, d_size,
                              d_sums.data());
            std::transform(d_sums.begin(), d_sums.end(), d_step.begin(), d_step.begin(),
                           std::plus<>());
            at += count;
        }
        d_solver.solve(d_step.data());
        for (int i = 0; i < d_size; ++i)
            d_scatter[i] += std::norm(d_step[i]) * parts / (parts - 1);
    }
}

void tap_errors::find(const sample_window& window, const reference_sums& sums, window_fit& fit)
{
    std::vector<double>& variances = fit.tap_variances;
    const double energy = sums.weight(0, 0).real();
    const double load = reference_fitter::ridge * std::max(energy, window.reference_power);
    if (!d_solver.factor(d_size,
                         [&](int i, int j) { return sums.weight(i, j) + (i == j ? load : 0); })) {
        std::fill(variances.begin(), variances.end(), HUGE_VAL);
        return;
    }
    d_solver.inverse_diagonal(variances.data(), d_step.data());
    const double inflation = *std::max_element(variances.begin(), variances.end()) * energy;
    const double unbiased = double(window.size) / (window.size - d_size);
    for (double& variance : variances)
        variance *= fit.noise_var * unbiased;

    const int parts = std::min(most_parts, window.size / std::max(64, 2 * d_size));
    if (inflation < nearly_white || parts < fewest_parts)
        return;
    // The scatter is itself noisy, so it counts only if it differs by more than chance.
    measure_scatter(window, parts, fit);
    const double ratio = unbiased / d_size *
                         std::inner_product(d_scatter.begin(), d_scatter.end(), variances.begin(),
                                            0.0, std::plus<>(), std::divides<>());
    if (std::abs(std::log(ratio)) > 3 / std::sqrt(parts))
        for (int i = 0; i < d_size; ++i)
            variances[i] = d_scatter[i] * unbiased;
}

} // namespace gr::emmp
