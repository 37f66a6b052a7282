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
    span when;           //!< that stretch
};

//! Each bin has a cumulative sum (Page's test) of its level over that of the bins around it.
class burst_line_finder
{
public:
    //! For a feature with this `step`, in transforms of about `duration` samples of the recording.
    burst_line_finder(range within, double step, double duration);

    //! Takes the feature's next part.
    void add(const samples& feature);
    std::vector<burst_line> strongest(int most) const;

private:
    struct bin {
        double run = 0, best = 0; // of the cumulative sum
        double began = 0;
        span when; // it was best
    };

    const range d_within;
    const double d_step;
    const int d_size;
    const double d_bin_width;
    const int d_first;
    std::vector<bin> d_bins;
    series d_shape;
    double d_time = 0;
};

//! Candidates for the symbol rate of a real waveform, from the times of its transitions.
std::vector<burst_line> transition_lines(const channelizer& waveform, range rates, int most);

//! The same for a linear modulation at about 0 Hz, from its envelope.
std::vector<burst_line> envelope_lines(channel band, range rates, int most);

//! Ranges that together cover `rates`, each so narrow that one filter suits all its rates.
std::vector<range> rate_steps(range rates);

//! The values over their root mean square within about `duration`, so that no loud stretch decides.
channel levelled(channel input, double duration);

} // namespace gr::emmp::sync
