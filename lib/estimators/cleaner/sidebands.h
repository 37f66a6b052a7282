// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/spectrum.h"

namespace gr::emmp::cleaning {

//! The evidence, in nats, that a line is modulated.
struct sidebands {
    float amplitude = 0;
    float phase = 0;

    float either() const { return std::max(amplitude, phase); }
};

/*!
 * Modulation by a real signal, in amplitude or in phase, puts its power either in phase with the
 * carrier or in quadrature. Whatever is independent of the line puts the same into both. This
 * compares the two likelihoods in each octave of offsets from the line. It is quick, and finds only
 * sidebands that are much of what is there; `dependence` finds faint ones.
 * `centre` and the half-width `core` are in bins.
 */
sidebands sidebands_of(const spectrum& bins, double centre, int core, float line_power);

} // namespace gr::emmp::cleaning
