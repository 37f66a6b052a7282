// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"
#include "estimators/windowed/reference_sums.h"
#include "estimators/windowed/tap_errors.h"
#include "math/cholesky.h"

namespace gr::emmp {

//! Taps from a known input in white noise. Nothing is hidden, so one M-step is the answer.
class reference_fitter final : public fitter
{
public:
    //! This share of the reference's energy is added to the diagonal: where the reference has no
    //! power, the response is then zero and not noise.
    static constexpr double ridge = 1e-8;

    reference_fitter(int num_taps, int max_window, bool real);

    void fit(const sample_window& window,
             const estimator_settings& settings,
             window_fit& result) override;
    void forget() override {}

    //! The window that `taps` leave unexplained. It lasts until the next call.
    sample_window residual(const sample_window& window, const std::vector<complex_d>& taps);

private:
    bool d_real;
    reference_sums d_sums;
    cholesky<complex_d> d_solver;
    tap_errors d_errors;
    volk::vector<complex_d> d_residual;
};

//! Nats a sample for white noise at its own variance.
double white_log_likelihood(double variance, bool real);

} // namespace gr::emmp
