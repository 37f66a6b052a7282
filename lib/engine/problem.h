// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The steps of smooth() and learn(), for those who bring a state_side of their own.

#include "engine/learner.h"

namespace gr::emmp::engine {

//! Checks model against data, and gives it an initial state if it has none.
template <class T>
state_space<T> completed(state_space<T> model, const series<T>& data);

//! Checks what learn() needs besides, of a completed model.
template <class T>
void check_learnable(const state_space<T>& model,
                     const series<T>& data,
                     const learn_options& options);

//! The model's own values.
template <class T>
estimates<T> estimates_of(const state_space<T>& model)
{
    return {{{{model.transition.theta}, model.transition.noise},
             {{model.observation.theta}, model.observation.noise}}};
}

//! All of learn() but its checks and `states`. The state_side is left after a sweep at the result.
template <class T>
learned<T> learn_with(state_side<T>& states,
                      const state_space<T>& model,
                      const series<T>& data,
                      const learn_options& options);

//! A node's matrix at each section: the data's, if they have one, or else A(theta), which is
//! computed again only when theta changes.
template <class T>
class multiplier_cache
{
public:
    multiplier_cache(const node<T>& of, const node_estimate<T>& estimate, const matrix<T>& known)
        : d_node(of), d_estimate(estimate), d_known(known)
    {
    }

    const matrix<T>& at(Index section)
    {
        const vector<T>& theta = d_estimate.theta_at(section);
        if (&theta != d_theta)
            d_matrix = d_node.multiplier(theta);
        d_theta = &theta;
        for (Index i = 0, entry = 0; entry < d_known.cols() && d_known.rows() > 0; i++)
            for (Index j = 0; j < d_matrix.cols(); j++)
                d_matrix(i, j) = d_known(section, entry++);
        return d_matrix;
    }

private:
    const node<T>& d_node;
    const node_estimate<T>& d_estimate;
    const matrix<T>& d_known;
    const vector<T>* d_theta = nullptr;
    matrix<T> d_matrix;
};

} // namespace gr::emmp::engine
