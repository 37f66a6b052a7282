// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/recording.h"

namespace gr::emmp::capture {

//! `count` stretches of `length` samples, spread evenly over a file; or all of a shorter one.
std::vector<std::complex<float>> excerpts(recording& file, size_t count, size_t length);

} // namespace gr::emmp::capture
