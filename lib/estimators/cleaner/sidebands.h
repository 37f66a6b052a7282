// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/spectrum.h"

namespace gr::emmp::cleaning {

enum class modulation { none, amplitude, phase };

/*!
 * Modulation by a real signal, in amplitude or in phase, puts its power either in phase with the
 * carrier or in quadrature. Whatever is independent of the line puts the same into both. This
 * compares the two likelihoods in each octave of offsets from the line.
 * `centre` and the half-width `core` are in bins, and `decisive` in nats.
 */
modulation sidebands_of(const spectrum& bins,
                        double centre,
                        int core,
                        float line_power,
                        float floor,
                        float decisive = 9);

} // namespace gr::emmp::cleaning
