// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "engine/learner.h"

namespace gr::emmp::engine {

//! Sum-product message passing through any state_space. Forward messages are in covariance form
//! and backward ones in dual form, so that no noise or covariance has to be invertible.
template <class T>
class kalman_smoother : public state_side<T>
{
public:
    //! model.initial must be set. model and data must outlive this.
    kalman_smoother(const state_space<T>& model, const series<T>& data);

    Index length() const override { return d_data.y.rows(); }
    void rewind(const estimates<T>& at) override;
    double forward(const estimates<T>& at, Index end) override;
    void advance() override;
    void backward(const estimates<T>& at) override;
    per_node<moments<T>> collect(Index first, Index end) const override;

    //! After backward.
    std::vector<covariance_form<T>> states() const;

private:
    struct section {
        covariance_form<T> predicted; //!< the forward message out of the transition node
        covariance_form<T> filtered;  //!< the same, with the input added and y seen
        dual_form<T> seen;            //!< what y alone adds
        covariance_form<T> smoothed;
        per_node<moments<T>> local;
    };

    double observe(Index k, const matrix<T>& c, const matrix<T>& noise, section& here) const;
    moments<T> observation_moments(Index k,
                                   const matrix<T>& c,
                                   const matrix<T>& noise,
                                   const covariance_form<T>& state) const;

    const state_space<T>& d_model;
    const series<T>& d_data;
    Index d_first = 0;
    covariance_form<T> d_kept;       // on the state before section d_first
    std::vector<section> d_sections; // from d_first on
};

} // namespace gr::emmp::engine
