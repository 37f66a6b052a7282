// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

//! Takes a segment's samples from the input to the form that link_model describes.
class front_end
{
public:
    explicit front_end(const layout& sizes);

    //! Resamples at the segment's clock, and then corrects. Samples that are missing or absurdly
    //! large become 0, and not usable.
    void load(const sample_view& view, const link_model& model, segment& to);
    //! Takes out the image, and whitens.
    void correct(const link_model& model, segment& to);
    //! Takes offsets and carrier out of the rows [first, end).
    static void derotate(segment& to, int first, int end);

    //! Rows after a segment's last that load() must have samples for.
    static int guard_rows(const layout& sizes);
    //! See workspace::effort().
    double effort() const { return d_effort; }

private:
    void load_piece(const sample_view& view,
                    const link_model& model,
                    segment& to,
                    int antenna,
                    int first,
                    int count);
    template <class Tap>
    void add_filtered(planar_buffer& from,
                      int antenna,
                      bool q_only,
                      int first_lag,
                      int last_lag,
                      const Tap& tap,
                      segment& rows,
                      planar_buffer& to,
                      int to_antenna);

    const layout& d_sizes;
    const int d_length; // of the resampling filter
    int d_phases = 1;
    std::vector<float> d_bank, d_times;
    planar_buffer d_scaled;
    std::vector<cfloat> d_taps;
    double d_effort = 0;
};

} // namespace gr::emmp::equalizer
