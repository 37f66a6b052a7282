// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator/sequence_detector.h"

namespace gr::emmp::demodulator {

/*!
 * Detects binary FSK on its carrier, where the phase that goes on from symbol to symbol tells more
 * than a discriminator sees. For each burst it learns the waveform of every pattern of three
 * symbols and the step of phase to the next, so it needs to know neither the modulation index nor
 * the pulse nor the tones' levels. Each path of a trellis then keeps its own phase reference.
 *
 * It starts from the discriminator's decisions in `found`, and improves them.
 */
void detect_tones(const sync::channel& band,
                  double rate,
                  const level_set& levels,
                  const sliced& plain,
                  detection& found);

} // namespace gr::emmp::demodulator
