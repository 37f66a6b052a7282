// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/resampler.h"

#include <vector>

namespace gr::emmp {

//! An AR process in white noise.
struct stored_noise {
    std::vector<complex_d> reflection; //!< the process's reflection coefficients
    double ar_rms = 0, white_rms = 0;
};

//! A channel and its noise at one time. With k counted from then, the received signal is
//! exp(j frequency k) sum_i taps[i] u(k - i - delay_at(k - i)) + dc + noise.
struct link_snapshot {
    double time = 0; //!< in samples
    std::vector<complex_d> taps;
    link_offsets offsets;
    complex_d dc;
    stored_noise noise;
};

} // namespace gr::emmp
