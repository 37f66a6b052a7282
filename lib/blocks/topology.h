// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What a block learns of its flowgraph by following the scheduler's buffers. They exist from
// start() on.

#include <gnuradio/block.h>

namespace gr::emmp {

//! What the blocks on a tag's way to input 0 have done to the stream.
struct tag_path {
    //! The items that arrive for each that set out. Stock resamplers move tags by this ratio.
    double resampling = 1;
    //! The items from the tag on that may depend on samples from before it: the filters' memory,
    //! and the rounding of the tag's place.
    double smear = 0;
};

//! From the block named by a tag's `srcid`, or else from the source.
tag_path path_since(const gr::block& block, const pmt::pmt_t& srcid);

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
