// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/path_sets.h"
#include "estimators/windowed/reference_sums.h"

namespace gr::emmp {

/*!
 * A zero-mean Gaussian prior on each tap, whose variance is learned (sparse Bayesian learning).
 *
 * Least squares gives a spare tap the noise, and a band-limited reference multiplies that into
 * false echoes. Here a tap that the samples do not need loses its variance, and becomes zero. One
 * window may not tell paths within a symbol apart, so with such a reference the variances are
 * learned from all windows that the channel has stood still for.
 */
class tap_prior
{
public:
    using coefficients = normal_equations::coefficients;

    explicit tap_prior(int num_taps);

    /*!
     * `taps` maximise a likelihood whose weight is sums.weight() / noise_var. They become the
     * posterior mean, unless that is expected to predict worse, as when every tap is needed.
     * For `moving` taps noise_var is only a bound, so they are left unless they are coupled.
     * Returns whether they have changed.
     */
    bool apply(const reference_sums& sums, double noise_var, bool moving, coefficients& taps);
    /*!
     * After apply() has changed the taps: turns their variances without the prior into those with
     * it. Each is that of a free tap beside the others' priors, as a tap that is dropped or shrunk
     * may yet hold as much; or more, if more was taken from it.
     */
    void revise(std::vector<double>& variances);
    //! Whether revise() reads the variances that it is given.
    bool reads_variances() const { return d_has_flat_spread; }
    void forget() { d_age = 0; }

private:
    bool start(bool moving, const coefficients& taps);
    bool resume(bool moving, const coefficients& taps);
    void activate_all(double variance);
    bool infer(const normal_equations& message);
    bool learn(const normal_equations& message, int iterations);
    bool learn_afresh(const normal_equations& message);
    bool learn_paths(const normal_equations& message);
    double distance(const coefficients& taps, complex_d turn = 1);
    double evidence() const;
    void allow_for_dense(std::vector<double>& variances);
    double risk(const coefficients& taps);

    int d_size;
    normal_equations d_own, d_pooled;    // the window's message, and its product with earlier ones
    int d_age = 0, d_pooled_windows = 0; // 0 unless the reference is band-limited
    std::vector<int> d_active;
    std::vector<double> d_variances;
    coefficients d_mean, d_pooled_mean, d_difference, d_work;
    std::vector<double> d_spread;      // the posterior variances of the active taps
    std::vector<double> d_flat_spread; // of all taps without the prior, if this window gave them
    bool d_has_flat_spread = false;
    double d_excess = 1; // their true variances over those, as under coloured noise
    cholesky<complex_d> d_solver;
    path_sets d_paths;
};

} // namespace gr::emmp
