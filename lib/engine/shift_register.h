// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "engine/learner.h"

namespace gr::emmp::engine {

//! Sum-product message passing for the paper's two examples, whose state is a shift register:
//!
//!     w[k] = a^T (w[k-1], w[k-2], ...) + e[k],        y[k] = c^T (w[k], w[k-1], ...) + z[k].
//!
//! Section IV-A has a = 0, and IV-B has c = 1. Both nodes are inner products. The messages are
//! those of kalman_smoother, but the shift makes a section cost n^2 in time and n in memory, and
//! n in time once the covariances have settled. The process starts out stationary.
template <class T>
class shift_register : public state_side<T>
{
public:
    //! order and taps are the sizes of a and c.
    shift_register(const std::vector<T>& y, Index order, Index taps);

    //! From now on the first `order` values of w are those of this process, whatever the estimates.
    void pin_opening(const node_estimate<T>& transition) { d_pinned = transition; }

    Index length() const override { return static_cast<Index>(d_y.size()) - d_lead; }
    Index present() const { return d_present; } //!< samples of y that are not missing
    void rewind(const estimates<T>& at) override;
    double forward(const estimates<T>& at, Index end) override;
    void advance() override { d_kept = d_reached; }
    void backward(const estimates<T>& at) override;
    per_node<moments<T>> collect(Index first, Index end) const override;

    //! After a whole forward pass: the innovations, at variance 1, that it would have found in
    //! other data with the same gaps.
    vector<T> whiten(const estimates<T>& at, const T* data) const;

    // After backward.
    //! The sum of E[w[k-i] conj(w[k-j])] over k = first .. end - 1, for i, j < size.
    matrix<T> lagged_moments(Index first, Index end, Index size) const;
    std::vector<T> smoothed() const { return {d_mean.begin() + d_lead, d_mean.end()}; }
    //! Element k of Cov(y)^-1 y, which is E[z[k] | y] / Var(z).
    T pull(Index k) const { return d_pull[k + d_lead]; }
    //! The sum of E|z|^2 over the samples that are there.
    double noise_energy() const { return d_noise_energy; }

private:
    // Places count from d_lead samples before y, where the register of IV-A fills up unseen.
    struct forward_message {
        Index place = 0; // the next to be visited
        Index gains = 0; // how many belong to the places before it
        vector<T> mean;
        matrix<T> covariance;
    };

    //! The part of a forward step that does not depend on y. Steps share it once it has settled.
    struct gain {
        double weight; // 1 / Var(y[k] | past), or 0 if y[k] is missing
        double log_density;
    };

    struct step {
        Index gain;
        T expected; // E[w[k] | past]
        T surprise; // y[k] - E[y[k] | past]
    };

    class backward_message;

    const node_estimate<T>& transition_at(const estimates<T>& at, Index place) const;
    const vector<T>& theta_at(const node_estimate<T>& of, Index place) const;
    //! The Kalman gain, and after it Cov(state, w[k] | past).
    const T* columns_of(Index gain) const { return &d_columns[2 * d_size * gain]; }
    bool add_gain(
        const vector<T>& a, double innovation_var, const vector<T>& c, double noise_var, bool seen);
    bool gain_repeats() const;
    T lagged_moment(Index early, Index late) const;

    Index d_order;
    Index d_taps;
    Index d_size; // of the state
    Index d_lead;
    Index d_lags; // how far apart two values of w can be in one node
    Index d_present;
    std::vector<T> d_y;
    std::optional<node_estimate<T>> d_pinned;

    bool d_stationary = false;
    forward_message d_kept;
    forward_message d_reached;
    std::vector<gain> d_gains;
    std::vector<T> d_columns;
    std::vector<step> d_steps;
    std::vector<T> d_work;

    std::vector<T> d_mean;
    std::vector<T> d_band; // Cov(w[k], w[k+j] | y) for j = 0 .. d_lags
    std::vector<T> d_pull;
    double d_noise_energy = 0;
};

} // namespace gr::emmp::engine
