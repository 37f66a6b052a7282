// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/ar_fitter.h"
#include "estimators/windowed/reference_fitter.h"

namespace gr::emmp {

//! Taps from a known input, and AR noise over a white floor. It takes turns: the noise from what
//! the taps leave, and the taps by least squares under that noise's inverse covariance.
class joint_fitter final : public fitter
{
public:
    joint_fitter(int num_taps, int ar_order, int max_window, bool real);

    void fit(const sample_window& window,
             const estimator_settings& settings,
             window_fit& result) override;
    void forget() override { d_noise.forget(); }
    void resume(double shift) override { d_noise.resume(shift); }

private:
    void weigh(const sample_window& window, double power, std::vector<complex_d>& sums);
    bool prepare_steps();
    void find_variances(double scale, window_fit& result);
    double improve_taps(const sample_window& window,
                        const sample_window& residual,
                        double enough,
                        window_fit& result);

    int d_size;
    bool d_real;
    reference_fitter d_white;
    ar_fitter d_noise;
    spectral_point d_model;
    bin_transform d_transform;
    bins d_reference_spectrum;
    cholesky<complex_d> d_solver;
    volk::vector<complex_d> d_weighted, d_filtered;
    volk::vector<double> d_sums;
    std::vector<complex_d> d_gradient, d_scaled, d_direction, d_product;
};

} // namespace gr::emmp
