// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/reference_sums.h"
#include "math/cholesky.h"

namespace gr::emmp {

/*!
 * A zero-mean Gaussian prior on each tap, whose variance is learned (sparse Bayesian learning).
 *
 * Least squares gives a spare tap the noise, and a band-limited reference multiplies that into
 * false echoes. Here a tap that the samples do not need loses its variance, and becomes zero.
 */
class tap_prior
{
public:
    explicit tap_prior(int num_taps);

    /*!
     * `taps` maximise a likelihood whose weight is sums.weight() / noise_var. They become the
     * posterior mean, unless that is expected to predict worse, as when every tap is needed.
     * For `moving` taps noise_var is only a bound, so they are left unless they are coupled.
     */
    void
    apply(const reference_sums& sums, double noise_var, bool moving, std::vector<complex_d>& taps);
    void forget() { d_age = 0; }

private:
    bool start(const reference_sums& sums, bool moving, const std::vector<complex_d>& taps);
    bool infer(const reference_sums& sums);
    bool learn(const reference_sums& sums, int iterations);
    double risk(const reference_sums& sums, const std::vector<complex_d>& taps);

    // Variances are over noise_var, so that they add to the weight as their reciprocals.
    int d_size;
    double d_noise_var = 0;
    int d_age = 0; // windows since the variances were learned from nothing
    std::vector<int> d_active;
    std::vector<double> d_variances;
    std::vector<complex_d> d_weighted_mean, d_mean, d_work;
    std::vector<double> d_spread; // the posterior variances; this and d_mean follow d_active
    cholesky<complex_d> d_solver;
};

} // namespace gr::emmp
