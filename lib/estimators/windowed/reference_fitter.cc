// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/reference_fitter.h"

#include "kernels/lag_sums.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp {

double white_log_likelihood(double variance, bool real)
{
    return real ? -0.5 * (1 + std::log(2 * M_PI * variance)) : -(1 + std::log(M_PI * variance));
}

reference_fitter::reference_fitter(int num_taps, int max_window, bool real)
    : d_real(real), d_sums(num_taps), d_solver(num_taps), d_errors(num_taps), d_residual(max_window)
{
}

sample_window reference_fitter::residual(const sample_window& window,
                                         const std::vector<complex_d>& taps)
{
    constexpr double rounding = 1e-16; // of the samples, in single precision
    const double energy =
        kernels::subtract_filtered(window.samples, window.reference, window.size, taps.data(),
                                   static_cast<int>(taps.size()), d_residual.data());
    return {d_residual.data(), window.size, std::max(energy / window.size, rounding * window.power),
            window.recent};
}

void reference_fitter::fit(const sample_window& window,
                           const estimator_settings&,
                           window_fit& result)
{
    interruptible::poll();
    const int size = static_cast<int>(result.taps.size());
    const double load = ridge * window.reference_power * window.size;
    d_sums.sum(window.samples, window.reference, window.size);
    result.iterations = 1;
    if (!d_solver.factor(size,
                         [&](int i, int j) { return d_sums.weight(i, j) + (i == j ? load : 0); })) {
        result.status = em_status::bad_samples;
        return;
    }
    result.taps = d_sums.weighted_mean();
    d_solver.solve(result.taps.data());
    result.noise_var = residual(window, result.taps).power;
    result.log_likelihood = white_log_likelihood(result.noise_var, d_real);
    d_errors.find(window, d_sums, result);
    result.status = em_status::converged;
}

} // namespace gr::emmp
