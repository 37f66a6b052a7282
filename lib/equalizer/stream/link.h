// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"
#include "equalizer/stream/marks.h"

#include <optional>

namespace gr::emmp::equalizer {

//! One signal, from where it is acquired to where it ends or is lost. Rows count from its start.
struct link {
    enum class state {
        tracking, //!< the model holds
        holdover, //!< it stopped holding shortly after `row`; a looser one is tried next
        lost,     //!< none holds, though there may still be a signal
        outdone,  //!< a fresh start does better
        ended     //!< the signal has stopped
    };

    struct frame {
        int64_t start;
        cfloat turn = 1;     //!< multiplies the pattern, where the waveform leaves its phase open
        double log_odds = 0; //!< that it is a frame rather than data, if the rotation is right
        int rotation = 0;    //!< steps that the link has turned its symbols back by, since
        int64_t anchored_before = 0; //!< the link's `anchored`, should this one be retracted
        bool shows_slip = false;
    };

    //! Output between two frames, or after the last.
    struct unchecked {
        position first, end;
        std::optional<position> outlier; //!< the largest
    };

    explicit link(link_model first) : model(std::move(first)) {}

    //! The time, in samples, that the output gives to the symbol `rows` after `row`.
    double output_time(const layout& sizes, double rows) const
    {
        return model.time_of(sizes, rows) + lag * sizes.sps;
    }
    //! Nothing has been decided yet.
    bool is_new() const { return row == 0; }

    //! It has been acquired from a frame, and begins where that does.
    bool begins_with_frame() const { return anchored > 0 && frames.front().start == 0; }

    position position_of(const layout& sizes, int64_t some_row) const
    {
        return first + some_row / sizes.shape.rows_per_symbol;
    }

    unchecked stretch(const layout& sizes, int64_t from, int64_t to) const
    {
        return {position_of(sizes, from), position_of(sizes, to),
                outlier.second > 0 ? std::optional(position_of(sizes, outlier.first))
                                   : std::nullopt};
    }

    //! Takes a segment's first rows as decided; the model is left to the caller.
    void pass(segment& rows, int count)
    {
        tail.resize(rows.sizes.memory);
        for (int i = 0; i < rows.sizes.memory; ++i)
            tail[i] = rows.mean.data()[count - rows.sizes.memory + i];
        row += count;
    }

    //! Turns the symbols from `row` on back by so many steps of the symmetry, with the frames whose
    //! known symbols begin before row `until`.
    void turn_back(const layout& sizes, int steps, int64_t until)
    {
        const double angle = 2 * pi * steps / sizes.symmetry;
        for (cfloat& symbol : tail)
            symbol *= phasor(-angle);
        for (frame& each : frames) {
            if (each.start + sizes.frame.finding.begin < until) {
                each.turn *= phasor(-angle);
                each.rotation += steps;
            }
        }
        model.carrier.level[0] += angle;
        turned -= steps;
    }

    link_model model;
    int64_t row = 0; //!< the first that is not yet decided, and the model's row 0
    double lag = 0;  //!< rows from where a symbol's response begins to its time in the output
    position first{};
    int64_t id = 0;

    std::vector<frame> frames;    //!< that may still have known symbols to come
    std::vector<cfloat> tail;     //!< the last decided symbols
    std::vector<float> last_llrs; //!< of the last, as a differential waveform needs them
    cfloat last_undecided;
    std::optional<int64_t> end; //!< of a burst whose length is known

    state stage = state::tracking;
    int64_t trusted = 0;   //!< the rows before this one have been vouched for by acquisition
    int reached = 0;       //!< the row at which its last first fit has failed
    int64_t confirmed = 0; //!< the last row at which the signal had decisive evidence
    double nats = 0;       //!< gathered for it since then
    double frame_nats = 0; //!< for it from its recent frames alone
    double error = 0;      //!< the share of wrong symbols that its last fit expected
    int64_t compared = 0;  //!< the row at which it was last compared with a fresh start
    int stalls = 0;        //!< fits in a row that have decided nothing

    int64_t anchored = 0; //!< the row after the last known symbols
    //! The row with the largest outlier since then, and that outlier's power.
    std::pair<int64_t, float> outlier{0, 0};
    int turned = 0;   //!< steps that the symbols from `row` on have been turned by
    double doubt = 0; //!< the chance that the symbols come out rotated at `row`

    bool has_locked = false;   //!< some of its output has been vouched for
    bool has_training = false; //!< a frame has been found in it, or in one that it follows
    bool interpolated = false; //!< its last fit started from frames alone
    bool foreign = false;      //!< the data after its last frame are not of the constellation
};

} // namespace gr::emmp::equalizer
