// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/symbols/alphabet.h"

namespace gr::emmp::equalizer {

//! A frame's known symbols, on the scale of the unit-power alphabet.
class pattern
{
public:
    static constexpr int longest_probe = 1024;

    //! `padding` is how many samples may be read to either side of the probe's arrays.
    pattern(const std::vector<cfloat>& training, float scale, int sps, int num_taps, int padding);

    bool empty() const { return symbols.empty(); }
    int size() const { return static_cast<int>(symbols.size()); }

    std::vector<packed_symbol> symbols; //!< unknown_symbol where data goes

    // The probe is the stretch by which a frame is recognised and its channel first estimated.
    int probe_begin = 0;
    int probe_length = 0;
    int probe_known = 0;

    //! The probe at the sample rate, with zeros for data and between the symbols.
    planar probe() const { return d_probe.data() + d_padding; }
    //! Likewise, but 1 for each symbol that the probe does not give, and else 0.
    planar holes() const { return d_holes.data() + d_padding; }

private:
    int d_padding;
    mutable planar_buffer d_probe, d_holes;
};

} // namespace gr::emmp::equalizer
