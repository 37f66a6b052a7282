// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/echo_scan.h"
#include "estimators/reference/lock_test.h"
#include "estimators/reference/search_schedule.h"
#include "estimators/reference/tap_placer.h"

namespace gr::emmp {

//! Acquires and follows the delay, the carrier and the sample clock of a reference, window by
//! window. An offset stays exactly zero until the likelihood pays for it.
class reference_tracker
{
public:
    struct options {
        int num_taps, window, least_samples, max_delay;
        int whitening_order; //!< above 0 if the noise is coloured
        bool real;
        //! For a canceller: taps are centred, and a reference of a few lines is not searched for.
        bool cautious;
        int max_short_taps = estimator_settings::max_short_taps;

        //! Samples of the reference that are used after a window, and besides it before.
        int lookahead() const;
        int history() const;
        int delay_limit() const;
        //! A canceller can undo a clock's error only by moving the delay.
        bool follows_clock() const { return !cautious || max_delay > 0; }
    };

    explicit reference_tracker(const options& chosen);

    /*!
     * Fits the window that ends at position 0, which is `recent` samples after the last one.
     * After `converged` or `unlocked`, fitter() holds the fit at offsets().
     */
    em_status track(const stream_view& y, const stream_view& u, int recent);
    //! The same for a caller whose own fit at offsets() has just explained nothing. Unless a search
    //! is due, it is `unlocked` without a fit.
    em_status search_only(const stream_view& y, const stream_view& u, int recent);
    //! The offsets are to fit the prediction errors of this, or all of the signals if it is empty.
    void notch(const std::vector<complex_d>& predictor);
    //! Lets samples go by.
    void skip(int count);

    offset_fitter& fitter() { return d_fitter; }
    const link_offsets& offsets() const { return d_offsets; }
    //! The same, with what this and earlier windows together say of the two rates.
    const link_offsets& model() const { return d_model; }

    //! Whether the last window gained the lock, or a new one.
    bool acquired() const { return d_acquired; }
    //! After `converged`: the paths that lay outside the taps when they were last looked for.
    const std::optional<echo_scan::finding>& outside() const { return d_outside; }
    //! After `unlocked`: samples of that window for each one that was independent.
    double crowding() const { return d_crowding; }

    void forget();
    //! After a break: the last model is tried first, with its carrier moved by `shift`.
    void resume(double shift);

private:
    //! The product of a parameter's messages, the older ones fading.
    struct pooled_message : scalar_message {
        void add(const scalar_message& next, double share, double memory);
        //! The mean if it pays, else 0. One in use already need pay less.
        double value(bool in_use) const;
    };

    em_status fit(const link_offsets& offsets);
    em_status
    track(const stream_view& y, const stream_view& u, int recent, std::optional<search_scope> due);
    std::optional<search_scope> search_due(em_status status);
    bool search(search_scope scope, em_status& status);
    bool fit_path(int delay, double frequency, double delay_rate);
    void climb_ridge(int delay);
    bool beats_chance(double colour, bool searched) const;
    bool beats_unrelated_signals(bool searched);
    bool is_locked(bool searched);
    void refine(bool thorough, bool free_delay);
    void follow(bool acquired, double share);
    void place(bool acquired);
    void try_half_sample();
    bool take_in_far_paths();
    void look_outside(bool acquired, double share);
    void update_model(double share, bool acquired);

    options d_options;
    offset_fitter d_fitter;
    lock_test d_test;
    std::optional<reference_search> d_search;
    std::optional<search_schedule> d_schedule;
    std::optional<tap_placer> d_placer;
    std::optional<echo_scan> d_scan;
    std::optional<echo_scan::finding> d_outside;
    stream_view d_y, d_u;
    int d_recent = 0;
    std::vector<complex_d> d_notches;

    link_offsets d_model, d_offsets;
    offset_fitter::offset_messages d_messages;
    pooled_message d_frequency, d_delay_rate;
    bool d_locked = false, d_acquired = false;
    double d_crowding = 1;
    bool d_stepped = false; // this window has moved the offsets

    // Times count windows.
    double d_since_placed = 0, d_placed_share = 1;
    double d_since_scanned = 0, d_scanned_share = 1;
    int d_scanned_history = 0; // samples of the reference that the last scan had
    double d_since_tested = 0, d_tested_share = 1;
};

} // namespace gr::emmp
