// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/ar_starts.h"
#include "estimators/windowed/fitter.h"
#include "estimators/windowed/newton_climber.h"

namespace gr::emmp {

/*!
 * Section IV-B on the kernels: an AR process in white noise.
 *
 * The likelihood has several local maxima, and a warm start alone could stay on a low one for
 * good. So it also climbs from the window's own autocorrelation: when the signal changes, when a
 * long predictor does better than it should, and now and then.
 */
class ar_fitter final : public fitter
{
public:
    ar_fitter(int order, int max_window, bool real);

    void fit(const sample_window& window,
             const estimator_settings& settings,
             window_fit& result) override;
    void forget() override;
    void resume(double shift) override;

    //! The two halves of fit(). climb() returns its evaluations, from 1 to `budget`.
    int climb(const sample_window& window, int budget, double tolerance);
    void report(const sample_window& window, window_fit& result);

    spectral_likelihood& likelihood() { return d_likelihood; }
    const spectral_point& best() const { return d_best; }

private:
    using start = ar_starts::kind;

    double predictor_cost(int order);

    void climb_from(spectral_point& point);
    void climb_afresh(start kind);
    bool climb_warm();
    bool held_model_stands();
    void look_elsewhere(double misfit, double share);

    int d_order;
    spectral_likelihood d_likelihood;
    newton_climber d_climber;
    ar_starts d_starts;
    spectral_factor<complex_d> d_factor;
    spectral_point d_best, d_candidate;
    spectral_point d_held;                 // from before a break
    int d_samples = 0, d_held_samples = 0; // that each was fitted to; 0 if none is held
    std::vector<complex_d> d_polynomial;

    bool d_warm = false;
    bool d_converged = false;
    int d_budget = 0;
    double d_tolerance = 0;
    bool d_surprised = false;
    double d_usual_misfit = 0; // the cost over that of the long predictor
    size_t d_turn = 0;
    double d_windows_since_turn = 0, d_turn_interval = 1;
};

} // namespace gr::emmp
