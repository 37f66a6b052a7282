// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/detect/feedback_filter.h"
#include "equalizer/detect/slicer.h"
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
    //! Forgets the walk so far and the frames that it has found, for another from row 0.
    virtual void start_over() = 0;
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

    struct manner {
        bool agile = false;   //!< allow for more phase noise than the model has learned
        bool careful = false; //!< keep rival decisions, each with its own carrier, until they lose
        bool may_give_up = false; //!< end the segment once fading taps have stopped holding
    };

    void run(segment& rows, const link_model& model, manner how, guide* frames);
    //! See workspace::effort().
    double effort() const { return d_effort; }

private:
    //! The carrier, over the prediction that a knot was derotated by.
    struct loop {
        float phase = 0, rate = 0;
        cfloat turn = 1;

        //! By so many rows, given the sum of their errors.
        void advance(float error, const std::pair<float, float>& gains, float rows = 1)
        {
            const float step = rows * rate + gains.first * error;
            rate += gains.second * error;
            turn *= cfloat(1 - step * step / 2, -step * (1 - step * step / 6));
            phase += step;
        }

        void step_by(float angle)
        {
            turn *= phasor(-angle);
            phase += angle;
        }
    };

    //! What the phase detector has read in a row, and how much a precursor would add to that.
    struct reading {
        float error = 0, gain = 0;
    };
    //! A sequence of decisions, by its last one.
    struct path {
        float cost;
        int parent;
        cfloat symbol;
        loop carrier; // after it
        reading own;
    };

    void find_gains(int count);
    float late_error(planar means, int row);
    float late_error(planar means, int first, int k, const path& last);
    //! The decision on a symbol that is not data.
    cfloat forced(packed_symbol& known, cfloat value) const
    {
        if (known == header_symbol)
            known = decide_header(value);
        return unpack(known);
    }
    packed_symbol decide_header(cfloat value) const;
    template <int Memory, bool Real, class Slice>
    void decide_with(segment& rows, planar outputs, int first, int end, Slice nearest);
    void decide(segment& rows, planar outputs, int first, int end);
    float decide_carefully(segment& rows, planar outputs, int first, int end, int horizon);
    void decide_among_rings(segment& rows, planar outputs, int first, int end, int horizon);
    void delay_index_turns(segment& rows) const;
    void hold_still(const knot& at, int count, planar outputs) const;
    void set_wander(const link_model& model, bool agile);
    void move_taps(segment& rows, knot& at);
    void observe_taps(segment& rows, const link_model& model, knot& at);
    bool is_deep_fade(const knot& at);
    void pass(segment& rows, const link_model& model, knot& at, manner how, guide* frames);
    void pass_closely(segment& rows, const link_model& model, knot& at, manner how, guide* frames);
    void walk_knot(segment& rows, const knot& at, bool careful, guide* frames);

    const layout& d_sizes;
    feedback_filter d_filter;
    slicer d_slicer;
    loop d_loop;
    trend::covariance d_spread;
    trend::wander d_wander;
    int d_delay = 0; // of the strongest tap
    float d_index_turn = 0;
    float d_power = 1;                            // of the forward filters' output
    float d_largest_error = 1;                    // of the phase detector
    std::vector<std::pair<float, float>> d_gains; // of phase and rate, for every few rows
    std::vector<path> d_paths;
    std::vector<float> d_phases;   // before a decision that may be made again
    std::vector<cfloat> d_decided; // the same, from the last symbol back
    row_array<reading> d_readings;
    planar_buffer d_output;
    double d_phase = 0, d_rate = 0; // at the next knot
    double d_now = 0;               // the row of d_response
    trend d_response, d_ahead;
    std::vector<double> d_message;
    std::vector<cfloat> d_piece_values;
    knot d_piece;
    double d_effort = 0;
};

} // namespace gr::emmp::equalizer
