// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/spectrogram.h"

namespace gr::emmp::sync {

//! What a channel has held during one stretch. Whether another stretch holds anything else costs
//! far less to tell than a search for a signal does.
class background
{
public:
    enum class likeness {
        same,     //!< steady noise and tones of the same spectrum
        familiar, //!< it moves, but no further than the background itself did
        novel
    };

    explicit background(const cells& stretch);

    //! A stretch of another length is novel.
    likeness compare(const cells& stretch) const;

private:
    //! The least and the most power over the background's, in one band and for one duration.
    struct swing {
        double low = HUGE_VAL, high = 0;
    };

    std::vector<swing> swings_of(cells wide) const;
    static bool is_chance(const std::vector<swing>& swings, const cells& stretch);

    int d_rows;
    series d_spectrum;
    std::vector<swing> d_swings;
    bool d_is_steady;
};

} // namespace gr::emmp::sync
