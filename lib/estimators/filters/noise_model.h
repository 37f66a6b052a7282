// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/spectral_factor.h"

namespace gr::emmp {

//! The double-precision type for a stream of float or std::complex<float>.
template <class Sample>
using wide = std::conditional_t<std::is_same_v<Sample, float>, double, std::complex<double>>;

/*!
 * An AR process in white noise, and the steady state of the forward messages along it.
 *
 * With A = 1 - sum_j a_j z^-j, innovation variance q and floor r, the spectrum is
 *
 *     q / |A|^2 + r  =  (q + r |A|^2) / |A|^2  =  s |B|^2 / |A|^2
 *
 * for one stable B = 1 - sum_j b_j z^-j. Once the covariance of the forward message has settled,
 * the error of its prediction of the next sample is the output of A / B: white, of variance s.
 */
template <class T>
class noise_model
{
public:
    //! `a` is stable, and the variances are finite and not negative. Only their ratio matters.
    void set(const std::vector<T>& a, double innovation_var, double noise_var);

    int order() const { return static_cast<int>(d_a.size()); }
    const std::vector<T>& a() const { return d_a; }
    const std::vector<T>& b() const { return d_b; }
    //! r / s: how much of the prediction error is the floor.
    double floor_share() const { return d_floor_share; }
    //! The lowest level of the spectrum, over s: the largest floor that the samples could hide.
    double lowest_level() const;
    //! Of the samples, at lags 0 .. order, over s.
    const std::vector<T>& autocorrelation() const { return d_autocorrelation; }

    //! Samples until a start from rest has died away to 80 dB below the prediction error;
    //! limit + 1 if that takes longer than `limit`.
    int settling_time(int limit);

private:
    std::vector<T> d_a, d_b, d_autocorrelation{T{1}};
    double d_floor_share = 1, d_innovation_share = 0;
    spectral_factor<T> d_factor;
    std::vector<T> d_numerator, d_work;
};

} // namespace gr::emmp
