// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/joint_fitter.h"

#include "kernels/lag_sums.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp {
namespace {

constexpr int max_conjugate_steps = 8;

} // namespace

joint_fitter::joint_fitter(int num_taps, int ar_order, int max_window, bool real)
    : d_size(num_taps), d_real(real), d_white(num_taps, max_window, real),
      d_noise(ar_order, max_window, real), d_model(ar_order), d_transform(max_window / 4 * 4, true),
      d_reference_spectrum(max_window), d_solver(num_taps), d_weighted(max_window),
      d_filtered(max_window), d_sums(kernels::sweep_space(num_taps)), d_gradient(num_taps),
      d_scaled(num_taps + row_padding<complex_d>), d_direction(num_taps), d_product(num_taps)
{
}

//! sums = U^H C^-1 signal, for the covariance C of d_model. The binner holds the signal, of this
//! power.
void joint_fitter::weigh(const sample_window& window, double power, std::vector<complex_d>& sums)
{
    interruptible::poll();
    d_noise.likelihood().evaluate_exactly(d_model);
    d_noise.likelihood().weigh_window(d_weighted.data());
    kernels::lag_sums(d_weighted.data(), window.reference, window.size, d_size, sums.data());
    for (complex_d& sum : sums)
        sum = (d_real ? sum.real() : sum) * std::sqrt(power);
}

//! Factors U^H C^-1 U as it would be if the reference wrapped round the window.
bool joint_fitter::prepare_steps()
{
    kernels::weighted_autocorrelation(d_transform.frequencies(), d_reference_spectrum,
                                      d_noise.likelihood().workspace(), d_size, d_sums.data(),
                                      d_product.data());
    const double load = 100 * reference_fitter::ridge * d_product[0].real();
    return d_solver.factor(d_size, [&](int i, int j) {
        return (d_real ? d_product[i - j].real() : d_product[i - j]) + (i == j ? load : 0);
    });
}

//! Conjugate gradients on the weighted squares, preconditioned by prepare_steps(). It moves only
//! while a step promises `enough`, and returns by how much the cost fell.
double joint_fitter::improve_taps(const sample_window& window,
                                  const sample_window& residual,
                                  double enough,
                                  window_fit& result)
{
    std::vector<complex_d>& taps = result.taps;
    d_model = d_noise.best();
    const double variance = d_model.scale * residual.power;
    weigh(window, residual.power, d_gradient);
    if (!std::isfinite(d_model.cost) || !prepare_steps())
        return 0;
    find_variances(variance, result);
    double fall = 0;
    double last_promise = 0;
    for (int step = 0; step < max_conjugate_steps; ++step) {
        std::copy(d_gradient.begin(), d_gradient.end(), d_scaled.begin());
        d_solver.solve(d_scaled.data());
        const double promise = inner_product(d_gradient.data(), d_scaled.data(), d_size).real();
        if (!(promise > enough * variance))
            break;
        for (int i = 0; i < d_size; ++i)
            d_direction[i] =
                step == 0 ? d_scaled[i] : d_scaled[i] + d_direction[i] * (promise / last_promise);
        last_promise = promise;

        std::fill_n(d_filtered.begin(), window.size, 0.0);
        const double energy =
            kernels::subtract_filtered(d_filtered.data(), window.reference, window.size,
                                       d_direction.data(), d_size, d_filtered.data());
        if (!(energy > 0))
            break;
        d_noise.likelihood().binner().load(d_filtered.data(), window.size, energy / window.size);
        weigh(window, energy / window.size, d_product); // of minus the direction
        const double curvature =
            -inner_product(d_product.data(), d_direction.data(), d_size).real();
        if (!(curvature > 0))
            break;
        const double length = promise / curvature;
        for (int i = 0; i < d_size; ++i) {
            taps[i] += d_direction[i] * length;
            d_gradient[i] += d_product[i] * length;
        }
        fall += promise * length / variance;
    }
    return fall;
}

//! From the last prepare_steps(), whose covariance was the noise's over `scale`.
void joint_fitter::find_variances(double scale, window_fit& result)
{
    d_solver.inverse_diagonal(result.tap_variances.data(), d_scaled.data());
    for (double& variance : result.tap_variances)
        variance *= scale;
}

void joint_fitter::fit(const sample_window& whole,
                       const estimator_settings& settings,
                       window_fit& result)
{
    sample_window window = whole; // cut as the binner cuts it
    window.samples += whole.size % 4;
    window.reference += whole.size % 4;
    window.size -= whole.size % 4;
    d_white.fit(window, settings, result); // its variances stand if no turn is allowed
    if (result.status != em_status::converged)
        return;
    d_transform.resize(window.size);
    d_transform.forward(window.reference);
    d_transform.read(d_reference_spectrum);

    const int budget = settings.iteration_limit();
    const double enough = settings.least_gain() / 4 / d_noise.likelihood().nats();
    result.iterations = 0;
    for (int turn = 0;; ++turn) {
        sample_window residual = d_white.residual(window, result.taps);
        if (turn > 0)
            residual.recent = 0;
        result.iterations +=
            d_noise.climb(residual, budget - result.iterations, settings.least_gain());
        d_noise.report(residual, result);
        if (result.status == em_status::bad_samples)
            return;
        if (result.iterations + 2 > budget) {
            result.status = em_status::iteration_limit;
            return;
        }
        ++result.iterations;
        if (improve_taps(window, residual, enough, result) == 0)
            return;
    }
}

} // namespace gr::emmp
