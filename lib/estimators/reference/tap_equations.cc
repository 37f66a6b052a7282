// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/tap_equations.h"

#include "kernels/lag_sums.h"

namespace gr::emmp {

bool short_equations::load(
    const complex_d* y, const complex_d* u, int count, double share, double least)
{
    d_sums.sum(y, u, count);
    const double load = share * reference_energy() + least;
    return d_solver.factor(d_size,
                           [&](int i, int j) { return d_sums.weight(i, j) + (i == j ? load : 0); });
}

double short_equations::explained(coefficients& x, double, double)
{
    d_solver.forward(x.data());
    return squared_norm(x.data(), d_size);
}

void short_equations::correlate(const complex_d* x,
                                const complex_d* u,
                                int count,
                                coefficients& sums)
{
    kernels::lag_sums(x, u, count, d_size, sums.data());
}

double short_equations::subtract(
    const complex_d* y, const complex_d* u, int count, const coefficients& taps, complex_d* result)
{
    return kernels::subtract_filtered(y, u, count, taps.data(), d_size, result);
}

} // namespace gr::emmp
