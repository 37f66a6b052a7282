// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Least-squares fits of a chirp whose complex amplitude is a polynomial in time. Every array must
// have `overrun` finite elements after its end, which are read and may be overwritten.

#include <array>
#include <complex>

namespace gr::emmp::kernels {

constexpr int overrun = 16;
constexpr int max_terms = 8;

//! exp(2 pi j (frequency t + rate t^2 / 2)), where t counts samples from the middle of a stretch.
struct chirp {
    double frequency = 0;
    double rate = 0;
};

//! Coefficients of the monic polynomials P_0, P_1, .. in s = 2 t / count that are orthogonal over
//! a stretch of `count` samples (Gram's): P_0 = 1, P_1 = s, P_{k+1} = s P_k - beta_k P_{k-1}.
using amplitude_terms = std::array<std::complex<float>, max_terms>;

constexpr float gram_beta(int k, int count)
{
    const float ratio = float(k) / float(count);
    return float(k * k) * (1 - ratio * ratio) / float(4 * k * k - 1);
}

//! sums[k] = sum_t x[t] conj(chirp(t)) P_k, for k < terms (1, 3 or 8). Returns the energy of x.
float project(const std::complex<float>* x, int count, chirp c, int terms, amplitude_terms& sums);

//! x[t] -= chirp(t) sum_k amplitude[k] P_k, for k < terms (2 or 8). The overrun keeps its values.
//! With `is_real`, only the real part is subtracted.
void subtract(std::complex<float>* x,
              int count,
              chirp c,
              int terms,
              const amplitude_terms& amplitude,
              bool is_real = false);

//! errors[k] = |x[k] - amplitude chirp(first + k)|^2.
void squared_errors(const std::complex<float>* x,
                    int count,
                    float first,
                    chirp c,
                    std::complex<float> amplitude,
                    float* errors);

} // namespace gr::emmp::kernels
