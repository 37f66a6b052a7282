// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What may be wrong with a fit's symbols, beyond what their posterior shows.

#include "equalizer/stream/link.h"
#include "equalizer/stream/rotation_chain.h"

namespace gr::emmp::equalizer {

//! The chance that a frame begins another burst, which differs from the last only by a rotation.
constexpr double new_burst_chance = 1e-4;

//! The one of a knot's rows that has the largest misfit.
int worst_row(segment& rows, const knot& at);

struct slip {
    double chance = 0;
    int row = 0;
};

//! That the carrier or fading taps have slipped a cycle in a knot's rows, and where.
slip likeliest_slip(segment& rows, const link_model& model, const knot& at);

//! A step of the phase by about a symmetry leaves an outlier at most. It is so rare that it matters
//! only once a frame has shown that the rotation has changed.
void add_hidden_slips(const link::unchecked& where, rotation_chain& rotation);

//! The chance that the rotation has been drawn afresh, where the carrier has `moved` by so many
//! radians from a prediction with this variance: over a gap, or at a misfit within a signal.
double jump_chance(const layout& sizes, double moved, double variance, bool after_gap);

//! The chance that the carrier is an alias of the true one, which turns the symbols by a symmetry
//! of the constellation in each row.
double alias_chance(const layout& sizes, const link_model& model, bool has_training);

//! The tails of real noise are heavier than the model's, and the model may be wrong. Clips the LLRs
//! of the first `count` rows to what that allows.
void clip_llrs(segment& rows, const link_model& model, int count);

} // namespace gr::emmp::equalizer
