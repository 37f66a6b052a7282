// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

/*!
 * PSK with a wandering carrier fits FM far better than Gaussian noise does, so FM is a rival of its
 * own: a steady size, and an AR model of the phase's steps.
 *
 * After a fit: returns the nats a row by which FM explains the first `count` rows better than the
 * model, or 0 if it does not. `entropy` is that of a symbol's posterior.
 */
double nats_for_fm(segment& rows, const link_model& model, int count, double entropy);

} // namespace gr::emmp::equalizer
