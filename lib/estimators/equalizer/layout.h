// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/pattern.h"
#include "estimators/equalizer/settings.h"

// Words used in this folder:
//   position  counts the block's output symbols
//   sample    counts its input samples
//   row       the sps samples that begin at a symbol's first tap; rows and symbols are numbered
//             alike, from wherever their track began

namespace gr::emmp::equalizer {

//! Rounds down, negative numbers too.
inline int64_t floor_div(int64_t a, int64_t b) { return a / b - (a % b < 0 ? 1 : 0); }

//! All that follows from the settings. Lengths are in symbols unless they say otherwise.
struct layout {
    explicit layout(const settings& given);

    const alphabet symbols;
    const int sps;
    const int num_taps;
    const int taps;      //!< of the channel, in samples
    const int ar_order;  //!< as asked for
    const int order;     //!< of the noise model in use, in samples
    const int response;  //!< of the channel and the whitening filter together, in samples
    const int memory;    //!< of that response
    const int margin;    //!< on either side of a symbol, that bears on its detection
    const int tag_reach; //!< how far from a tag its frame is looked for
    const pattern frame;
    const int window;
    const int hop;
    const int blind_span; //!< that a blind start would like to see
    const int history;    //!< before a step
    const int lookahead;  //!< after a step
    const int span;       //!< no stretch in view is longer
    const int max_iterations;
    const int threads;
};

//! The samples that a step may read.
struct sample_view {
    const cfloat* data; //!< sample `begin`
    int64_t begin, end;
    bool final; //!< no more follow `end`

    const cfloat* at(int64_t sample) const { return data + (sample - begin); }
};

} // namespace gr::emmp::equalizer
