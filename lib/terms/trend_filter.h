// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The Kalman filters behind trend_smoother, compiled for each instruction set.

#include "terms/trend.h"

namespace gr::emmp {

//! Gaussian messages on a trend's level, in the order of their rows.
struct trend_messages {
    struct point {
        double row, information;
    };

    int size = 1; //!< components of each
    std::vector<point> points;
    std::vector<double> means; //!< may have room to spare
};

//! A guess at a trend's wander, and how the messages bear it out.
struct wander_trial {
    static constexpr int together = 8; //!< so many take hardly longer than one

    trend::wander noise;
    trend::covariance spread; //!< at row 0
    bool sloped = true;       //!< otherwise the slope starts from 0

    double misses = 0;   //!< the sum of the squared innovations, each over its variance
    double widening = 0; //!< the sum of the logs of those variances, over the messages' own
};

//! Filters the messages for up to wander_trial::together trials.
void try_wanders(const trend& prior,
                 const trend_messages& messages,
                 wander_trial* trials,
                 int count,
                 std::vector<double>& work);

//! The belief at each message: before it is taken in, and given them all.
struct trend_path {
    struct point {
        trend::covariance predicted;
        double precision; //!< of the innovation
    };

    std::vector<point> points;
    std::vector<double> predicted_levels, predicted_slopes, levels, slopes;
};

void smooth_trend(const trend& prior,
                  const trend_messages& messages,
                  trend_path& path,
                  std::vector<double>& work);

} // namespace gr::emmp
