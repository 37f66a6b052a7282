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
    constexpr double least_share = 1e-13; // the rounding of the sums that are subtracted here
    const double along = inner_product(weighted_mean.data(), h.data(), size()).real();
    return std::max(energy - 2 * along + explained(h), least_share * energy);
}

bool normal_equations::solve(const std::vector<double>& prior_weight,
                             double noise_var,
                             cholesky<complex_d>& solver,
                             coefficients& h) const
{
    const bool solved = solver.factor(size(), [&](int i, int j) {
        return i != j ? column(j)[i] : complex_d(loaded(j, noise_var * prior_weight[j]));
    });
    h = weighted_mean;
    if (solved)
        solver.solve(h.data());
    else
        std::fill(h.begin(), h.end(), 0.0);
    return solved;
}

double normal_equations::loaded(int j, double load) const
{
    const double diagonal = column(j)[j].real() * (1 + rounding) + load;
    return diagonal > 0 ? diagonal : 1; // a silent branch
}

} // namespace gr::emmp
