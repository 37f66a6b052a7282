// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/long_equations.h"

#include "kernels/lag_sums.h"

namespace gr::emmp {
namespace {

//! A white reference needs under 10. What is left after these lies deep in a stop band.
constexpr int max_iterations = 100;
constexpr double rounding = 1e-15; // of an energy

//! Parzen's lag window, whose spectrum is positive and leaks little. x runs from 0 to 1.
double parzen(double x) { return x < 0.5 ? 1 - 6 * x * x * (1 - x) : 2 * std::pow(1 - x, 3); }

} // namespace

long_equations::long_equations(int size)
    : d_size(size), d_forward(power_of_two_from(std::max(2 * size, 256))),
      d_backward(d_forward.size(), fft_kind::backward), d_time(d_forward.size()), d_input(d_time),
      d_work(d_time), d_sum(d_time), d_head(d_time), d_tail(d_time), d_first_samples(size),
      d_last_samples(size), d_lags(size), d_spectrum(d_time.size()), d_smooth_spectrum(d_spectrum),
      d_diagonal(size), d_weighted_mean(size), d_gradient(size), d_scaled(size), d_direction(size),
      d_product(size)
{
}

//! Of `count` values from `place` on, among zeros.
void long_equations::transform(const complex_d* x, int count, int place, buffer& spectrum)
{
    std::fill_n(d_time.begin(), place, 0.0);
    std::fill(std::copy_n(x, count, d_time.begin() + place), d_time.end(), 0.0);
    d_forward.run(d_time.data(), spectrum.data());
}

//! Its real parts are the spectrum of the Hermitian sequence that starts so.
void long_equations::transform_lags(const complex_d* lags, int count, buffer& spectrum)
{
    transform(lags, count, 0, spectrum);
    for (complex_d& bin : spectrum)
        bin = 2 * bin.real() - lags[0].real();
}

//! The first values of the sequence whose spectrum is d_sum.
void long_equations::finish_sum(coefficients& sums)
{
    d_backward.run(d_sum.data(), d_time.data());
    const double scale = 1.0 / d_forward.size();
    for (int i = 0; i < d_size; ++i)
        sums[i] = d_time[i] * scale;
}

void long_equations::correlate(const complex_d* x,
                               const complex_d* u,
                               int count,
                               coefficients& sums)
{
    const int bins = d_forward.size(), before = d_size - 1, step = bins - before;
    std::fill(d_sum.begin(), d_sum.end(), 0.0);
    for (int first = 0; first < count; first += step) {
        const int length = std::min(step, count - first);
        transform(u + first - before, before + length, 0, d_input);
        transform(x + first, length, before, d_work);
        for (int k = 0; k < bins; ++k)
            d_sum[k] += d_work[k] * std::conj(d_input[k]);
    }
    finish_sum(sums);
}

double long_equations::subtract(
    const complex_d* y, const complex_d* u, int count, const coefficients& taps, complex_d* result)
{
    const int bins = d_forward.size(), before = d_size - 1, step = bins - before;
    transform(taps.data(), d_size, 0, d_sum);
    for (int first = 0; first < count; first += step) {
        const int length = std::min(step, count - first);
        transform(u + first - before, before + length, 0, d_input);
        kernels::multiply(d_input.data(), d_sum.data(), 1.0 / bins, bins, d_work.data());
        d_backward.run(d_work.data(), d_time.data());
        for (int k = 0; k < length; ++k)
            result[first + k] = y[first + k] - d_time[before + k];
    }
    return squared_norm(result, count);
}

bool long_equations::load(
    const complex_d* y, const complex_d* u, int count, double share, double least)
{
    const int bins = d_forward.size(), before = d_size - 1;
    correlate(y, u, count, d_weighted_mean);
    d_diagonal[0] = squared_norm(u, count);
    for (int i = 1; i < d_size; ++i)
        d_diagonal[i] = d_diagonal[i - 1] + std::norm(u[-i]) - std::norm(u[count - i]);
    d_load = share * d_diagonal[0] + least;

    coefficients& lags = d_product;
    correlate(u, u, count, lags);
    std::copy_n(u - before, before, d_first_samples.begin());
    std::copy_n(u + count - before, before, d_last_samples.begin());
    transform(u - before, before, 0, d_head);
    transform(u + count - before, before, 0, d_tail);
    for (int k = 0; k < bins; ++k)
        d_work[k] = std::norm(d_head[k]) / bins;
    d_backward.run(d_work.data(), d_time.data());
    for (int i = 0; i < d_size; ++i)
        d_lags[i] = lags[i] += d_time[i];
    transform_lags(lags.data(), d_size, d_work);
    for (int k = 0; k < bins; ++k)
        d_spectrum[k] = d_work[k].real();
    for (int i = 0; i < d_size; ++i)
        lags[i] *= parzen(double(i) / d_size) * count / (count + before);
    transform_lags(lags.data(), d_size, d_work);
    for (int k = 0; k < bins; ++k)
        d_smooth_spectrum[k] = std::max(d_work[k].real(), 0.0);
    return d_load > 0 && std::isfinite(d_load);
}

void long_equations::take_off(const complex_d* lags, int count)
{
    transform_lags(lags, std::min(count, d_size), d_work);
    for (size_t k = 0; k < d_spectrum.size(); ++k)
        d_spectrum[k] -= d_work[k].real();
    for (int i = 0; i < std::min(count, d_size); ++i)
        d_lags[i] -= lags[i];
    for (double& element : d_diagonal)
        element -= lags[0].real();
}

//! Takes from d_sum what the size - 1 outputs of an edge add for the taps in d_input.
void long_equations::take_off_edge(const buffer& edge, int first_output)
{
    const int bins = d_forward.size();
    kernels::multiply(edge.data(), d_input.data(), 1.0 / bins, bins, d_work.data());
    d_backward.run(d_work.data(), d_time.data());
    std::fill_n(d_time.begin(), first_output, 0.0);
    std::fill(d_time.begin() + first_output + d_size - 1, d_time.end(), 0.0);
    d_forward.run(d_time.data(), d_work.data());
    for (int k = 0; k < bins; ++k)
        d_sum[k] -= d_work[k] * std::conj(edge[k]);
}

void long_equations::multiply(const coefficients& h, coefficients& product)
{
    const int bins = d_forward.size();
    transform(h.data(), d_size, 0, d_input);
    for (int k = 0; k < bins; ++k)
        d_sum[k] = d_input[k] * d_spectrum[k];
    take_off_edge(d_head, 0);
    take_off_edge(d_tail, d_size - 1);
    finish_sum(product);
}

// The outputs of an edge are then that edge itself, delayed and cut short.
void long_equations::column(int tap, coefficients& product)
{
    const int bins = d_forward.size(), before = d_size - 1;
    transform(d_first_samples.data(), before - tap, tap, d_input);
    transform(d_last_samples.data() + before - tap, tap, before, d_work);
    for (int k = 0; k < bins; ++k)
        d_sum[k] = d_input[k] * std::conj(d_head[k]) + d_work[k] * std::conj(d_tail[k]);
    finish_sum(product);
    for (int i = 0; i < d_size; ++i)
        product[i] = hermitian_at(d_lags, i - tap) - product[i];
}

void long_equations::precondition(const coefficients& x, coefficients& result)
{
    const int bins = d_forward.size();
    transform(x.data(), d_size, 0, d_work);
    for (int k = 0; k < bins; ++k)
        d_work[k] *= 1 / (bins * (d_smooth_spectrum[k] + d_load));
    d_backward.run(d_work.data(), d_time.data());
    std::copy_n(d_time.begin(), d_size, result.begin());
}

double long_equations::explained(coefficients& x, double energy, double tolerance)
{
    d_gradient = x;
    std::fill(x.begin(), x.end(), 0.0);
    double gained = 0, last_promise = 0;
    for (int step = 0; step < max_iterations; ++step) {
        precondition(d_gradient, d_scaled);
        const double promise = inner_product(d_gradient.data(), d_scaled.data(), d_size).real();
        if (!(promise > tolerance * std::max(std::abs(energy - gained), rounding * energy)))
            break;
        const double kept = step == 0 ? 0 : promise / last_promise;
        for (int i = 0; i < d_size; ++i)
            d_direction[i] = step == 0 ? d_scaled[i] : d_scaled[i] + d_direction[i] * kept;
        last_promise = promise;
        multiply(d_direction, d_product);
        for (int i = 0; i < d_size; ++i)
            d_product[i] += d_direction[i] * d_load;
        const double curvature = inner_product(d_product.data(), d_direction.data(), d_size).real();
        if (!(curvature > 0))
            break;
        const double length = promise / curvature;
        for (int i = 0; i < d_size; ++i) {
            x[i] += d_direction[i] * length;
            d_gradient[i] -= d_product[i] * length;
        }
        gained += promise * length;
    }
    return gained;
}

void long_equations::solve(coefficients& x, double energy, double tolerance)
{
    explained(x, energy, tolerance);
}

} // namespace gr::emmp
