// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/whitened_fit.h"

#include "kernels/lag_sums.h"
#include "math/polynomials.h"

#include <array>

namespace gr::emmp {
namespace {

constexpr int order = 8; // four real tones, or a voice's formants
//! Of the residual's power. Under it lies what the filters cannot model, which is no guide.
constexpr double least_floor = 1e-2;

} // namespace

whitened_fit::whitened_fit(int references, int each, int num_taps, int max_count)
    : message(references * each * num_taps), taps(message.size()), solver(message.size()),
      d_bank(references, each, num_taps, max_count), d_samples(max_count + order)
{
}

bool whitened_fit::run(const filter_bank& bank,
                       const complex_d* y,
                       const complex_d* residual,
                       sample_range range,
                       const std::vector<double>& prior_weight)
{
    const int count = range.size();
    if (count < 2 * (message.size() + order) + order)
        return false;
    const complex_d mean = kernels::sum_of(residual + range.first, count) / double(count);
    std::fill_n(d_samples.begin(), order, 0.0);
    for (int k = 0; k < count; ++k)
        d_samples[order + k] = residual[range.first + k] - mean;
    std::array<complex_d, order + 1> lags;
    kernels::lag_sums(&d_samples[order], &d_samples[order], count, order + 1, lags.data());
    lags[0] = lags[0].real() * (1 + least_floor);
    std::array<complex_d, order> predictor;
    noise_var = levinson(lags.data(), order, predictor.data()) / count;

    const sample_range whitened{range.first + order, range.end};
    const auto whiten = [&](const complex_d* x, int first, complex_d* result) {
        kernels::subtract_filtered(x + first, x + first - 1, range.end - first, predictor.data(),
                                   order, result + first);
    };
    whiten(y, whitened.first, d_samples.data());
    for (int b = 0; b < bank.branches(); ++b)
        whiten(bank.branch(b), whitened.first - bank.num_taps() + 1, d_bank.branch(b));
    d_bank.sum(d_samples.data(), whitened, message);
    return noise_var > 0 && message.fit(prior_weight, whitened.size(), noise_var, solver, taps);
}

} // namespace gr::emmp
