// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Fourier transforms of any length, unscaled.

#include "sync/series.h"

namespace gr::emmp::sync {

//! The least length from `count` up of the form 2^n, 3 * 2^n or 5 * 2^n.
int fast_size(double count);

//! Of `count` values, padded with zeros to the length that `spectrum` has.
void transform(const cfloat* values, int count, samples& spectrum);
//! Of a recording's samples, of which only the finite() ones count.
samples spectrum_of_finite(const cfloat* values, int count, int size);
samples spectrum_of(const samples& values, int size);
samples signal_of(const samples& spectrum);

//! An index into a spectrum of `size` bins, for a bin of either sign.
inline int wrapped(int64_t bin, int size)
{
    return static_cast<int>(bin >= 0 && bin < size ? bin : (bin % size + size) % size);
}

} // namespace gr::emmp::sync
