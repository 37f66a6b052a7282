// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"

#include <deque>
#include <optional>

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
    enum class state {
        starting,  //!< it has only its first model, whose span of taps may yet be moved
        following, //!< the model holds
        doubted,   //!< it stopped holding shortly after `row`; a looser one is tried next
        lost,      //!< none holds, though there may still be a signal
        over       //!< the signal has stopped
    };

    //! Where the known symbols of the last frame ended, and how far after those before.
    struct frame_timing {
        int64_t last_end = 0, period = 0;
    };

    struct frame {
        int64_t start;
        cfloat turn = 1; //!< multiplies the pattern, where the waveform leaves its phase open
        std::optional<frame_timing> earlier{}; //!< the link's timing, should this one be retracted
    };

    explicit link(link_model first) : model(std::move(first)) {}

    //! The time, in samples, that the output gives to the symbol `rows` after `row`.
    double output_time(const layout& sizes, double rows) const
    {
        return model.time_of(sizes, rows) + lag * sizes.sps;
    }
    //! Nothing has been decided yet.
    bool is_young() const { return row == 0; }

    position position_of(const layout& sizes, int64_t some_row) const
    {
        return first + some_row / sizes.shape.rows_per_symbol;
    }

    //! Takes a segment's first rows as decided; the model is left to the caller.
    void pass(segment& rows, int count)
    {
        tail.resize(rows.sizes.memory);
        for (int i = 0; i < rows.sizes.memory; ++i)
            tail[i] = rows.mean.data()[count - rows.sizes.memory + i];
        row += count;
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
    int64_t trusted = 0;   //!< the rows before this one have been vouched for by acquisition
    int64_t confirmed = 0; //!< the last row that a frame or the symbols showed to be right
    frame_timing timing;
    std::optional<int64_t> end; //!< of a burst whose length is known

    state stage = state::starting;
    int stalls = 0;            //!< fits in a row that have decided nothing
    bool interpolated = false; //!< its last fit started from frames alone
    bool foreign = false;      //!< the data after its last frame are not of the constellation
    bool marginal = false;     //!< noise now and then does as well as the trial that began it
    bool ambiguous = false;    //!< training has yet to tell its rotation
};

} // namespace gr::emmp::equalizer
