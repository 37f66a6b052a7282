// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"
#include "estimators/windowed/reference_sums.h"
#include "math/cholesky.h"

namespace gr::emmp {

/*!
 * Taps that follow a random walk, from a known input in white noise.
 *
 * The taps hold still for a segment of samples, whose EM messages are summed. Gaussian messages
 * then pass forward and back along the walk. All weights here are times the noise variance.
 */
class fading_fitter final : public fitter
{
public:
    fading_fitter(int num_taps, int max_window, bool real);

    void fit(const sample_window& window,
             const estimator_settings& settings,
             window_fit& result) override;
    void forget() override { d_noise_share = 0; }

private:
    struct segment {
        explicit segment(int num_taps);

        int start = 0, size = 0;
        reference_sums sums;
        std::vector<complex_d> inverse; // of the forward weight plus the walk's
        std::vector<complex_d> taps;    // the forward weighted mean, then the estimate
    };

    void cut(const sample_window& window, int span);
    bool pass_forward(double stiffness, double ridge);
    double pass_backward(double stiffness);
    double residual_energy(const sample_window& window);
    void report(const sample_window& window, double stiffness, window_fit& result);

    int d_size, d_length;
    bool d_real;
    std::vector<segment> d_segments;
    int d_count = 0; // of them in use
    cholesky<complex_d> d_solver;
    std::vector<complex_d> d_matrix, d_product, d_vector;
    volk::vector<complex_d> d_residual;
    double d_log_determinant = 0, d_walk_energy = 0;
    double d_noise_share = 0; // of the last window's power; 0 if unknown
};

} // namespace gr::emmp
