// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/front_end.h"

namespace gr::emmp::equalizer {

//! Samples of the input before anything is known of them, for a fresh start.
class raw_stretch
{
public:
    //! `padding` samples of zero may be read to either side.
    raw_stretch(const layout& sizes, int capacity, int padding);

    //! Sets the guess's offset and gain from these samples. Returns false if they are constant.
    static bool level(const sample_view& view, stretch samples, link_guess& guess);

    //! Mixes samples by the guess's offset, gain and rate, with phase 0 on sample `centre`.
    //! Those out of view are 0.
    planar load(const sample_view& view, stretch samples, const link_guess& guess, double centre);

    //! Starts the guess's filter off as the one that whitens these samples, signal and all: that
    //! holds a jammer down until EM can tell the two apart.
    void guess_filter(const sample_view& view, stretch samples, link_guess& guess);

private:
    const layout& d_sizes;
    const int d_capacity, d_padding;
    planar_buffer d_samples, d_carrier;
    whitener_fit d_fit;
};

} // namespace gr::emmp::equalizer
