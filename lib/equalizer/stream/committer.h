// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/core/fit_segment.h"
#include "equalizer/stream/link.h"
#include "equalizer/stream/output_queue.h"

namespace gr::emmp::equalizer {

//! Turns the first rows of a fitted segment into output, and moves its link past them.
class committer
{
public:
    committer(workspace& work, output_queue& output);

    //! `holds` says that the symbols bear the model out.
    void commit(link& signal, int count, const fit_summary& summary, bool holds);

private:
    void write(link& signal, int row, int count, const output_queue::arrays& out);
    void header_llrs(const link& signal, int count);
    void track_rotation(link& signal, int count);
    void refresh(const link& signal);

    const layout& d_sizes;
    workspace& d_work;
    output_queue& d_output;
    planar_buffer d_undecided;
    std::vector<cfloat> d_taps;
};

} // namespace gr::emmp::equalizer
