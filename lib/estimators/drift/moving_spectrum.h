// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/drift/drift_watch.h"
#include "estimators/drift/walk_memory.h"
#include "estimators/windowed/spectral_likelihood.h"

#include <memory>

namespace gr::emmp {

/*!
 * An autoregression, or blind taps, whose drift is learned.
 *
 * The segments of a window send their EM messages at the whole window's fit, and the trend's wander
 * follows from those. The mean of two sets of coefficients need not have the lines of either, so
 * the path is not used. The wander says how much of the window to fit, as if it stood still.
 */
class moving_spectrum final : public fitter
{
public:
    moving_spectrum(std::unique_ptr<fitter> still, const estimator_settings& settings, bool real);

    void fit(const sample_window& window,
             const estimator_settings& settings,
             window_fit& result) override;
    void forget() override;
    void resume(double shift) override;

private:
    void place(const sample_window& window, const window_fit& whole);
    bool collect(const sample_window& window, int count);
    bool factor_weight(int count);
    void test(const sample_window& window, const window_fit& whole);

    std::unique_ptr<fitter> d_still;
    bool d_blind;
    int d_length; // of a segment
    drift_watch d_watch;
    spectral_likelihood d_likelihood;
    spectral_point d_point;
    local_quadratic d_own, d_sum;
    std::vector<double> d_gradients; // of each segment
    cholesky<double> d_solver;
    trend_smoother d_smoother;
    trend d_trend;
    walk_memory d_memory;
};

} // namespace gr::emmp
