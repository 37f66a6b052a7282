// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/tap_equations.h"
#include "math/fft.h"

namespace gr::emmp {

/*!
 * The normal equations of a long channel, which are never written out.
 *
 * W is the Toeplitz matrix of the reference's autocorrelation, less what the outputs before and
 * after the window would add to it. All three are convolutions, so a product with W takes six
 * transforms. Conjugate gradients solve it, with the reference's spectrum as the preconditioner.
 */
class long_equations final : public tap_equations
{
public:
    explicit long_equations(int size);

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
    using buffer = volk::vector<complex_d>;

    void transform(const complex_d* x, int count, int place, buffer& spectrum);
    void transform_lags(const complex_d* lags, int count, buffer& spectrum);
    void finish_sum(coefficients& sums);
    void take_off_edge(const buffer& edge, int first_output);
    void precondition(const coefficients& x, coefficients& result);

    int d_size;
    fft<double> d_forward, d_backward;
    buffer d_time, d_input, d_work, d_sum; // all but the first are spectra
    buffer d_head, d_tail;                 // of the size - 1 samples at each end of the reference
    coefficients d_first_samples, d_last_samples, d_lags; // the same in time, and the Toeplitz part
    std::vector<double> d_spectrum, d_smooth_spectrum, d_diagonal;
    double d_load = 0;
    coefficients d_weighted_mean, d_gradient, d_scaled, d_direction, d_product;
};

} // namespace gr::emmp
