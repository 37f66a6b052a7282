// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"
#include "math/cholesky.h"

namespace gr::emmp::equalizer {

/*!
 * Fits taps to a frame's known symbols by sparse Bayesian learning: each tap has a Gaussian prior
 * whose variance is learned, so that spare ones cost next to nothing. The unknown symbols count as
 * noise in the rows that they reach.
 */
class sparse_fit
{
public:
    explicit sparse_fit(const layout& sizes);

    //! Tap 0 has the probe's first symbol in row `first`. `guess` is each tap's energy. With no
    //! `start_rate` the carrier stands still. Returns the log-likelihood over that of noise with no
    //! frame in it.
    double run(segment& rows,
               int first,
               std::optional<double> start_rate,
               const std::vector<double>& guess);

    const int length;         //!< twice a response's, to hold it wherever its strongest tap is
    std::vector<cfloat> taps; //!< `length` for each branch, with the carrier's phase at `centre`
    std::vector<double> profile;
    double rate = 0, noise_var = 1;
    double impulse_share = 0; //!< of the rows, whose residual Gaussian noise would hardly give
    double centre;            //!< counts from `first`

private:
    void weigh_rows(segment& rows, int first);
    bool solve();
    void find_residual();

    const layout& d_sizes;
    const int d_rows;
    planar_buffer d_pattern, d_unknown, d_samples, d_residual, d_work, d_interference;
    std::vector<float> d_weights, d_phases, d_misfit;
    std::vector<cfloat> d_lags;
    std::vector<complex_d> d_gram, d_column;
    std::vector<double> d_variances; // of the taps
    cholesky<complex_d> d_solver;
    std::vector<double> d_prior;
};

} // namespace gr::emmp::equalizer
