// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The sum-product rules without the checks of their arguments, for the engine's own loops.

#include <gnuradio/emmp/engine/multipliers.h>

#include "engine/algebra.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp::engine {

//! What a backward message adds to a forward one, (m, V), on the same edge: the marginal has mean
//! m + V pull and covariance V - V weight V. weight is Table IV's W~. Unlike the backward message,
//! this is finite both for an exact observation and for no information.
template <class T>
struct dual_form {
    vector<T> pull;
    matrix<T> weight;
};

//! W~ = (V_forward + V_backward)^-1.
template <class T>
dual_form<T> dual_of(const covariance_form<T>& forward, const covariance_form<T>& backward)
{
    const matrix<T> weight = psd_factor<T>(forward.covariance + backward.covariance).inverse();
    const vector<T> gap = backward.mean - forward.mean;
    return {weight * gap, weight};
}

//! The same, as W~ = (I + W_backward V_forward)^-1 W_backward.
template <class T>
dual_form<T> dual_of(const covariance_form<T>& forward, const precision_form<T>& backward)
{
    const matrix<T> shrink = inverse_of_identity_plus(backward.weight, forward.covariance);
    const vector<T> gap = backward.weighted_mean - backward.weight * forward.mean;
    return {shrink * gap, hermitian<T>(shrink * backward.weight)};
}

//! a v a^H, for Hermitian v.
template <class T>
matrix<T> congruence(const matrix<T>& a, const matrix<T>& v)
{
    const matrix<T> left = a * v;
    const matrix<T> right = a.adjoint();
    return hermitian<T>(left * right);
}

template <class T>
covariance_form<T> marginal_of(const covariance_form<T>& forward, const dual_form<T>& dual)
{
    return {forward.mean + forward.covariance * dual.pull,
            hermitian<T>(forward.covariance - congruence(forward.covariance, dual.weight))};
}

//! Forward through Y = A X + Z.
template <class T>
covariance_form<T> predict(const covariance_form<T>& x, const matrix<T>& a, const matrix<T>& noise)
{
    return {a * x.mean, congruence(a, x.covariance) + noise};
}

//! Backward through Y = A X + Z. The noise leaves a dual as it is.
template <class T>
dual_form<T> pull_back(const dual_form<T>& y, const matrix<T>& a)
{
    const matrix<T> back = a.adjoint();
    return {back * y.pull, congruence(back, y.weight)};
}

//! Either way through the addition of noise: the dual against a forward message (0, noise).
template <class T>
precision_form<T> blur(const precision_form<T>& message, const matrix<T>& noise)
{
    const matrix<T> shrink = inverse_of_identity_plus(message.weight, noise);
    return {shrink * message.weighted_mean, hermitian<T>(shrink * message.weight)};
}

template <class T>
precision_form<T> product(const precision_form<T>& first, const precision_form<T>& second)
{
    return {first.weighted_mean + second.weighted_mean, first.weight + second.weight};
}

//! Table IV's V_XY = V_X A^H W~ V_backward, where W~ V_backward = I - W~ V_Y for the forward V_Y.
template <class T>
matrix<T> cross_covariance(const covariance_form<T>& x,
                           const matrix<T>& a,
                           const covariance_form<T>& forward_y,
                           const dual_form<T>& dual)
{
    const matrix<T> before = matrix<T>(a * x.covariance).adjoint();
    const matrix<T> explained = dual.weight * forward_y.covariance;
    return before - before * explained;
}

//! E[X X^H], E[X Y^H] and E[Y Y^H], summed over count sections.
template <class T>
struct moments {
    matrix<T> xx;
    matrix<T> xy;
    matrix<T> yy;
    Index count = 0;

    static moments none(Index inputs, Index outputs)
    {
        return {matrix<T>::Zero(inputs, inputs), matrix<T>::Zero(inputs, outputs),
                matrix<T>::Zero(outputs, outputs), 0};
    }

    static moments of(const marginals<T>& local)
    {
        return {local.cov_x + local.mean_x * local.mean_x.adjoint(),
                local.cov_xy + local.mean_x * local.mean_y.adjoint(),
                local.cov_y + local.mean_y * local.mean_y.adjoint(), 1};
    }

    void add(const moments& other, int sign = 1)
    {
        xx += static_cast<double>(sign) * other.xx;
        xy += static_cast<double>(sign) * other.xy;
        yy += static_cast<double>(sign) * other.yy;
        count += sign * other.count;
    }

    //! Table III is linear in the second moments, so its message from these marginals is the
    //! product of the sections' messages.
    marginals<T> pooled() const
    {
        return {vector<T>::Zero(xy.rows()), vector<T>::Zero(xy.cols()), xx, xy, yy};
    }

    //! The sum of E[Z Z^H] for Z = Y - A X.
    matrix<T> of_noise(const matrix<T>& a) const
    {
        const matrix<T> cross = a * xy;
        return hermitian<T>(yy - 2.0 * cross + congruence(a, xx));
    }

    //! Those of a node that outputs only Z. They can be summed over sections whose A differ.
    moments without(const matrix<T>& a) const
    {
        moments left = none(xy.rows(), xy.cols());
        left.yy = of_noise(a);
        left.count = count;
        return left;
    }
};

//! The peak of message; what that leaves open stays as in current.
template <class T>
vector<T> peak(const precision_form<T>& message, const vector<T>& current)
{
    const vector<T> slope = message.weighted_mean - message.weight * current;
    return current + psd_factor<T>(message.weight).solve(slope);
}

//! The max-marginals of a random walk: what comes from the left, times what comes from the right.
template <class T>
std::vector<precision_form<T>> walk(const std::vector<precision_form<T>>& messages,
                                    const matrix<T>& step,
                                    const precision_form<T>& prior)
{
    std::vector<precision_form<T>> beliefs;
    beliefs.reserve(messages.size());
    for (const auto& message : messages) {
        interruptible::poll();
        beliefs.push_back(product(message, beliefs.empty() ? prior : blur(beliefs.back(), step)));
    }
    precision_form<T> from_right = no_information<T>(step.rows());
    for (size_t k = messages.size() - 1; k > 0; k--) {
        interruptible::poll();
        from_right = blur(product(from_right, messages[k]), step);
        beliefs[k - 1] = product(beliefs[k - 1], from_right);
    }
    return beliefs;
}

//! The log-density of a random walk's path, less that of a path that stands still.
template <class T>
double log_prior_of_walk(const std::vector<vector<T>>& path, double step_var)
{
    double sum = 0;
    for (size_t k = 1; k < path.size(); k++)
        sum += (path[k] - path[k - 1]).squaredNorm() / step_var;
    return -exponent_factor<T> * sum;
}

template <class T>
vector<T> mean_of(const std::vector<vector<T>>& path)
{
    vector<T> sum = vector<T>::Zero(path.front().size());
    for (const auto& theta : path)
        sum += theta;
    return sum / static_cast<double>(path.size());
}

} // namespace gr::emmp::engine
