// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/drift/drift_watch.h"
#include "estimators/drift/segment_taps.h"

namespace gr::emmp {

/*!
 * Taps that move as fast as the samples show, from a known input in white noise.
 *
 * All modes together say whether the taps move. If so, each has a trend with a wander of its own,
 * since paths fade and the taps between them do not. Taps may also creep: too slowly for one
 * window to show it, but enough that its mean lags. The change since the last test shows that.
 */
class tap_smoother
{
public:
    tap_smoother(int num_taps, int max_window, bool real);

    //! Makes the test of `watch`, if that is due. Returns whether the taps move; only then does
    //! it fill in their mean over the recent samples, with its variances and the noise.
    bool fit(const sample_window& window, drift_watch& watch, window_fit& result);
    bool is_creeping() const { return d_creep > 0; }
    //! Once a hop that was due for a test has had its last fit.
    void end_test();
    void forget();

    //! After a fit that found them moving: what the same taps leave of a window as long.
    double subtract(const sample_window& window, complex_d* residual) const;

private:
    double row_of(const drift_watch& watch, int segment) const;
    void send(const drift_watch& watch, int first_mode, int modes, trend& prior);
    double measure_creep(const drift_watch& watch);
    void find_weights(const sample_window& window, const drift_watch& watch);
    complex_d follow(int mode);
    double variance_of_mean(const drift_watch& watch, int mode);

    int d_size, d_parts; // the latter are the real components of a mode
    segment_taps d_messages;
    trend_smoother d_smoother;
    trend d_all, d_one;
    std::vector<trend::wander> d_wanders; // of each mode
    double d_creep = 0;                   // the wander of all slopes, if they creep
    bool d_measured = false;
    std::vector<complex_d> d_tested_taps; // empty if the last test had none
    //! Of each segment's level and slope, in the mean over the recent samples.
    std::vector<double> d_level_weights, d_slope_weights;
    std::vector<complex_d> d_path; // the taps of each segment
    std::vector<double> d_variances;
};

} // namespace gr::emmp
