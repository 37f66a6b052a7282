// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/fingerprint.h"

#include <deque>

namespace gr::emmp::equalizer {

/*!
 * Bounds the work that goes into searches which find nothing.
 *
 * Each failure runs up a debt, which every row repays a little. A search is made only if its credit
 * is over the debt. The credit grows with the nats that cheap tests give it: for a frame being
 * there, and for the samples being unlike those in which searches have failed. So on an idle
 * channel the debt settles just above the credit of what the channel usually holds, and a signal
 * that appears is searched at once.
 *
 * Work is counted by workspace::effort(), and so the output does not depend on the clock.
 */
class search_budget
{
public:
    explicit search_budget(const layout& sizes);

    //! A search that is being considered.
    struct request {
        double time;         //!< in samples
        fingerprint samples; //!< of their most novel part
        double credit;
    };

    //! For a search of `rows` rows from sample `first` on.
    request ask(const sample_view& view, int64_t first, int rows) const;
    bool can_afford(const request& search, double frame_nats = 0) const;
    //! It can be afforded, or a search has lately succeeded on like samples.
    bool allows(const request& search, double frame_nats = 0) const;
    void charge(const request& search, double effort);
    //! It has found nothing, or nothing that locked. Unless it `is_final`, that says nothing of
    //! like samples.
    void fail(const request& search, double effort, bool is_final = true);
    void succeed(const request& search);

private:
    double novelty(const fingerprint& samples) const;
    bool is_promising(const fingerprint& samples) const;
    double debt_at(double time) const;

    const layout& d_sizes;
    const double d_scale; // of all amounts, for a search among many taps
    double d_repaid_at = -HUGE_VAL;
    std::deque<fingerprint> d_failures;
    std::optional<fingerprint> d_success;
    int d_free_failures = 0; // on samples like those
};

} // namespace gr::emmp::equalizer
