// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"
#include "estimators/windowed/newton_climber.h"
#include "math/spectral_factor.h"

namespace gr::emmp {

//! Section IV-A on the kernels: the minimum-phase taps for an unknown white input of power 1.
class blind_fitter final : public fitter
{
public:
    blind_fitter(int num_taps, int max_window, bool real);

    void fit(const sample_window& window,
             const estimator_settings& settings,
             window_fit& result) override;
    void forget() override { d_warm = false; }

private:
    void propose(spectral_point& point);

    spectral_likelihood d_likelihood;
    newton_climber d_climber;
    spectral_factor<complex_d> d_factor;
    spectral_point d_best, d_candidate;
    std::vector<complex_d> d_predictor;
    bool d_warm = false;
};

} // namespace gr::emmp
