// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/detect/tracker.h"
#include "equalizer/front/front_end.h"

namespace gr::emmp::equalizer {

//! Weighs a frame's known symbols near a mark against data, with a channel that is already known.
class frame_check
{
public:
    frame_check(const layout& sizes, front_end& front);

    struct result {
        int row;                 //!< of the frame's start
        double phase, phase_var; //!< of the carrier, at its first known symbol
        double nats;             //!< for the frame, over random symbols
    };

    //! `mark_row` counts from the model's row 0; the taps and the carrier come from `at`. With
    //! `interpolated`, those taps have been predicted from the last frame.
    result find(const sample_view& view,
                const link_model& model,
                const waypoint& at,
                int mark_row,
                bool interpolated);
    //! The same with the model's own taps and carrier.
    result find(const sample_view& view, const link_model& model, int mark_row);

private:
    void set_pattern(double index_turn);
    double nats_over_data(const cfloat* taps);

    const layout& d_sizes;
    front_end& d_front;
    const int d_delays, d_length;
    segment d_rows;
    link_model d_model;
    double d_index_turn = 0; // of d_pattern
    planar_buffer d_pattern, d_unknown, d_signal, d_weighted, d_interference, d_pull, d_gain;
    std::vector<cfloat> d_lags, d_sums, d_taps;
};

} // namespace gr::emmp::equalizer
