// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Spectral lines that may last only for a burst, in noise that may be louder than the burst.

#include "sync/channelizer.h"

namespace gr::emmp::sync {

//! In cycles a sample of the recording.
struct range {
    double low = 0, high = 0;
    bool holds(double frequency) const { return frequency >= low && frequency <= high; }
};

struct burst_line {
    double frequency = 0;
    double strength = 0; //!< about its log-likelihood ratio, over the stretch where it is best
    double time = 0;     //!< at which that stretch begins
};

//! The strongest `most`, from transforms of about `duration` samples of the recording each.
std::vector<burst_line>
burst_lines(const channel& feature, range within, double duration, int most);

//! Candidates for the symbol rate of a real waveform, from the times of its transitions.
std::vector<burst_line> transition_lines(const channelizer& waveform, range rates, int most);

//! The same for a linear modulation at about 0 Hz, from its envelope.
std::vector<burst_line> envelope_lines(const channel& band, range rates, int most);

//! Ranges that together cover `rates`, each so narrow that one filter suits all its rates.
std::vector<range> rate_steps(range rates);

//! The values over their root mean square within about `duration`, so that no loud stretch decides.
channel levelled(channel input, double duration);

} // namespace gr::emmp::sync
