// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/filters/noise_model.h"

namespace gr::emmp {

/*!
 * The forward sweep of a noise_model from a stream's first sample, while its gain still changes.
 *
 * The settled filter, started from rest, rings on a strong line for as long as its notch is narrow.
 * This one has the line within a few samples. It is the Kalman filter in Chandrasekhar's form,
 * which needs no covariance matrix, and each output is scaled to the settled variance.
 */
template <class T>
class starting_filter
{
public:
    void start(const noise_model<T>& model)
    {
        d_a = model.a();
        d_state.assign(d_a.size(), T{});
        d_gain.resize(d_a.size());
        for (size_t i = 0; i < d_gain.size(); ++i)
            d_gain[i] = conjugate(model.autocorrelation()[i]);
        d_variance = std::real(d_gain[0]);
        d_gain[0] -= model.floor_share();
        advance(d_gain);
        d_change = d_gain;
    }

    //! A sample that is NaN or absurdly large counts as its prediction.
    T next(T sample)
    {
        const T error = std::norm(sample) < 1e30 ? sample - d_state[0] : T{};
        const T first = d_change[0];
        const double variance = std::max(d_variance, 1.0);
        advance(d_state);
        advance(d_change);
        for (size_t i = 0; i < d_a.size(); ++i) {
            const T gain = d_gain[i] / variance;
            d_state[i] += gain * error;
            d_gain[i] -= d_change[i] * conjugate(first) / variance;
            d_change[i] -= gain * first;
        }
        d_variance = variance - std::norm(first) / variance;
        return error / std::sqrt(variance);
    }

    //! False once rounding has taken over, as it may with poles all but on the unit circle.
    bool is_sound() const { return d_variance > 0.99; }

private:
    //! One step of the autoregression; the newest value is the first.
    void advance(std::vector<T>& x) const
    {
        T newest{};
        for (size_t i = 0; i < x.size(); ++i)
            newest += d_a[i] * x[i];
        std::copy_backward(x.begin(), x.end() - 1, x.end());
        x[0] = newest;
    }

    std::vector<T> d_a, d_state, d_gain, d_change;
    double d_variance = 1; // of the next error, over the settled one
};

} // namespace gr::emmp
