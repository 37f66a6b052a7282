// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/fresh_model.h"
#include "equalizer/acquire/pattern_correlator.h"

namespace gr::emmp::equalizer {

//! Marks the places in a stream where a frame may begin. It errs towards too many: each is checked.
class frame_search
{
public:
    frame_search(const layout& sizes, front_end& front, noise_learner& noise);

    struct peak {
        int64_t sample;
        std::optional<double> nats; //!< roughly, for a frame there; nothing if a burst begins there
    };

    void restart(int64_t sample) { d_time = static_cast<double>(sample); }
    //! Goes on as far as the view allows, and appends the places at which frames may begin.
    void run(const sample_view& view, std::vector<peak>& peaks);
    //! Frames that begin before this sample have been found.
    double searched() const { return d_time; }
    //! The most nats among `delays` rows from a time on.
    double best_nats(const sample_view& view, double time, int delays);

private:
    void raise_scores(const sample_view& view, double time, int total, bool whiten);
    void score(const sample_view& view, double time, int delays);
    double nats_of(float score) const;

    const layout& d_sizes;
    front_end& d_front;
    noise_learner& d_noise;
    const int d_guard; // delays to either side within which a peak must be the highest
    segment d_rows;
    pattern_correlator d_correlator;
    std::vector<float> d_scores, d_scales, d_ratios;
    std::vector<int64_t> d_onsets;
    double d_time = 0;
};

} // namespace gr::emmp::equalizer
