// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/find_signals.h>

#include "sync/spectrogram.h"

namespace gr::emmp::sync {

//! Samples that can be read again.
struct recording {
    bool is_real = false;
    int64_t size = 0;
    //! Finite ones, and fewer than `count` where there are no more.
    std::function<samples(int64_t start, int64_t count)> excerpt;
};

//! Lists the signals that have a carrier and are no wider than `widest`. `all` is the recording's
//! spectrogram.
found_signals survey(const recording& input, const cells& all, double widest = HUGE_VAL);

} // namespace gr::emmp::sync
