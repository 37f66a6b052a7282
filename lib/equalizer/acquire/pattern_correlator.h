// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

//! Correlates samples with a frame's known symbols, at every delay and every carrier offset.
class pattern_correlator
{
public:
    pattern_correlator(const layout& sizes, const pattern::probe& probe, int most_delays);

    //! Delay d has the probe's first symbol in row d of rows.samples.
    void run(segment& rows, int delays);

    //! Radians a row, the smallest first.
    const std::vector<double>& rates() const { return d_rates; }
    //! The correlation's power in all branches, scaled so that noise gives its own power.
    const float* power(size_t rate) const { return &d_powers[rate * d_most]; }
    //! Evenly spaced pilots cannot tell offsets apart that differ by this; 0 if there are none
    //! such.
    double ambiguity() const { return d_ambiguity; }

private:
    //! Known symbols that lie close enough together for the carrier to turn little among them.
    struct group {
        int first;
        std::vector<cfloat> taps;
        double centre;
    };

    const layout& d_sizes;
    const int d_most;
    std::vector<group> d_groups;
    std::vector<double> d_rates;
    double d_ambiguity = 0;
    std::vector<cfloat> d_turns; // by rate and group
    planar_buffer d_partial;
    std::vector<float> d_powers;
};

} // namespace gr::emmp::equalizer
