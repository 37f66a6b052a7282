// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/fraction_folder.h"

#include "kernels/lag_sums.h"

namespace gr::emmp {
namespace {

constexpr int stretch = 2048; // samples that the reference's spectrum is taken from
constexpr double ridge = 1e-3;

} // namespace

fraction_folder::fraction_folder(int num_taps)
    : d_size(num_taps), d_long(num_taps + 2 * tail), d_lags(num_taps + tail),
      d_tapered(d_lags.size() + stretch), d_correction(num_taps), d_variances(num_taps),
      d_solver(estimator_settings::is_long(num_taps) ? 0 : num_taps)
{
}

double fraction_folder::gain(int offset, double fraction)
{
    const double x = M_PI * (offset - fraction);
    const double fade = std::clamp(2 * std::abs(offset - fraction) / tail - 1, 0.0, 1.0);
    return std::sin(x) / x * (0.5 + 0.5 * std::cos(M_PI * fade));
}

void fraction_folder::fold(double fraction, std::vector<double>& variances)
{
    if (std::abs(fraction) < 1e-9)
        return;
    d_variances = variances;
    std::fill(variances.begin(), variances.end(), 0.0);
    for (int n = -tail; n <= tail; ++n) {
        const double share = std::pow(gain(n, fraction), 2);
        for (int i = std::max(n, 0); i < std::min(d_size, d_size + n) && share > 0; ++i)
            variances[i] += share * d_variances[i - n];
    }
    // What makes up for the tails is right only within the reference's band, and so is an error of
    // each tap by itself.
    for (size_t i = 0; i < variances.size(); ++i)
        variances[i] += std::norm(d_correction[i]);
}

void fraction_folder::fold(double fraction,
                           const sample_window& window,
                           double frequency,
                           std::vector<complex_d>& taps)
{
    std::fill(d_correction.begin(), d_correction.end(), 0.0);
    if (std::abs(fraction) < 1e-9)
        return;
    std::fill(d_long.begin(), d_long.end(), 0.0);
    for (int n = -tail; n <= tail; ++n) {
        const double weight = gain(n, fraction);
        for (int i = 0; i < d_size; ++i)
            d_long[tail + n + i] += weight * taps[i];
    }
    std::copy_n(&d_long[tail], d_size, taps.begin());
    if (estimator_settings::is_long(d_size))
        return;
    std::fill_n(&d_long[tail], d_size, 0.0);

    const int lags = d_size + tail, count = std::min(stretch, window.size);
    for (int k = 0; k < count; ++k) {
        const double place = (k + 0.5) / count;
        d_tapered[lags + k] = window.reference[window.size - count + k] * (place * (1 - place));
    }
    kernels::lag_sums(&d_tapered[lags], &d_tapered[lags], count, lags, d_lags.data());
    kernels::rotate(d_lags.data(), lags, 0, -frequency);
    if (!d_solver.factor(d_size,
                         [&](int i, int j) { return d_lags[i - j] * (i == j ? 1 + ridge : 1); }))
        return;
    for (int i = 0; i < d_size; ++i) {
        d_correction[i] = 0;
        for (int j = -tail; j < d_size + tail; ++j)
            d_correction[i] += hermitian_at(d_lags, i - j) * d_long[tail + j];
    }
    d_solver.solve(d_correction.data());
    for (int i = 0; i < d_size; ++i)
        taps[i] += d_correction[i];
}

} // namespace gr::emmp
