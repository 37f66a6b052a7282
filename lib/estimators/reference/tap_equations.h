// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/reference_sums.h"
#include "math/cholesky.h"

namespace gr::emmp {

//! The normal equations W h = b of a channel's taps, as in reference_sums, and the two products
//! with samples that go with them. A reference u is readable size - 1 samples before its start.
class tap_equations
{
public:
    using coefficients = std::vector<complex_d>;

    virtual ~tap_equations() = default;

    //! The diagonal is loaded by `share` of itself and by `least`. False if it is then singular.
    virtual bool
    load(const complex_d* y, const complex_d* u, int count, double share, double least) = 0;
    virtual const coefficients& weighted_mean() const = 0;
    //! The first element of the diagonal.
    virtual double reference_energy() const = 0;

    //! x <- W^-1 x, where x correlates a signal of `energy` with the reference. The solution may
    //! fall short by `tolerance` of the energy that it leaves.
    virtual void solve(coefficients& x, double energy, double tolerance) = 0;
    //! x^H W^-1 x, likewise. It spoils x.
    virtual double explained(coefficients& x, double energy, double tolerance) = 0;

    //! sums[l] = sum_k x[k] conj(u[k - l]).
    virtual void
    correlate(const complex_d* x, const complex_d* u, int count, coefficients& sums) = 0;
    //! result[k] = y[k] - sum_l taps[l] u[k - l]; returns the energy of that. result may be y.
    virtual double subtract(const complex_d* y,
                            const complex_d* u,
                            int count,
                            const coefficients& taps,
                            complex_d* result) = 0;
};

//! For a short channel: sums in time, and Cholesky's factor, which is exact.
class short_equations final : public tap_equations
{
public:
    explicit short_equations(int size) : d_size(size), d_sums(size), d_solver(size) {}

    bool
    load(const complex_d* y, const complex_d* u, int count, double share, double least) override;
    const coefficients& weighted_mean() const override { return d_sums.weighted_mean(); }
    double reference_energy() const override { return d_sums.weight(0, 0).real(); }
    void solve(coefficients& x, double, double) override { d_solver.solve(x.data()); }
    double explained(coefficients& x, double, double) override;
    void correlate(const complex_d* x, const complex_d* u, int count, coefficients& sums) override;
    double subtract(const complex_d* y,
                    const complex_d* u,
                    int count,
                    const coefficients& taps,
                    complex_d* result) override;

    const reference_sums& sums() const { return d_sums; }

private:
    int d_size;
    reference_sums d_sums;
    cholesky<complex_d> d_solver;
};

} // namespace gr::emmp
