// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/estimate.h"
#include "ofdm/fitter.h"

namespace gr::emmp::ofdm {

//! Each member is the tag of the same name.
struct frame_estimate : estimate<cfloat> {
    int64_t frame_start = 0;
    std::vector<cfloat> carrier_gains;
    std::vector<float> carrier_noise, line_freqs;
};

//! Puts a segment's model into the units of the input.
class describer
{
public:
    describer(const layout& grid, const front_end& front);

    //! For the symbols [first, end), or for the one before if there are none.
    frame_estimate describe(segment& model, int first, int end);

private:
    void describe_channel(segment& model, symbol& middle, frame_estimate& out);

    const layout& d_grid;
    const front_end& d_front;
    path_fitter d_taps;
    std::vector<float> d_weight;
    planar_buffer d_response, d_weighted_mean;
};

} // namespace gr::emmp::ofdm
