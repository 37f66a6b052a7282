// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/polynomials.h"

#include <vector>

namespace gr::emmp {

//! Spectral factorisation, for T = double or complex_d. Up to max_degree it allocates nothing.
template <class T>
class spectral_factor
{
public:
    explicit spectral_factor(int max_degree = 0);

    /*!
     * Finds the minimum-phase h, with h[0] = 1, and returns the s for which
     *
     *     r[l] = s sum_k h[k + l] conj(h[k]),        l = 0 .. degree.
     *
     * So s is the error of the best predictor. The spectrum of r must not be negative; h is
     * strictly stable whatever r is. It takes steps of 3 degree^2 products until s changes by less
     * than `tolerance` of itself: about 5, and more the nearer a zero lies to the unit circle.
     */
    double factor(const T* r, int degree, T* h, double tolerance = 1e-14);

    //! Replaces taps[0 .. degree] by the minimum-phase taps of the same magnitude response. The
    //! first comes out real and not negative.
    void make_minimum_phase(T* taps, int degree);

private:
    bool draw_zeros_in(T* taps, int degree);
    bool solve_symmetric_equation(const T* r, int degree);

    std::vector<T> d_b, d_previous, d_solution, d_work, d_lags; // B = 1 - sum_j b_j z^-j
};

} // namespace gr::emmp
