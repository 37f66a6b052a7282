// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/long/block_convolver.h"
#include "estimators/long/window_matrix.h"
#include "estimators/reference/tap_equations.h"
#include "math/conjugate_gradients.h"

namespace gr::emmp {

//! The normal equations of a long channel, which are never written out. Conjugate gradients solve
//! them, with the reference's spectrum as the preconditioner.
class long_equations final : public tap_equations
{
public:
    long_equations(int size, int max_count);

    bool
    load(const complex_d* y, const complex_d* u, int count, double share, double least) override;
    const coefficients& weighted_mean() const override { return d_weighted_mean; }
    double reference_energy() const override { return d_diagonal[0]; }
    void solve(coefficients& x, double energy, double tolerance) override;
    double explained(coefficients& x, double energy, double tolerance) override;
    void correlate(const complex_d* x, const complex_d* u, int count, coefficients& sums) override;
    double subtract(const complex_d* y,
                    const complex_d* u,
                    int count,
                    const coefficients& taps,
                    complex_d* result) override;

    //! product = W h, without the load.
    void multiply(const coefficients& h, coefficients& product);
    //! The same for a unit vector, at half the cost.
    void column(int tap, coefficients& product);
    const std::vector<double>& diagonal() const { return d_diagonal; }
    //! Replaces the load on the diagonal.
    void set_load(double load) { d_load = load; }
    //! Takes a Hermitian Toeplitz matrix off W, given by the top of its first column.
    void take_off(const complex_d* lags, int count);

private:
    void precondition(const coefficients& x, coefficients& result);

    int d_size;
    padded_fft d_fft;
    block_convolver d_convolver;
    window_matrix d_matrix;
    conjugate_gradients d_steps;
    bin_values d_work, d_sum;
    coefficients d_first_samples, d_last_samples; // the size - 1 at each end of the reference
    coefficients d_lags;                          // of the Toeplitz part
    std::vector<double> d_smooth_spectrum, d_diagonal;
    double d_load = 0;
    coefficients d_weighted_mean, d_tapered_lags;
};

} // namespace gr::emmp
