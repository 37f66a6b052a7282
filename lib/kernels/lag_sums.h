// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Sums of products over arrays of samples.

#include "kernels/bins.h"

namespace gr::emmp::kernels {

//! Widens `count` floats, and returns the sum of their squares: NaN or Inf if one of them is.
double widen(const float* samples, int count, double* wide);

//! result[k] = gain x[k] y[k].
void multiply(const complex_d* x, const complex_d* y, double gain, int count, complex_d* result);

//! sums[l] = sum_k x[k] conj(u[k - l]), for k < count and l < lags.
void lag_sums(const complex_d* x, const complex_d* u, int count, int lags, complex_d* sums);

//! result[k] = y[k] - sum_l taps[l] u[k - l]; returns the energy of that. result may be y.
double subtract_filtered(const complex_d* y,
                         const complex_d* u,
                         int count,
                         const complex_d* taps,
                         int num_taps,
                         complex_d* result);

} // namespace gr::emmp::kernels
