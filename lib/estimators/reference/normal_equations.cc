// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/normal_equations.h"

namespace gr::emmp {

normal_equations::normal_equations(int size) : weighted_mean(size), d_lower(start(size)) {}

void normal_equations::blend(double keep, const normal_equations& other, double gain)
{
    for (size_t n = 0; n < d_lower.size(); ++n)
        d_lower[n] = keep * d_lower[n] + gain * other.d_lower[n];
    for (int i = 0; i < size(); ++i)
        weighted_mean[i] = keep * weighted_mean[i] + gain * other.weighted_mean[i];
    energy = keep * energy + gain * other.energy;
}

void normal_equations::multiply(const coefficients& h, coefficients& product) const
{
    std::fill(product.begin(), product.end(), 0.0);
    for (int j = 0; j < size(); ++j) {
        const complex_d* own = column(j);
        product[j] += inner_product(h.data() + j, own + j, size() - j);
        for (int i = j + 1; i < size(); ++i)
            product[i] += own[i] * h[j];
    }
}

double normal_equations::explained(const coefficients& h) const
{
    double sum = 0;
    for (int j = 0; j < size(); ++j) {
        const complex_d below = inner_product(column(j) + j + 1, h.data() + j + 1, size() - j - 1);
        sum += 2 * (below * h[j]).real() + column(j)[j].real() * std::norm(h[j]);
    }
    return sum;
}

double normal_equations::error(const coefficients& h) const
{
    constexpr double rounding = 1e-13; // of the sums that are subtracted here
    const double along = inner_product(weighted_mean.data(), h.data(), size()).real();
    return std::max(energy - 2 * along + explained(h), rounding * energy);
}

bool normal_equations::solve(const std::vector<double>& prior_weight,
                             double noise_var,
                             cholesky<complex_d>& solver,
                             coefficients& h) const
{
    constexpr double rounding = 1e-12; // of the diagonal
    const bool solved = solver.factor(size(), [&](int i, int j) {
        if (i != j)
            return column(j)[i];
        const double diagonal = column(j)[j].real() * (1 + rounding) + noise_var * prior_weight[j];
        return complex_d(diagonal > 0 ? diagonal : 1); // a silent branch
    });
    h = weighted_mean;
    if (solved)
        solver.solve(h.data());
    else
        std::fill(h.begin(), h.end(), 0.0);
    return solved;
}

bool normal_equations::fit(const std::vector<double>& prior_weight,
                           int count,
                           double& noise_var,
                           cholesky<complex_d>& solver,
                           coefficients& h) const
{
    constexpr int max_iterations = 4;
    constexpr double near_enough = 4; // the prior is weak, and its weight need not be exact
    if (!(noise_var > 0))
        noise_var = 1e-3 * energy / count;
    for (int iteration = 0; iteration < max_iterations; ++iteration) {
        if (!solve(prior_weight, noise_var, solver, h))
            return false;
        const double guess = noise_var;
        noise_var = error(h) / (count - size());
        if (guess < near_enough * noise_var && noise_var < near_enough * guess)
            break;
    }
    return true;
}

} // namespace gr::emmp
