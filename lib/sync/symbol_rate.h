// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/bands.h"
#include "sync/steady_lines.h"

namespace gr::emmp::sync {

//! Measures a band's symbol rate from the spectral line that a nonlinearity draws out of it. Each
//! method gives 0 if no line shows.
class rate_meter
{
public:
    rate_meter(const std::vector<samples>& bursts, bool is_real, const band& found);

    //! Linear modulations show it in their envelope, and FSK in its changes of frequency.
    double symbol_rate() const;
    //! Of a linear modulation with no line in its envelope: offset QPSK, or one under echoes.
    double hidden_rate() const;
    //! Half the bit rate. With half-sine pulses it is MSK, which nothing else tells from it.
    double oqpsk_rate(range within) const;

private:
    double twice_the_carrier(const samples& burst) const;
    double per_sample(double rate) const { return rate * d_rate < 1 ? rate * d_rate : 0; }

    bool d_is_real;
    double d_frequency, d_rate; // the bursts' centre and sample rate, in the recording
    double d_width;             // of the band, in the bursts
    std::vector<samples> d_plain, d_edges;
};

//! Whether two bands are each on while the other is off, as the tones of FSK are.
bool take_turns(const samples& burst, bool is_real, double first, double second, double width);

} // namespace gr::emmp::sync
