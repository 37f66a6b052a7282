// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/bank_equations.h"

namespace gr::emmp {

/*!
 * The taps' message with the wanted signal as an AR process, which is what it is to the canceller.
 *
 * Least squares takes that signal for white. Where it is narrow and lies on the interference, the
 * taps then cancel some of it too, though other frequencies would tell them far more.
 */
struct whitened_fit {
    whitened_fit(const bank_shape& shape, int max_count);

    //! `residual` is what least squares leaves of y. False if there is no fit.
    bool run(const filter_bank& bank,
             const complex_d* y,
             const complex_d* residual,
             sample_range range,
             const std::vector<double>& prior_weight);

    //! With a given predictor of the wanted signal. `noise_var` is a guess, or 0.
    bool fit(const filter_bank& bank,
             const complex_d* y,
             sample_range range,
             const complex_d* predictor,
             int order,
             const std::vector<double>& prior_weight);

    //! The whitened signals of the last fit, and where they are known.
    const filter_bank& bank() const { return d_bank; }
    const complex_d* samples() const { return d_samples.data(); }
    sample_range range() const { return d_range; }

    std::unique_ptr<bank_equations> message;
    filter_bank::coefficients taps;
    double noise_var = 0; //!< of the innovations

private:
    filter_bank d_bank;
    volk::vector<complex_d> d_samples;
    sample_range d_range{};
};

} // namespace gr::emmp
