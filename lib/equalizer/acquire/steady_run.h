// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"

namespace gr::emmp::equalizer {

//! Samples of about one power, which may hold one signal.
struct steady_run {
    static constexpr int block_rows = 64;  //!< over which the power is measured
    static constexpr int least_rows = 128; //!< that a signal can be told from

    int64_t begin, next; //!< samples: its first, and the next run's
    int rows;
    double power;
    bool closed; //!< it will grow no longer
};

//! The run that begins at sample `from`; it ends before `end`, and has at most `blind_rows`.
steady_run find_steady_run(const layout& sizes, const sample_view& view, int64_t from, int64_t end);

} // namespace gr::emmp::equalizer
