// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"
#include "estimators/windowed/minimum_phase.h"
#include "estimators/windowed/newton_climber.h"

namespace gr::emmp {

/*!
 * Section IV-B on the kernels: an AR process in white noise.
 *
 * The likelihood has several summits, and a warm start alone could stay on a low one for good. So
 * it also climbs from the window's own autocorrelation: when the signal changes, when a long
 * predictor does better than it should, and now and then.
 */
class ar_fitter final : public fitter
{
public:
    ar_fitter(int order, int max_window, bool real);

    void fit(const sample_window& window,
             const estimator_settings& settings,
             window_fit& result) override;
    void forget() override { d_warm = false; }

    //! The two halves of fit(). climb() returns its evaluations; at most `budget`, which is not 0.
    int climb(const sample_window& window, int budget, double tolerance);
    void report(const sample_window& window, window_fit& result);

    spectral_likelihood& likelihood() { return d_likelihood; }
    const spectral_point& summit() const { return d_best; }

private:
    enum class start { compensated, extended, plain };

    double predictor_cost(int order);
    bool propose(start kind);
    bool solve_extended_equations();
    void climb_from(spectral_point& point);
    void climb_afresh();

    int d_order;
    bool d_real;
    spectral_likelihood d_likelihood;
    newton_climber d_climber;
    minimum_phase d_minimum_phase;
    cholesky<complex_d> d_solver;
    spectral_point d_best, d_candidate;
    std::vector<complex_d> d_lags, d_predictor, d_polynomial;

    bool d_warm = false;
    bool d_converged = false;
    int d_budget = 0;
    double d_tolerance = 0;
    double d_usual_misfit = 0;
    double d_windows_since_fresh = 0, d_fresh_interval = 1;
};

} // namespace gr::emmp
