// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/detect/tracker.h"
#include "terms/trend_smoother.h"

namespace gr::emmp::equalizer {

//! Gives EM its start on a fading channel from known symbols alone: least squares on each frame's,
//! smoothed from frame to frame. Unlike the tracker's decisions, that survives a deep fade.
class pilot_interpolator
{
public:
    explicit pilot_interpolator(const layout& sizes);

    //! Whether a frame has enough known symbols in a row to tell the taps.
    static bool suits(const layout& sizes);

    //! Sets the knots' taps, and ends the segment after the last frame. Returns false if frames are
    //! too few or too far apart for the fading, or show none; `frames` has then been started over.
    bool run(segment& rows, link_model& model, guide& frames);

private:
    struct message {
        double row, information;
        std::vector<complex_d> taps;
    };

    bool fit_run(segment& rows, const link_model& model, int first, int end);

    const layout& d_sizes;
    cholesky<cfloat> d_solver;
    trend_smoother d_smoother;
    std::vector<message> d_messages;
    trend d_filter;
    std::vector<cfloat> d_column, d_inverse;
    double d_now = 0; // the filter's row
};

} // namespace gr::emmp::equalizer
