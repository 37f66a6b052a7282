// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What a block learns of its flowgraph by following the scheduler's buffers. They exist from
// start() on.

#include <gnuradio/block.h>

namespace gr::emmp {

//! The items that reach input 0 for each item that left the block named by a tag's `srcid`, or
//! else the source. Stock decimators and resamplers move tags by this ratio.
double resampling_since(const gr::block& block, const pmt::pmt_t& srcid);

/*!
 * A path that forks anywhere upstream and joins the block's output again has to wait for as long as
 * the block holds samples back, and stalls for good if it has no room. This lengthens the last
 * buffer of each such path.
 *
 * Call it from start(): no block works until all have started, so the buffers are empty. It returns
 * the readers that it has replaced, which another block's start() may still be looking at.
 */
std::vector<buffer_reader_sptr> make_room_for_bypasses(gr::block& block);

//! Whether such a path is full, while no block downstream has enough input to go on.
bool is_a_bypass_stuck(gr::block& block);

} // namespace gr::emmp
