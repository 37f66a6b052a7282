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

long_equations::long_equations(int size, int max_count)
    : d_size(size), d_fft(size), d_convolver(1, size, max_count), d_matrix(1, size), d_steps(size),
      d_work(d_fft.bins()), d_sum(d_work), d_first_samples(size), d_last_samples(size),
      d_lags(size), d_smooth_spectrum(d_fft.bins()), d_diagonal(size), d_weighted_mean(size),
      d_tapered_lags(size)
{
}

void long_equations::correlate(const complex_d* x,
                               const complex_d* u,
                               int count,
                               coefficients& sums)
{
    d_convolver.load(0, u, 0, count);
    d_convolver.correlate(x, 0, count, sums.data());
}

double long_equations::subtract(
    const complex_d* y, const complex_d* u, int count, const coefficients& taps, complex_d* result)
{
    d_convolver.load(0, u, 0, count);
    d_convolver.subtract(y, 0, count, taps.data(), result);
    return squared_norm(result, count);
}

bool long_equations::load(
    const complex_d* y, const complex_d* u, int count, double share, double least)
{
    const int before = d_size - 1;
    correlate(y, u, count, d_weighted_mean);
    d_diagonal[0] = squared_norm(u, count);
    for (int i = 1; i < d_size; ++i)
        d_diagonal[i] = d_diagonal[i - 1] + std::norm(u[-i]) - std::norm(u[count - i]);
    d_load = share * d_diagonal[0] + least;

    std::copy_n(u - before, before, d_first_samples.begin());
    std::copy_n(u + count - before, before, d_last_samples.begin());
    d_convolver.correlate(u, 0, count, d_lags.data());
    d_matrix.set_edges(0, u, count);
    d_matrix.complete(0, 0, d_lags.data());
    d_matrix.set_lags(0, 0, d_lags.data(), d_lags.data());
    for (int i = 0; i < d_size; ++i)
        d_tapered_lags[i] = d_lags[i] * (parzen(double(i) / d_size) * count / (count + before));
    d_fft.forward(d_tapered_lags.data(), d_size, 0, d_work);
    for (int k = 0; k < d_fft.bins(); ++k)
        d_smooth_spectrum[k] = std::max(2 * d_work[k].real() - d_tapered_lags[0].real(), 0.0);
    return d_load > 0 && std::isfinite(d_load);
}

void long_equations::take_off(const complex_d* lags, int count)
{
    for (int i = 0; i < std::min(count, d_size); ++i)
        d_lags[i] -= lags[i];
    d_matrix.set_lags(0, 0, d_lags.data(), d_lags.data());
    for (double& element : d_diagonal)
        element -= lags[0].real();
}

void long_equations::multiply(const coefficients& h, coefficients& product)
{
    d_matrix.multiply(h.data(), product.data());
}

// The outputs of an edge are then that edge itself, delayed and cut short.
void long_equations::column(int tap, coefficients& product)
{
    const int bins = d_fft.bins(), before = d_size - 1;
    std::fill(d_sum.begin(), d_sum.end(), 0.0);
    d_fft.forward(d_first_samples.data(), before - tap, tap, d_work);
    kernels::add_conjugate_products(d_work.data(), d_matrix.head(0).data(), 1, bins, d_sum.data());
    d_fft.forward(d_last_samples.data() + before - tap, tap, before, d_work);
    kernels::add_conjugate_products(d_work.data(), d_matrix.tail(0).data(), 1, bins, d_sum.data());
    d_fft.backward(d_sum, d_size, product.data());
    for (int i = 0; i < d_size; ++i)
        product[i] = hermitian_at(d_lags, i - tap) - product[i];
}

void long_equations::precondition(const coefficients& x, coefficients& result)
{
    d_fft.forward(x.data(), d_size, 0, d_work);
    for (int k = 0; k < d_fft.bins(); ++k)
        d_work[k] *= 1 / (d_smooth_spectrum[k] + d_load);
    d_fft.backward(d_work, d_size, result.data());
}

double long_equations::explained(coefficients& x, double energy, double tolerance)
{
    const auto weigh = [this](const coefficients& h, coefficients& product) {
        multiply(h, product);
        for (int i = 0; i < d_size; ++i)
            product[i] += h[i] * d_load;
    };
    const auto divide = [this](const auto& from, auto& result) { precondition(from, result); };
    const auto is_enough = [&](double promise, double gained) {
        return !(promise > tolerance * std::max(std::abs(energy - gained), rounding * energy));
    };
    d_steps.gradient = x;
    std::fill(x.begin(), x.end(), 0.0);
    return d_steps.run(x, max_iterations, weigh, divide, is_enough).gained;
}

void long_equations::solve(coefficients& x, double energy, double tolerance)
{
    explained(x, energy, tolerance);
}

} // namespace gr::emmp
