// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"

namespace gr::emmp::equalizer {

//! Rows after an onset that must be in view.
constexpr int onset_lookahead = 48;

//! Appends the samples, among `rows` rows from a time on, at which a signal comes out of a silence.
void find_onsets(const layout& sizes,
                 const sample_view& view,
                 double time,
                 int rows,
                 std::vector<int64_t>& onsets);

} // namespace gr::emmp::equalizer
