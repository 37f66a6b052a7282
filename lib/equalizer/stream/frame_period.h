// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"

namespace gr::emmp::equalizer {

//! Learns whether frames come at a steady period, and so how likely one is at each time. Times are
//! in samples.
class frame_period
{
public:
    explicit frame_period(const layout& sizes) : d_sizes(sizes) {}

    void clear();
    //! Something like a frame begins here. Noting it again changes nothing.
    void note(double time);

    //! Whether a frame is due within so many rows of a time.
    bool is_due(double time, double slack) const;
    //! The first time after this one at which a frame is due, if the period is steady.
    std::optional<double> next_due(double after) const;
    //! The log-odds of a frame at one place, before its samples are seen.
    double log_prior(double time, double slack, bool tagged) const;

    //! Rows by which a frame that has been placed may miss its time.
    static constexpr double jitter = 2.5;

private:
    std::optional<double> period_ending_at(double time, double slack) const;

    const layout& d_sizes;
    std::vector<double> d_seen; // in order
    double d_last = 0, d_period = 0;
    bool d_confirmed = false; // by a frame after the three that gave the period
};

} // namespace gr::emmp::equalizer
