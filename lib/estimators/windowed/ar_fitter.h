// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/ar_starts.h"
#include "estimators/windowed/fitter.h"
#include "estimators/windowed/line_powers.h"
#include "estimators/windowed/line_start.h"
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

    //! The two halves of fit(). The first returns its evaluations.
    int follow(const sample_window& window, const estimator_settings& settings);
    void report(const sample_window& window, window_fit& result);
    //! follow(), with no regard to breaks. Its evaluations are from 1 to `budget`.
    int climb(const sample_window& window, int budget, double tolerance);

    int order() const { return d_order; }
    //! Forgets, and goes on at another order, up to the one that it was built for.
    void start_over(int order);
    //! After follow(): fits another order too, and goes on with that if it gains more than `price`
    //! nats, which may be negative. Returns its evaluations.
    int try_order(int order, double price, int budget, double tolerance);

    bool is_warm() const { return d_warm; }
    //! Whether the model is one from before a break.
    bool is_holding() const { return d_held_samples > 0; }
    //! Whether the last window showed signs of a new signal.
    bool has_changed() const { return d_changed; }
    //! Nats by which the best plain predictor of that order beats the fit.
    double predictor_gain(int order);
    //! Nats that the fit would lose without its last coefficient, to judge by its variance.
    double last_coefficient_gain() const;

    spectral_likelihood& likelihood() { return d_likelihood; }
    const spectral_point& best() const { return d_best; }

private:
    using start = ar_starts::kind;

    void set_order(int order);
    double predictor_cost(int order);
    double rival_cost() const { return std::min(d_best.cost, d_cost_to_beat); }

    void climb_from(spectral_point& point);
    void climb_afresh(start kind);
    void climb_candidate();
    void climb_from_lines();
    void carry_over(const spectral_point& from, spectral_point& to);
    bool climb_warm();
    bool held_model_stands();
    void look_elsewhere(double misfit, double share);

    int d_order;
    bool d_real;
    spectral_likelihood d_likelihood;
    newton_climber d_climber;
    ar_starts d_starts;
    line_start d_lines;
    line_powers d_powers;
    spectral_point d_best, d_candidate;
    spectral_point d_incumbent;            // while another order is tried
    spectral_point d_held;                 // from before a break
    int d_samples = 0, d_held_samples = 0; // that each was fitted to; 0 if none is held
    std::vector<complex_d> d_coeffs, d_poles;

    bool d_warm = false;
    bool d_converged = false;
    int d_budget = 0;
    double d_tolerance = 0;
    double d_cost_to_beat = HUGE_VAL; // finite while another order is tried
    bool d_surprised = false, d_changed = false;
    double d_usual_misfit = 0; // the cost over that of the long predictor
    size_t d_turn = 0;
    double d_windows_since_turn = 0, d_turn_interval = 1;
};

} // namespace gr::emmp
