// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/link_model.h"

namespace gr::emmp::equalizer {

//! A track's frames and silences: which symbols are known, and where each leaves the block.
class frame_list
{
public:
    struct frame {
        int64_t start;
        int64_t shift; //!< position less symbol number, from `start` on
        bool trained;  //!< else it only changes the shift
    };

    explicit frame_list(const layout& sizes);

    //! `origin` is the link's, here and below.
    void reset(const frame& first, int64_t origin);
    void inherit(const frame_list& other);

    //! Ignored unless it follows the last one.
    void add(int64_t start, int64_t origin);
    void drop_from(int64_t start);
    //! Call between steps, with the first symbol that has not left. Forgets what is long past,
    //! and changes the shift there if no frame has come to do it in.
    void advance_to(int64_t symbol, int64_t origin);

    const frame& last() const { return d_frames.back(); }
    //! From one frame's start to the next, as last seen.
    int64_t period() const;

    std::vector<stretch> silences;

    //! `known` is the entry of symbols.begin.
    void fill_known(stretch symbols, packed_symbol* known) const;

    int64_t position_of(int64_t symbol) const;
    //! Returns the symbols that leave in a row from `position` on, up to `end` at most.
    stretch symbols_at(int64_t position, int64_t end) const;

private:
    int slip(int64_t origin, int patience) const;

    const layout& d_sizes;
    std::vector<frame> d_frames;
    int64_t d_least_lag = 0, d_most_lag = 0;
};

} // namespace gr::emmp::equalizer
