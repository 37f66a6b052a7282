// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Where a link begins or ends, the symbols beyond it are 0, and another signal may be there.

#include "equalizer/detect/detector.h"

namespace gr::emmp::equalizer {

//! Sets the prior of the symbols before a link's first, which is row 0 of the segment.
void open_link(segment& rows, const link_model& model, bool begins_known);

//! The last row that close_link() can take for its guess.
int furthest_end(const segment& rows);

//! After a fit that reaches to about `guess`: finds the row at which the link's symbols end, and
//! detects the last ones again in that knowledge. With `exact`, it is `guess`.
int close_link(int guess, bool exact, const link_model& model, segment& rows, detector& symbols);

} // namespace gr::emmp::equalizer
