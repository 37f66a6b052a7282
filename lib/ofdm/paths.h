// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"
#include "math/vectors.h"
#include "ofdm/layout.h"

namespace gr::emmp::ofdm {

/*!
 * The sparse prior on the channel: its response is that of a few paths. Each has a Gaussian prior
 * whose variance is learned, and most variances come out as 0.
 *
 * Paths are added one at a time, each where the message has the most that those before it leave
 * unexplained. The weights between delays depend only on their difference, so one FFT gives all of
 * them, and the work grows with the paths and not with the cube of the cyclic prefix.
 */
class path_fitter
{
public:
    static constexpr int most_paths = 256;

    struct path {
        double delay; //!< in samples, from the start of the cyclic prefix
        complex_d gain;
        double strength; //!< its power over its variance, given the paths before it
    };

    struct result {
        double evidence = 0;   //!< nats over no path at all, after the charge
        double charge = 0;     //!< nats, for the paths' delays and gains
        double parameters = 0; //!< complex ones, each counted as far as the message sets it
        double misfit = 0;     //!< sum W |m - response|^2
        int freedom = 0;       //!< what noise alone would leave of that
    };

    //! Delays lie on a grid of `oversampling` to a sample.
    path_fitter(const layout& grid, int oversampling);

    struct prior {
        double least_strength;
        int most_paths;
        bool noise_is_bound; //!< the weights are raised as far as the misfit allows
    };

    //! Joins the prior to a message about each carrier, and writes the posterior mean.
    result fit(const float* weight, planar weighted_mean, const prior& allowed, planar response);

    const std::vector<path>& paths() const { return d_paths; }
    //! What noise alone gives a path about once in 50 fits.
    double sure_strength() const;

private:
    double place_charge(size_t paths) const;
    void to_delays(const float* weight, planar weighted_mean);
    int strongest(double& strength) const;
    void add(int delay);
    void solve(double noise, planar response);

    const layout& d_grid;
    const int d_oversampling, d_size;
    const int d_first, d_delays, d_stride;
    const fft<double> d_forward, d_backward;
    std::vector<int> d_bins;
    volk::vector<complex_d> d_in, d_out, d_gram;
    // The message about each delay's gain, beside the paths so far
    std::vector<complex_d> d_weighted_mean;
    std::vector<double> d_weight, d_favour;
    std::vector<complex_d> d_columns; // of the Cholesky factor, one for each path
    std::vector<int> d_chosen;
    std::vector<path> d_paths;
};

} // namespace gr::emmp::ofdm
