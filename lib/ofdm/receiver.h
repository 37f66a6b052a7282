// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame_reader.h"

#include <deque>

namespace gr::emmp::ofdm {

/*!
 * Searches a stream for frames, and reads each. What it delivers depends on the samples alone, and
 * not on how many are shown at a time.
 */
class receiver
{
public:
    receiver(const layout& grid, frame_listener& listener);

    //! Forgets the past. The stream goes on at this sample.
    void restart(int64_t sample);
    //! Does all that these samples allow. They start at oldest() or before, or with the stream.
    void run(const sample_view& samples, bool has_ended);
    int64_t oldest() const;

    //! The most samples that must follow an OFDM symbol before its LLRs leave.
    int latency() const;

private:
    int64_t scan_end() const;
    void scan(const sample_view& samples);
    void try_proposal(const sample_view& samples);
    void read_frame(const sample_view& samples);

    const layout& d_grid;
    preamble_search d_search;
    frame_reader d_reader, d_scout; // the second only looks for the next frame
    std::vector<cfloat> d_block;
    std::vector<preamble_search::proposal> d_found;
    std::deque<preamble_search::proposal> d_proposals;
    int64_t d_searched = 0;    // all starts before this sample have been tried
    int64_t d_resumed = 0;     // where the search went on after the last frame, which must advance
    bool d_is_bounded = false; // the frame after this one has been found
};

} // namespace gr::emmp::ofdm
