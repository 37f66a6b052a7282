// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator/plain_receiver.h"

namespace gr::emmp::demodulator {

//! What a detector makes of the plain receiver's symbols.
struct detection {
    series log_odds; //!< for each symbol, the log-probability of each level less the likeliest's
    series values;   //!< each symbol's estimate from the samples alone
    std::vector<int> decided;
    series variance; //!< of the noise in `values`
};

//! Takes each value by itself.
detection detect_alone(const series& values, const level_set& levels);

/*!
 * Detection through the receiver's filters and coloured noise. A filter at two samples a symbol
 * is fitted that shortens the channel to three symbols and whitens the noise (the MMSE
 * decision-feedback equalizer's), and a trellis (BCJR) with heavy-tailed noise follows it. The fit
 * starts from the plain receiver, and stays there unless the stretch holds a signal.
 */
detection detect_sequence(const sync::channelizer& waveform,
                          double rate,
                          const level_set& levels,
                          const sliced& plain);

} // namespace gr::emmp::demodulator
