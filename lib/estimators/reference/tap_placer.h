// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/offset_fitter.h"

namespace gr::emmp {

//! Chooses the delay at which a span of taps takes in the most of a channel, from a longer fit.
class tap_placer
{
public:
    tap_placer(int num_taps,
               int window,
               bool real,
               int max_short_taps = estimator_settings::max_short_taps);

    struct request {
        int whitening_order;
        //! Spare taps go to both sides of the paths, and not all after them.
        bool centred;
        //! The span stays unless a move takes in more.
        bool reluctant;
    };

    //! Samples to add to the delay.
    int shift(const stream_view& y, const stream_view& u, link_offsets offsets, const request& how);
    //! Taps that it looks at to either side of the span.
    static int extension(int num_taps, int window);

private:
    int d_size, d_extension;
    offset_fitter d_wide;
    std::vector<double> d_captured; // nats, by the span's first tap
};

} // namespace gr::emmp
