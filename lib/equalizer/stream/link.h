// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/link_model.h"

#include <deque>

namespace gr::emmp::equalizer {

//! A sample near which a frame may begin.
struct mark {
    enum class state {
        waiting, //!< for its known symbols to come into view, and to be checked
        placed,  //!< a frame begins at `start`
        stray    //!< there is none
    };

    int64_t sample = 0;
    int64_t id = -1; //!< the caller's; negative if the equalizer made the mark itself
    state status = state::waiting;
    bool tried = false; //!< acquisition has been run on it
    position start{};
};

using mark_list = std::deque<mark>;

//! One signal, from where it is acquired to where it ends or is lost. Rows count from its start.
struct link {
    struct frame {
        int64_t start;
        cfloat turn = 1; //!< multiplies the pattern, where the waveform leaves its phase open
    };

    explicit link(link_model first) : model(std::move(first)) {}

    //! The time, in samples, that the output gives to the symbol `rows` after `row`.
    double output_time(const layout& sizes, double rows) const
    {
        return model.time_of(sizes, rows) + lag * sizes.sps;
    }
    //! From about 1 on, the carrier wanders enough to slip now and then.
    double slipperiness() const
    {
        constexpr double slipping_var = 0.1, rows = 256; // radians squared, in so many
        trend::covariance walk;
        walk.advance(rows, model.carrier.noise);
        return walk.level / slipping_var;
    }
    position position_of(const layout& sizes, int64_t some_row) const
    {
        return first + some_row / sizes.shape.rows_per_symbol;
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
    int64_t trusted = 0;        //!< the rows before this one have been vouched for by acquisition
    int64_t confirmed = 0;      //!< the last row that a frame or the symbols showed to be right
    int64_t last_frame = 0;     //!< where the known symbols of the last frame ended
    int64_t frame_period = 0;   //!< from the last frame but one to the last
    std::optional<int64_t> end; //!< of a burst whose length is known
    int stalls = 0;             //!< fits in a row that have decided nothing
    bool interpolated = false;  //!< its last fit started from frames alone
    bool young = true;          //!< nothing has been decided yet
    bool recentred = false;     //!< its span of taps has been moved while it was young
    bool doubted = false;       //!< the model stopped holding shortly after `row`
    bool lost = true;           //!< once it has ended: otherwise the signal stopped
    bool ambiguous = false;     //!< training has yet to tell its rotation
};

} // namespace gr::emmp::equalizer
