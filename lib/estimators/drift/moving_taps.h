// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/drift/tap_smoother.h"
#include "estimators/windowed/ar_fitter.h"

#include <memory>
#include <optional>

namespace gr::emmp {

//! Taps from a known input, whose drift is learned. While they stand still, another fits them.
class moving_taps final : public fitter
{
public:
    //! Without `still`, it asks for no hop in which plain least squares will do.
    moving_taps(std::unique_ptr<fitter> still, const estimator_settings& settings, bool real);

    hop_plan begin_hop(int recent) override;
    void fit(const sample_window& window,
             const estimator_settings& settings,
             window_fit& result) override;
    void end_hop(const window_fit& result) override;
    void forget() override;
    void resume(double shift) override;

private:
    bool fit_in_coloured_noise(const sample_window& window, window_fit& result);
    sample_window whiten(const sample_window& window, const sample_window& noise);

    bool d_optional; // the caller can do what d_still does
    std::unique_ptr<fitter> d_still;
    drift_watch d_watch;
    tap_smoother d_smoother;
    estimator_settings d_settings; // with no drift

    // For coloured noise.
    std::optional<ar_fitter> d_noise;
    std::vector<complex_d> d_lags, d_predictor;
    volk::vector<complex_d> d_residual, d_white_samples, d_white_reference;
};

} // namespace gr::emmp
