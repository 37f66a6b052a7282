// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Spectral lines that last through a signal's bursts.

#include "sync/burst_lines.h"

namespace gr::emmp::sync {

//! A false line in 1e5 searches of 1e5 bins.
constexpr double line_sigmas = 6.5;

//! Real functions of one burst. They count as one look, since their noise may be the same.
using feature = std::vector<series>;

struct steady_line {
    double frequency = 0; //!< 0 if there is none
    double sigmas = 0;    //!< how far beyond chance; with no frequency, that of a comb
};

//! A spectrum over its own local median.
series over_background(const series& power);

//! In the summed periodograms of the bursts' features; of harmonics, the first. A signal that
//! repeats itself gives a comb of like lines, of which none is taken. Nor is one at `barred`.
steady_line strongest_line(std::vector<feature> features, range within, double barred = 0);

//! The square of MSK or of offset QPSK has two lines, one bit rate apart; this is their distance,
//! or 0. `width` is the bursts' bandwidth.
double line_pair(const std::vector<samples>& bursts, double width, range within);

} // namespace gr::emmp::sync
