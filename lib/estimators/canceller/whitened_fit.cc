// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/whitened_fit.h"

#include "kernels/lag_sums.h"
#include "math/polynomials.h"

#include <array>

namespace gr::emmp {
namespace {

constexpr int ar_order = 8; // four real tones, or a voice's formants
//! Of the residual's power. Under it lies what the filters cannot model, which is no guide.
constexpr double least_floor = 1e-2;

} // namespace

whitened_fit::whitened_fit(const bank_shape& shape, int max_count)
    : message(bank_equations::make(shape)), taps(shape.coefficients()), d_bank(shape, max_count),
      d_samples(max_count + ar_order)
{
}

bool whitened_fit::run(const filter_bank& bank,
                       const complex_d* y,
                       const complex_d* residual,
                       sample_range range,
                       const std::vector<double>& prior_weight)
{
    const int count = range.size();
    const complex_d mean = kernels::sum_of(residual + range.first, count) / double(count);
    std::fill_n(d_samples.begin(), ar_order, 0.0);
    for (int k = 0; k < count; ++k)
        d_samples[ar_order + k] = residual[range.first + k] - mean;
    std::array<complex_d, ar_order + 1> lags;
    kernels::lag_sums(&d_samples[ar_order], &d_samples[ar_order], count, ar_order + 1, lags.data());
    lags[0] = lags[0].real() * (1 + least_floor);
    std::array<complex_d, ar_order> predictor;
    noise_var = levinson(lags.data(), ar_order, predictor.data()) / count;
    return noise_var > 0 && fit(bank, y, range, predictor.data(), ar_order, prior_weight);
}

bool whitened_fit::fit(const filter_bank& bank,
                       const complex_d* y,
                       sample_range range,
                       const complex_d* predictor,
                       int order,
                       const std::vector<double>& prior_weight)
{
    d_range = {range.first + order, range.end};
    if (d_range.size() < 2 * (message->size() + order))
        return false;
    const auto whiten = [&](const complex_d* x, int first, complex_d* result) {
        kernels::subtract_filtered(x + first, x + first - 1, range.end - first, predictor, order,
                                   result + first);
    };
    whiten(y, d_range.first, d_samples.data());
    for (int b = 0; b < bank.branches(); ++b)
        whiten(bank.branch(b), d_range.first - bank.num_taps() + 1, d_bank.branch(b));
    d_bank.filled(d_range);
    message->sum(d_bank, d_samples.data(), d_range);
    return message->energy() > 0 && message->fit(prior_weight, noise_var, taps);
}

} // namespace gr::emmp
