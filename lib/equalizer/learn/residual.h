// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

//! Finds what the model leaves of a knot's samples, and from it the sums that every parameter's EM
//! message is made of. With `reweigh`, impulses are judged by that residual first.
void measure(segment& rows, knot& at, const link_model& model, bool reweigh = false);

//! What some symbols leave of one sample.
cfloat residual_at(segment& rows, planar symbols, int branch, int row, int first_tap = 0);

//! measure() for every knot.
void measure(segment& rows, const link_model& model);

//! After measure(): if a sample calls for it, turns the impulses on, and weighs every sample.
void find_impulses(segment& rows, const link_model& model);

//! Each symbol's estimate from the samples alone: the matched filter's output, with the other
//! symbols' means cancelled. The residual must be current.
void estimate_undecided(segment& rows, int count, planar out);

} // namespace gr::emmp::equalizer
