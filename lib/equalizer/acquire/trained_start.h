// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/fresh_model.h"
#include "equalizer/acquire/pattern_correlator.h"
#include "equalizer/acquire/sparse_fit.h"
#include "equalizer/learn/span.h"

namespace gr::emmp::equalizer {

//! From the known symbols near a mark to a first model.
class trained_start
{
public:
    trained_start(const layout& sizes, front_end& front, noise_learner& noise);

    struct result {
        link_model model;               //!< its row 0 holds the first known symbol
        double evidence;                //!< nats for a frame being there
        std::vector<link_model> others; //!< that few known symbols cannot rule out
    };

    //! `mark` is a sample near the frame's start.
    std::optional<result> find(const sample_view& view, int64_t mark);

    //! The known symbols are so few that spare taps and a carrier offset can stand in for one
    //! another.
    bool is_short() const
    {
        return d_sizes.frame.learning.known < enough_known && !d_sizes.scattered;
    }
    //! See workspace::effort().
    double effort() const { return d_effort; }
    double ambiguity() const { return d_correlator.ambiguity(); }

    //! A mark lies within num_taps of one of the channel's taps, so its frame's response begins at
    //! most this many rows before it, and `sizes.reach` after it.
    static int rows_before(const layout& sizes) { return sizes.num_taps + sizes.reach; }

private:
    static constexpr int enough_known = 32;

    //! The correlator's best delay, in rows, and the number of its rate.
    struct peak {
        int delay = 0;
        size_t rate = 0;
    };

    peak find_peak();
    std::optional<result> fit(link_model model, const peak& at, double usual, bool still);
    std::optional<result>
    find_assuming(const sample_view& view, int64_t mark, int skew, bool whiten);
    std::optional<result> find_with_skew(const sample_view& view, int64_t mark, int skew);

    const layout& d_sizes;
    front_end& d_front;
    noise_learner& d_noise;
    span_learner d_span;
    double d_effort = 0;
    const int d_delays;
    segment d_rows;
    pattern_correlator d_correlator;
    sparse_fit d_fit;
    std::vector<double> d_guess;
    std::vector<float> d_nearness; // each delay's prior
    levelling d_levelling;
};

} // namespace gr::emmp::equalizer
