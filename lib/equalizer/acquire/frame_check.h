// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/core/fit_segment.h"

namespace gr::emmp::equalizer {

//! Looks for a frame's known symbols near a mark, with a channel that is already known.
class frame_check
{
public:
    frame_check(const layout& sizes, workspace& work);

    struct result {
        int row;                 //!< of the frame's start
        double phase, phase_var; //!< of the carrier, at its first known symbol
    };

    //! `mark_row` counts from the model's row 0; the taps and the carrier come from `at`.
    std::optional<result>
    find(const sample_view& view, const link_model& model, const waypoint& at, int mark_row);

private:
    const layout& d_sizes;
    workspace& d_work;
    const int d_delays, d_length;
    segment d_rows;
    link_model d_model;
    planar_buffer d_pattern, d_unknown, d_signal, d_weighted, d_interference;
    std::vector<cfloat> d_lags, d_sums;
};

} // namespace gr::emmp::equalizer
