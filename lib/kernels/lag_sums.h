// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Sums of products over arrays of samples.

#include "kernels/bins.h"

namespace gr::emmp::kernels {

//! Widens `count` floats, and returns the sum of their squares: NaN or Inf if one of them is.
double widen(const float* samples, int count, double* wide);

//! result[k] = gain x[k] y[k].
void multiply(const complex_d* x, const complex_d* y, double gain, int count, complex_d* result);

//! sums[k] += gain x[k] y[k].
void add_products(const complex_d* x, const complex_d* y, double gain, int count, complex_d* sums);
//! sums[k] += gain x[k] conj(y[k]).
void add_conjugate_products(
    const complex_d* x, const complex_d* y, double gain, int count, complex_d* sums);

//! sums[l] = sum_k x[k] conj(u[k - l]), for k < count and l < lags.
void lag_sums(const complex_d* x, const complex_d* u, int count, int lags, complex_d* sums);

//! result[k] = y[k] - sum_l taps[l] u[k - l]; returns the energy of that. result may be y.
double subtract_filtered(const complex_d* y,
                         const complex_d* u,
                         int count,
                         const complex_d* taps,
                         int num_taps,
                         complex_d* result);

complex_d sum_of(const complex_d* x, int count);

//! x[k] *= exp(j (phase + frequency k)).
void rotate(complex_d* x, int count, double phase, double frequency);

//! Sums over k of a residual r, the signal s that a model gives, and that signal's slope d.
struct offset_sums {
    double energy;            //!< |s|^2
    double first_moment;      //!< k |s|^2
    double second_moment;     //!< k^2 |s|^2
    double timed_quadrature;  //!< k Im(r conj(s))
    double along_slope;       //!< Re(r conj(d))
    double timed_along_slope; //!< k Re(r conj(d))
    double slope_energy;      //!< |d|^2
    double slope_quadrature;  //!< Im(d conj(s))
};

//! If `slope` is null, d is half the difference of a sample's two neighbours, once a carrier that
//! goes by `turn` a sample is taken out. The signal is then read one beyond each end.
offset_sums sum_offsets(const complex_d* residual,
                        const complex_d* signal,
                        const complex_d* slope,
                        complex_d turn,
                        int count);

} // namespace gr::emmp::kernels
