// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/path_picker.h"
#include "estimators/windowed/fitter.h"

namespace gr::emmp {

/*!
 * The prior on the taps of a long channel, and their errors with it and without.
 *
 * Two models are fitted. In one a few taps hold paths, as with broadcast echoes. In the other every
 * tap is Gaussian, with a power that changes slowly with its delay, as in a room. The one that is
 * expected to predict better is taken.
 */
class long_prior
{
public:
    using coefficients = tap_equations::coefficients;

    //! A least-squares fit to `count` samples, which leaves a mean square of `residual_power`.
    struct least_squares {
        long_equations& equations;
        const coefficients& taps;
        double residual_power;
        int count;
    };

    explicit long_prior(int num_taps);

    //! Each fills in the taps and their variances, and returns the variance of the noise.
    double leave_flat(const least_squares& plain, window_fit& result);
    double apply(const least_squares& plain, path_picker& picker, window_fit& result);

private:
    //! What a prior that is the same for all taps gives each.
    struct even_prior {
        double noise_var; //!< of the samples
        double measured;  //!< its degrees of freedom
        double scatter;   //!< its variance from the noise
        double bias;      //!< its squared error from the prior, over the taps' power
    };

    double unbiased_noise_var(const least_squares& plain) const;
    double middle_of_inverse(long_equations& equations);
    double distance(const least_squares& plain, const coefficients& taps);
    double shrink(long_equations& equations, const even_prior& prior, window_fit& result);

    int d_size;
    coefficients d_weighted_mean, d_column, d_taps, d_difference, d_product;
};

} // namespace gr::emmp
