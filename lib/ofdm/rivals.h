// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The candidates that compete with a frame's model for its last symbols.

#include "ofdm/segment.h"

namespace gr::emmp::ofdm {

//! The pilots may show that the phase has slipped by a turn that the data do not show. If so, turns
//! those symbols back, and returns true. Those before `first` stay.
bool mend_slip(segment& model, int first);

//! The symbol from which on silence, Gaussian noise or a phase that is lost explains the segment
//! better than the model does; its size if there is none.
int find_loss(segment& model, int first);

//! How many of the symbol's data carriers, in the order `places`, are likeliest to be filled if the
//! others are empty.
int count_filled(const segment& model, symbol& each, const std::vector<int>& places);

} // namespace gr::emmp::ofdm
