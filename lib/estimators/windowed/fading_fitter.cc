// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/fading_fitter.h"

#include "estimators/windowed/reference_fitter.h"
#include "kernels/lag_sums.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp {
namespace {

constexpr double least_noise_share = 1e-12;

//! result = gain a b^H, for square matrices stored by rows.
void multiply(const std::vector<complex_d>& a,
              const std::vector<complex_d>& b,
              double gain,
              size_t size,
              std::vector<complex_d>& result)
{
    for (size_t i = 0; i < size; ++i)
        for (size_t j = 0; j < size; ++j)
            result[i * size + j] = gain * inner_product(&a[i * size], &b[j * size], int(size));
}

//! result = a x, for a Hermitian matrix.
void apply(const std::vector<complex_d>& a,
           const std::vector<complex_d>& x,
           std::vector<complex_d>& result)
{
    for (size_t i = 0; i < x.size(); ++i) {
        result[i] = 0;
        for (size_t j = 0; j < x.size(); ++j)
            result[i] += a[i * x.size() + j] * x[j];
    }
}

} // namespace

fading_fitter::segment::segment(int num_taps)
    : sums(num_taps), inverse(size_t(num_taps) * num_taps), taps(num_taps)
{
}

fading_fitter::fading_fitter(int num_taps, int max_window, bool real)
    : d_size(num_taps), d_length(std::max(32, 2 * num_taps)), d_real(real),
      d_segments((max_window + d_length - 1) / d_length, segment(num_taps)), d_solver(num_taps),
      d_matrix(size_t(num_taps) * num_taps), d_product(d_matrix.size()), d_vector(num_taps),
      d_residual(d_length)
{
}

//! Cuts at least the last `span` samples into segments; the oldest may be short.
void fading_fitter::cut(const sample_window& window, int span)
{
    d_count = (span + d_length - 1) / d_length;
    for (int s = 0; s < d_count; ++s) {
        segment& part = d_segments[s];
        const int end = window.size - (d_count - 1 - s) * d_length;
        part.start = std::max(end - d_length, 0);
        part.size = end - part.start;
        part.sums.sum(window.samples + part.start, window.reference + part.start, part.size);
    }
}

// A step of the walk has the weight `stiffness`. It turns a forward weight F into
// stiffness (F + stiffness)^-1 F, and the weighted mean likewise.
bool fading_fitter::pass_forward(double stiffness, double ridge)
{
    const size_t n = d_size;
    std::fill(d_product.begin(), d_product.end(), 0.0);
    std::fill(d_vector.begin(), d_vector.end(), 0.0);
    d_log_determinant = -(d_count - 1) * d_size * std::log(stiffness);
    for (int s = 0; s < d_count; ++s) {
        segment& part = d_segments[s];
        for (int i = 0; i < d_size; ++i) {
            part.taps[i] = part.sums.weighted_mean()[i] + stiffness * d_vector[i];
            for (int j = 0; j < d_size; ++j)
                d_matrix[i * n + j] =
                    part.sums.weight(i, j) + (i == j ? ridge : 0) +
                    0.5 * (d_product[i * n + j] + std::conj(d_product[j * n + i]));
        }
        const double onward = s + 1 < d_count ? stiffness : 0;
        if (!d_solver.factor(
                d_size, [&](int i, int j) { return d_matrix[i * n + j] + (i == j ? onward : 0); }))
            return false;
        d_log_determinant += d_solver.log_determinant();
        d_solver.invert(part.inverse.data());
        multiply(part.inverse, d_matrix, stiffness, n, d_product);
        apply(part.inverse, part.taps, d_vector);
    }
    return true;
}

//! Leaves each segment's taps, and returns the degrees of freedom that they take from the noise.
double fading_fitter::pass_backward(double stiffness)
{
    const size_t n = d_size;
    std::vector<complex_d>& covariance = d_matrix;
    std::fill(covariance.begin(), covariance.end(), 0.0);
    double freedom = 0;
    d_walk_energy = 0;
    for (int s = d_count - 1; s >= 0; --s) {
        segment& part = d_segments[s];
        const bool last = s + 1 == d_count;
        for (int i = 0; i < d_size; ++i)
            d_vector[i] = part.taps[i] + (last ? 0.0 : stiffness * d_segments[s + 1].taps[i]);
        apply(part.inverse, d_vector, part.taps);
        for (int i = 0; i < d_size && !last; ++i)
            d_walk_energy += std::norm(d_segments[s + 1].taps[i] - part.taps[i]);

        multiply(part.inverse, covariance, stiffness, n, d_product);
        multiply(d_product, part.inverse, stiffness, n, covariance);
        for (int i = 0; i < d_size; ++i)
            for (int j = 0; j < d_size; ++j) {
                covariance[i * n + j] += part.inverse[i * n + j];
                freedom += (covariance[i * n + j] * part.sums.weight(j, i)).real();
            }
    }
    return freedom;
}

