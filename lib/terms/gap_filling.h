// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What an autoregressive signal was, at samples that an impulse has hit.

#include "kernels/planar.h"

#include <array>

namespace gr::emmp {

//! An AR model, as the filters that tell a sample from its neighbours. Signals need `order`
//! readable values before their start and after their end.
class ar_interpolator
{
public:
    static constexpr int max_order = 16;

    //! A white model.
    explicit ar_interpolator(int order);
    //! From the lags 0 .. order of an autocorrelation. Lag 0 is multiplied by `loading`, which
    //! limits how far an empty band is trusted.
    ar_interpolator(int order, const cfloat* lags, float loading);

    int order() const { return d_order; }
    //! The power of the signal over that of its prediction errors.
    float prediction_gain() const { return d_prediction_gain; }
    //! The same ratio of the prediction errors of white noise over that noise.
    float noise_gain() const { return d_noise_gain; }
    //! An element of the inverse covariance matrix, scaled to a diagonal of 1.
    cfloat precision(int lag) const { return d_taps[d_order + lag]; }

    //! Each sample less its estimate from those before it, after it, or on both sides.
    void forward_errors(planar signal, int count, planar errors) const;
    void backward_errors(planar signal, int count, planar errors) const;
    void two_sided_errors(planar signal, int count, planar errors) const;
    //! The first two at once, for a real signal. `forward` is written for `order` values after its
    //! end, and `backward` for as many before its start.
    void real_errors(float* signal, int count, float* forward, float* backward) const;
    //! The two-sided error, for one sample of an ordinary array.
    cfloat two_sided_error(const cfloat* sample) const;

private:
    int d_order;
    float d_prediction_gain = 1, d_noise_gain = 1;
    std::array<cfloat, max_order + 1> d_whitener{1};
    std::array<cfloat, 2 * max_order + 1> d_taps{};
};

//! A sample with an impulse of its own variance on it.
struct hit {
    int index;
    cfloat error;   //!< two-sided
    float variance; //!< over that of an ordinary two-sided error
    cfloat impulse; //!< the result: its posterior mean
};

//! Solves for impulses that lie within the model's reach of each other. The hits are in order.
class gap_filler
{
public:
    static constexpr int most_selected = 8;

    //! For all of them, in a time that is linear in their number.
    void solve(const ar_interpolator& model, hit* hits, int count);
    //! For as few as will do: it adds the one that explains most, while that is over `price`, in
    //! the units of a squared error. The others get 0. False, and nothing is set, if it would take
    //! more than `most_selected`.
    bool select(const ar_interpolator& model, hit* hits, int count, float price);

private:
    std::vector<std::complex<double>> d_factor, d_values;
    std::vector<double> d_pivots;
};

} // namespace gr::emmp
