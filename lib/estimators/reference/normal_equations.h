// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/cholesky.h"

namespace gr::emmp {

//! A Gaussian message on coefficients h: the squared error is
//! energy - 2 Re(h^H weighted_mean) + h^H W h.
class normal_equations
{
public:
    using coefficients = std::vector<complex_d>;

    static constexpr double rounding = 1e-12; //!< of the diagonal

    explicit normal_equations(int size);

    int size() const { return static_cast<int>(weighted_mean.size()); }
    //! Column j of W, valid from row j on.
    complex_d* column(int j) { return &d_lower[start(j)] - j; }
    const complex_d* column(int j) const { return &d_lower[start(j)] - j; }

    //! Becomes `keep` times itself plus `gain` times `other`.
    void blend(double keep, const normal_equations& other, double gain);

    //! product = W h.
    void multiply(const coefficients& h, coefficients& product) const;
    //! h^H W h.
    double explained(const coefficients& h) const;
    double error(const coefficients& h) const;
    //! The posterior mean, if the message is times `noise_var`. If there is none, h is zero and it
    //! says false. `prior_weight` is the reciprocal of each coefficient's variance.
    bool solve(const std::vector<double>& prior_weight,
               double noise_var,
               cholesky<complex_d>& solver,
               coefficients& h) const;
    //! An element of the diagonal as that takes it, with a load on it.
    double loaded(int j, double load) const;

    coefficients weighted_mean;
    double energy = 0;

private:
    size_t start(int j) const { return size_t(j) * (2 * size() - j + 1) / 2; }

    std::vector<complex_d> d_lower;
};

} // namespace gr::emmp
