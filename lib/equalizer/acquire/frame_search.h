// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/fresh_model.h"
#include "equalizer/acquire/pattern_correlator.h"

namespace gr::emmp::equalizer {

//! Marks the places in a stream where a frame may begin. It errs towards too many: each is checked.
class frame_search
{
public:
    frame_search(const layout& sizes, workspace& work);

    void restart(int64_t sample) { d_time = static_cast<double>(sample); }
    //! Goes on as far as the view allows, and appends the samples at which frames may begin.
    void run(const sample_view& view, std::vector<int64_t>& marks);
    //! Frames that begin before this sample have been found.
    double searched() const { return d_time; }

private:
    void score_piece(const sample_view& view, int total, bool whiten);
    void search_piece(const sample_view& view, int delays, std::vector<int64_t>& marks);

    const layout& d_sizes;
    workspace& d_work;
    const int d_guard; // delays to either side within which a peak must be the highest
    segment d_rows;
    pattern_correlator d_correlator;
    std::vector<float> d_scores, d_scales, d_excess;
    double d_time = 0;
};

} // namespace gr::emmp::equalizer
