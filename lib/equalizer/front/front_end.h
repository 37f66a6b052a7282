// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

//! Takes a segment's samples from the input to the form that link_model describes.
class front_end
{
public:
    explicit front_end(const layout& sizes);

    //! Sets the model's gain and DC from the samples [first, end). False if they do not vary.
    //! With `own_mean` their signal has a mean, and the DC is taken from those that follow.
    bool
    level(const sample_view& view, int64_t first, int64_t end, link_model& model, bool own_mean);

    //! The power of some samples about their mean, little moved by impulses; 0 if they are not
    //! usable.
    double typical_power(const cfloat* samples, int count);

    //! Resamples at the segment's clock, and then corrects. Samples that are missing or absurdly
    //! large become 0, and not usable.
    void load(const sample_view& view, const link_model& model, segment& to);
    //! Takes out the image, and whitens.
    void correct(const link_model& model, segment& to);
    //! Takes offsets and carrier out of the rows [first, end).
    static void derotate(segment& to, int first, int end);

    //! Rows after a segment's last that load() must have samples for.
    int guard_rows() const;
    //! See workspace::effort().
    double effort() const { return d_effort; }

private:
    void load_piece(const sample_view& view,
                    const link_model& model,
                    segment& to,
                    int antenna,
                    int first,
                    int count);
    float median_power(const cfloat* samples, int64_t count, cfloat dc, int picks);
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
    int d_length = 1, d_phases = 1; // of the resampling filter
    std::vector<float> d_bank, d_times, d_powers;
    planar_buffer d_scaled;
    std::vector<cfloat> d_taps;
    double d_effort = 0;
};

} // namespace gr::emmp::equalizer
