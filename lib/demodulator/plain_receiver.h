// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator/score.h"
#include "sync/channelizer.h"

namespace gr::emmp::demodulator {

//! The levels of FSK at unit power. The index of each is its bits.
struct level_set {
    explicit level_set(const std::vector<cfloat>& given);

    int size() const { return length(values); }
    int nearest(double value) const;

    series values;
    std::vector<cfloat> points;
    int bits = 0;
};

//! Each symbol's value is `offset + gain * level`, plus noise of `variance`. All three move.
struct level_track {
    series offset, gain, variance;
};

//! A filter, a symbol clock and a slicer.
struct sliced {
    series times; //!< of the symbols' centres
    level_track track;
    series values; //!< less the offset, over the gain
    evidence found;
};

//! The noise's variance around each residual, with little weight on single large ones.
series local_variance(const series& residuals);

/*!
 * The plain receiver, on a whole stretch of a real waveform at once. It looks ahead, so it is right
 * from a burst's first symbols. `boost` is the extra gain at half the symbol rate, for audio that a
 * narrow filter has dulled.
 */
sliced slice(const sync::channelizer& waveform, double rate, const level_set& levels, double boost);

//! The symbol rate by the times of the symbols that belong to a signal, or else `rate`.
double followed_rate(const sliced& symbols, double rate);

//! The mean over those symbols, or over all if there are none.
double mean_where_present(const series& values, const series& present);

} // namespace gr::emmp::demodulator
