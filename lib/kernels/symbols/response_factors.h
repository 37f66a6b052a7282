// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/symbols/symbol_lanes.h"

namespace gr::emmp {

//! The spectrum `prior + sum_b |H_b|^2 / noise_var` of a response with `span` taps a branch. For
//! real symbols it is the even part.
struct response_spectrum {
    int branches, span;
    bool real;
    float noise_var, prior;
};

//! Finds the spectrum of each response as s |F|^2, with F monic and of minimum phase, to about a
//! percent. `factors` receives s F for each in turn. They cost as much as one does, up to
//! symbol_lane_count() of them.
void factor_responses(const response_spectrum& shape,
                      const cfloat* const* responses,
                      int count,
                      cfloat* factors);

} // namespace gr::emmp
