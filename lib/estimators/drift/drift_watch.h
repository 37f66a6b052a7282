// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "terms/trend_smoother.h"

namespace gr::emmp {

/*!
 * Whether coefficients move, and when to ask again.
 *
 * A test learns the wander of a trend from a window's messages, and compares its likelihood with
 * that of coefficients that stand still. The evidence of earlier tests counts too, by halves.
 */
class drift_watch
{
public:
    //! A trend's rows are this many to a full window, whatever its length.
    static constexpr int rows = static_cast<int>(trend::slope_memory);

    //! Nats of evidence at which coefficients are taken to move, and under which they no longer
    //! are.
    static constexpr double enough_to_move = 10, enough_to_go_on = 3;

    //! What a test found.
    struct finding {
        trend::wander wander;
        std::array<double, 4> leanings{}; //!< as trend::evidence
        double evidence = 0;              //!< nats
        bool moving = false;
    };

    explicit drift_watch(int window) : d_window(window) {}

    double row_of(double sample) const { return sample * rows / d_window; }

    //! Returns whether the hop of so many samples is to be tested.
    bool begin_hop(int recent);
    bool is_due() const { return d_due; }
    //! Rows since the last test, if its window was full and ended before this one began; else 0.
    double rows_apart() const
    {
        return d_tested_size == d_window && d_waited >= d_window ? row_of(d_waited) : 0;
    }
    /*!
     * Tests the messages in `smoother`. `prior` is the belief at row 0 if nothing moves, and is
     * left with the wander. A hop may be tested again, and then only the last test counts.
     */
    const finding& test(const trend_smoother& smoother, trend& prior, trend::wander most);
    //! A fall in the likelihood, in nats a sample, brings the next test forward.
    void end_hop(double log_likelihood);

    //! As of the last test.
    const finding& found() const { return d_found; }
    void forget() { *this = drift_watch(d_window); }

private:
    int d_window;
    int d_size = 0, d_tested_size = 0; // of the window, which grows at first
    double d_waited = 0;               // samples since the last test
    double d_last_wait = 0;
    bool d_due = false, d_alarmed = false;
    double d_best_likelihood = 0; // since then
    finding d_before, d_found;
};

//! Lets `prior` wander so, as it has for a window already.
void set_wander(trend& prior, trend::wander wander);

} // namespace gr::emmp