double fading_fitter::residual_energy(const sample_window& window)
{
    double energy = 0;
    for (int s = 0; s < d_count; ++s) {
        const segment& part = d_segments[s];
        energy +=
            kernels::subtract_filtered(window.samples + part.start, window.reference + part.start,
                                       part.size, part.taps.data(), d_size, d_residual.data());
    }
    return energy;
}

// Given the next segment's taps, a segment's are `stiffness * inverse` times those, plus an
// independent error of covariance `inverse`. So the error of their mean is a sum of those errors,
// each times a gain.
void fading_fitter::report(const sample_window& window, double stiffness, window_fit& result)
{
    const size_t n = d_size;
    std::vector<complex_d>& gain = d_matrix;
    std::fill(gain.begin(), gain.end(), 0.0);
    std::fill(result.taps.begin(), result.taps.end(), 0.0);
    std::fill(result.tap_variances.begin(), result.tap_variances.end(), 0.0);
    for (int s = 0; s < d_count; ++s) {
        const segment& part = d_segments[s];
        const int overlap =
            std::min(part.start + part.size - (window.size - window.recent), part.size);
        if (overlap <= 0)
            continue;
        const double weight = double(overlap) / window.recent;
        for (size_t i = 0; i < n; ++i) {
            result.taps[i] += part.taps[i] * weight;
            gain[i * n + i] += weight;
        }
        multiply(gain, part.inverse, stiffness, n, d_product);
        for (size_t i = 0; i < n; ++i)
            result.tap_variances[i] +=
                inner_product(&d_product[i * n], &gain[i * n], d_size).real() * result.noise_var /
                stiffness;
        std::swap(gain, d_product);
    }
}

void fading_fitter::fit(const sample_window& window,
                        const estimator_settings& settings,
                        window_fit& result)
{
    const double step_var =
        std::max(settings.drift, 1e-30) * d_length * window.power / window.reference_power;
    const double ridge = reference_fitter::ridge * window.reference_power * d_length;
    const int budget = settings.iteration_limit();
    const double nats = d_real ? 0.5 : 1;
    double share = d_noise_share > 0 ? d_noise_share : 1;
    double stiffness = 0;
    int span = 0;
    result.status = em_status::iteration_limit;
    for (result.iterations = 0; result.iterations < budget && result.status != em_status::converged;
         ++result.iterations) {
        interruptible::poll();
        // The walk forgets a sample in about sqrt(share / drift) more, so older ones are skipped.
        const double needed =
            window.recent + 32.0 * d_length + 16 * std::sqrt(share / settings.drift);
        const int wanted = static_cast<int>(std::min<double>(needed, window.size));
        if (wanted > span || (result.iterations == 1 && 2 * wanted < span)) {
            cut(window, wanted);
            span = window.size - d_segments.front().start;
        }
        const double noise_var = share * window.power;
        stiffness = noise_var / step_var;
        if (!pass_forward(stiffness, ridge)) {
            result.status = em_status::bad_samples;
            return;
        }
        const double freedom = pass_backward(stiffness);
        const double energy = residual_energy(window);
        const double cost = (energy + stiffness * d_walk_energy) / noise_var + d_log_determinant -
                            d_size * std::log(window.reference_power);
        result.log_likelihood = -nats * (cost / span + std::log(M_PI / nats * noise_var));

        const double next = std::max(energy / (span - freedom) / window.power, least_noise_share);
        const double change = std::log(next / share);
        if (nats * span * change * change / 2 < settings.least_gain())
            result.status = em_status::converged;
        share = next;
    }
    d_noise_share = share;
    result.noise_var = share * window.power;
    report(window, stiffness, result);
}

} // namespace gr::emmp
