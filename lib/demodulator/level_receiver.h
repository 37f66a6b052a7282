// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator/sequence_detector.h"
#include "demodulator/settings.h"

namespace gr::emmp::demodulator {

//! The frequency of the signal in a band, from the band's centre. It is drawn toward its mean where
//! the envelope dips, since a discriminator's clicks lie there.
sync::channelizer discriminate(const sync::channelizer& input, const tuning& tuned);

//! Real levels on a stretch of samples: FSK at baseband or on a carrier, or BPSK. Manchester's
//! chips count as symbols.
class level_receiver
{
public:
    //! Keeps references to `input` and `levels`.
    level_receiver(const sync::channelizer& input, const tuning& tuned, const level_set& levels);

    //! Runs the plain receiver with one filter, which is enough to rank candidates.
    sliced glance() const;
    //! The same with the clock and the filter that score best.
    sliced best_plain() const;
    detection detect(const sliced& plain) const;
    //! The carrier of a symbol, from the tuning's.
    double carrier_at(const sliced& plain, int symbol) const;

private:
    const sync::channelizer& waveform() const { return d_waveform ? *d_waveform : d_input; }

    const sync::channelizer& d_input;
    const level_set& d_levels;
    tuning d_tuned;
    std::optional<sync::channelizer> d_waveform; // unless the input is that
    sync::channel d_carrier;                     // of BPSK
};

} // namespace gr::emmp::demodulator
