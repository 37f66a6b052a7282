// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/detect/feedback_filter.h"
#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

//! Where a walk along a segment has come to.
struct waypoint {
    const knot& next;
    double phase, rate; //!< of the carrier, at the knot's first row
};

//! Tells a walk along a segment of the known symbols on its way.
class guide
{
public:
    virtual ~guide() = default;

    //! Called before each knot.
    virtual void approach(const waypoint& at) = 0;
    //! The next row at which known symbols give the carrier's phase; past the segment if none do.
    virtual int next_anchor() const = 0;
    //! Called at that row, to fill them in. If the phase is `tracked` rather than predicted, it may
    //! have slipped: returns by how many radians, having turned the rows since by as much.
    virtual double anchor(double phase, double phase_var, bool tracked) = 0;
};

/*!
 * Gives EM its start where the model moves too fast to be predicted: a decision-feedback equalizer
 * that follows the carrier symbol by symbol and the taps knot by knot, each with the Kalman filter
 * of its trend. It leaves their paths and its decisions in the segment.
 */
class tracker
{
public:
    explicit tracker(const segment& rows);

    //! `agile` allows for more phase noise than the model has learned.
    void run(segment& rows, const link_model& model, bool agile, guide* frames);

private:
    struct loop {
        float phase, rate; // over the prediction that the knot was derotated by
        cfloat turn;
        trend::covariance spread;
        trend::wander noise;
    };

    void decide(segment& rows, const knot& at, int first, int end, loop& state);

    const layout& d_sizes;
    feedback_filter d_filter;
    std::vector<uint8_t> d_nearest; // the point nearest to each cell of a grid
    float d_cells_per_unit;
    planar_buffer d_output;
    std::vector<cfloat> d_decided;
    trend d_response;
    std::vector<double> d_message;
};

} // namespace gr::emmp::equalizer
