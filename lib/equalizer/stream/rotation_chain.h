// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"

#include <deque>

namespace gr::emmp::equalizer {

/*!
 * The symbols cannot show a rotation by a symmetry of the constellation. The rotation is a Markov
 * chain along the output: a cycle slip or a break may draw it afresh, and each frame observes it.
 * The forward-backward algorithm gives its posterior just before the output leaves.
 *
 * A rotation is counted in steps of the symmetry, by which the output must be turned to be right.
 */
class rotation_chain
{
public:
    explicit rotation_chain(const layout& sizes);

    //! A doubt is the chance that the rotation is not 0. This is what it becomes when the rotation
    //! is drawn afresh with some chance;
    double after_slip(double doubt, double chance) const;
    //! and when a frame agrees with it.
    static double after_frame(double doubt, double log_odds);

    void clear();
    void add_slip(position at, double chance);
    //! Another signal begins.
    void add_break(position at, double chance);
    //! The link has turned its symbols by so many steps, from here on.
    void add_turn(position at, int steps);
    void add_frame(position at, int rotation, double log_odds);
    //! Stands in for a frame that is yet to be reached, until it is.
    void add_guess(position at, double log_odds);

    //! Output over which the posterior is the same.
    struct span {
        position first, end;
        int rotation; //!< the likeliest
        double doubt; //!< about that one
        double since; //!< the chance of a slip in this signal, among the positions asked for
        double ahead; //!< the doubt that the slips which are known to follow would leave
    };
    //! Those of [first, end), which then leave. Spans that are surely right are left out.
    const std::vector<span>& settle(position first, position end);

private:
    struct event {
        enum class kind { slip, new_signal, turn, frame, guess };
        position at;
        kind what;
        int steps;
        double value; // a chance, or a frame's odds
    };

    void add(const event& next);
    void pass(const event& through, bool backwards, double* belief) const;

    const int d_rotations;
    std::deque<event> d_events;
    std::vector<double> d_belief;   // before them
    std::vector<double> d_later;    // for each event: the likelihood of it and of those after it
    std::vector<double> d_unbroken; // and the chance that none of these draws the rotation afresh
    std::vector<span> d_spans;
};

} // namespace gr::emmp::equalizer
