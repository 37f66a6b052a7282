// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"
#include "terms/trend_smoother.h"

namespace gr::emmp::equalizer {

//! The M-step of the DC that is left in the whitened samples. It may wander, as it does in an FM
//! receiver's audio. Its message is that of the paper's Table II, with an input of 1. Adds to each
//! knot's `change`.
void learn_offset(segment& rows, link_model& model, bool relearn_wander, trend_smoother& smoother);

} // namespace gr::emmp::equalizer
