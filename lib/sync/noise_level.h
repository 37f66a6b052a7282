// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Reads the noise off a spectrogram.

#include "sync/spectrogram.h"

namespace gr::emmp::sync {

//! Of an independent periodogram, in each further bin of a Hann window's.
constexpr double neighbours = 0.55;
//! A false alarm in 1e9 cells.
constexpr double cell_sigmas = 6;
//! Times the noise; a receiver's own ripple stays under it.
constexpr double least_rise = 2;
//! Noise is what is left in this share of the time.
constexpr double quiet_share = 0.05;
//! Averages that bring a cell to within about 0.6 dB.
constexpr double steady_averages = 48;

//! A crash of static covers the whole band, and would join all its signals into one. Nothing if
//! there is none.
std::optional<cells> without_impulses(const cells& all);
//! Pooled until they hardly vary by chance.
cells steady_cells(const cells& all);
//! What is there all the time: noise and steady signals. Digital silence does not count.
series quiet_spectrum(const cells& all);
//! Levels at which much of the spectrum lies, from the lowest up.
series shelves(const series& spectrum);
//! Of the lowest shelf, so that a filter's skirts do not count.
double lowest_noise(const series& quiet, const cells& all);

} // namespace gr::emmp::sync
