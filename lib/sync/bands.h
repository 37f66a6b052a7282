// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The bands that stand over the noise in a spectrogram.

#include "sync/spectrogram.h"

namespace gr::emmp::sync {

//! A band of fewer bins has its centre at its centroid.
constexpr int line_bins = 7;

struct band {
    span bins;
    double frequency = 0;
    double bandwidth = 0;   //!< holds 99 % of the power (ITU-R SM.328)
    double power = 0;       //!< while it is on
    double noise = 0;       //!< the density under it
    std::vector<span> rows; //!< when it is on
    series density;         //!< in `bins`, while it is on, the noise included
    bool is_line = false;
};

//! The runs of bins in which a steady signal or a burst is beyond chance.
std::vector<span> occupied_bins(const cells& all, double noise);
std::optional<band> measure(const cells& all, span bins, double noise);
//! Strongest first.
std::vector<band> bands_over(const cells& all, double noise);
//! Where the spectrum overlaps itself a symbol rate away. All that is well over the noise counts
//! alike, so that a tilted channel hardly moves it.
double carrier_of(const band& found, const cells& all, double symbol_rate);
//! A band of a few bins, measured again in one transform of many samples.
band zoomed(band found, samples values, double bin_width);

} // namespace gr::emmp::sync
