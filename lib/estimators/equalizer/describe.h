// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/track.h"
#include "estimators/estimate.h"

namespace gr::emmp::equalizer {

//! A track's estimate for some positions, in the units of the input and of the constellation.
//! The taps, with the carrier's phase, are those at the first position.
void describe(track& from, stretch positions, bool locked, estimate<cfloat>& out);

} // namespace gr::emmp::equalizer
