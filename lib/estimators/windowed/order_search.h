// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/ar_fitter.h"

namespace gr::emmp {

/*!
 * An autoregression whose order is the one with the highest likelihood, less a charge for each
 * pole.
 *
 * Each window is fitted at the last order. The orders next to it are fitted too, on and on while
 * they win: when the signal changes, when a pole seems spare, and now and then.
 */
class order_search final : public fitter
{
public:
    order_search(int max_order, int max_window, bool real);

    void fit(const sample_window& window,
             const estimator_settings& settings,
             window_fit& result) override;
    void forget() override;
    void resume(double shift) override { d_fitter.resume(shift); }

private:
    bool try_order(int order);
    bool step(int direction);
    bool leap();
    void search(bool upwards);

    int d_max_order;
    bool d_real;
    ar_fitter d_fitter;

    // Of the window in hand.
    const estimator_settings* d_settings = nullptr;
    int d_highest = 1, d_evaluations = 0;
    double d_charge = 0; // nats a pole

    double d_credit = 0;                 // evaluations that searches may spend
    double d_waited = 0, d_interval = 1; // windows
};

} // namespace gr::emmp
