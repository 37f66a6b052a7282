// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>

namespace gr::emmp::kernels {

//! scores[k] = weights[k] |x[k]|^2, or that is added to them. Returns the highest score.
float weighted_powers(
    const std::complex<float>* x, const float* weights, int count, bool add, float* scores);

} // namespace gr::emmp::kernels
