// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/series.h"

namespace gr::emmp::demodulator {

using sync::cfloat;
using sync::length;
using sync::samples;
using sync::series;
using sync::tabulate;

//! How well a detector's output lies on a constellation.
struct evidence {
    double score = 0; //!< in nats; 0 is "no signal"
    series present;   //!< for each symbol, 1 in the bursts that earned it and else 0
};

//! What keeps a waveform that has levels but no clock, such as limited hiss, from scoring.
struct clock_check {
    samples unclocked; //!< for each symbol, the waveform at any time near it
    series charges;    //!< for each symbol, the nats that the clock's wander costs
};

/*!
 * The one score by which candidates are compared: the log-likelihood of the values as independent
 * points in noise, over that as Gaussian noise of any spectrum or as hiss. Tones and preambles so
 * earn nothing. The level and the noise are fitted to each tile of symbols, and each burst is
 * charged. The points have unit power.
 */
evidence weigh(const samples& values,
               const std::vector<cfloat>& points,
               bool is_real,
               const clock_check& clock = {});

//! The candidate's symbols over the true ones, if those of the signal change only at every n-th.
int repetition(const samples& values, const series& present);

//! Whether the signal does nothing but repeat itself, as FM by a tone does. Such a waveform lies on
//! the points at many rates, and so tells none.
bool is_pattern(const samples& values, const series& present);

//! Whether the binary symbols of the signal change in every other place, as Manchester's chips do.
bool is_manchester(const samples& values, const series& present);

} // namespace gr::emmp::demodulator
