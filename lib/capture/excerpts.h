// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/recording.h"

namespace gr::emmp::capture {

//! `count` stretches of `length` samples, spread evenly over a file; or all of a shorter one.
std::vector<std::complex<float>> excerpts(recording& file, size_t count, size_t length);

//! `count` samples from `start` on, or fewer where the file ends or is damaged.
std::vector<std::complex<float>> excerpt(recording& file, uint64_t start, size_t count);

} // namespace gr::emmp::capture
