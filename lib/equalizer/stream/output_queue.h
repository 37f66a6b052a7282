// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/stream/rotation_chain.h"
#include "estimators/estimate.h"

#include <deque>

namespace gr::emmp::equalizer {

//! The output that has been decided and has not yet left: a value and a time for each position.
class output_queue
{
public:
    //! Positions that are evenly spaced in time, and come from one link or from none.
    struct piece {
        position first;
        int count;
        double time, step; //!< in samples
        int64_t link = -1;
        double power = 0; //!< of its samples, in the input's units

        // The rest is for a link's pieces.
        int64_t row = 0;
        bool holds = false;  //!< the symbols bear the model out
        bool framed = false; //!< a frame begins in it
        estimate<cfloat> found{};

        position end() const { return first + count; }
    };

    struct arrays {
        cfloat* symbols;
        float* llrs;       //!< null if not wanted
        cfloat* undecided; //!< likewise
        float* error;      //!< the chance that a symbol is wrong; negative if it is known
    };

    output_queue(const layout& sizes, bool with_llrs, bool with_undecided);

    void restart(position first, double time);
    position begin() const { return d_begin; }
    position end() const { return d_end; }
    //! Of any position from begin() on; beyond end() it is a forecast.
    double time_of(position at) const;
    //! The position whose time span holds a sample, and no earlier than begin().
    position position_of(double sample) const;

    //! Returns where the new piece's values go.
    arrays append(const piece& next, double next_time);
    //! Appends the samples as they are, scaled to the constellation, up to a position.
    void pass_through(const sample_view& view, position until);
    //! After a link: goes on at its rate if `keep_rate`, or else on the nominal clock's nearest
    //! tick.
    void coast(bool keep_rate);

    //! Gives the output up to `end` its likeliest rotation, and the doubt that is left.
    void settle_rotation(position end);
    //! Limits the LLRs of some symbols to what this doubt about their rotation allows.
    void limit_llrs(double doubt, float* llrs, int count) const;

    arrays at(position first);
    std::deque<piece>& pieces() { return d_pieces; }
    void drop_before(position first);

    const bool has_llrs, has_undecided;
    //! A hop begins here, and every `hop` positions after.
    position hop_start{};
    rotation_chain rotation;

private:
    void turn(position first, position end, int steps);

    const layout& d_sizes;
    position d_begin{}, d_end{};
    double d_origin = 0, d_time = 0, d_step = 1; // the last two for end()
    std::deque<piece> d_pieces;
    position d_stored{}; // of the arrays' first entries
    std::vector<cfloat> d_symbols, d_undecided;
    std::vector<float> d_llrs, d_error;
};

} // namespace gr::emmp::equalizer
