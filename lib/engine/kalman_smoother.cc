// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine/kalman_smoother.h"

#include "engine/problem.h"

namespace gr::emmp::engine {
namespace {

//! The components of a row of y that are there: their values, and the matrix that picks them.
template <class T>
struct present_part {
    vector<T> values;
    matrix<T> pick;

    present_part(const matrix<T>& y, Index row)
    {
        std::vector<Index> places;
        for (Index i = 0; i < y.cols(); i++)
            if (!is_missing(y(row, i)))
                places.push_back(i);
        values.resize(places.size());
        pick.setZero(places.size(), y.cols());
        for (Index i = 0; i < values.size(); i++) {
            values(i) = y(row, places[i]);
            pick(i, places[i]) = 1;
        }
    }
};

} // namespace

template <class T>
kalman_smoother<T>::kalman_smoother(const state_space<T>& model, const series<T>& data)
    : d_model(model), d_data(data)
{
}

template <class T>
void kalman_smoother<T>::rewind(const estimates<T>& /*at*/)
{
    d_first = 0;
    d_kept = *d_model.initial;
}

template <class T>
void kalman_smoother<T>::advance()
{
    d_first += d_sections.size();
    d_kept = d_sections.back().filtered;
}

//! Fills in seen and filtered, and returns the log-likelihood of y[k] given the past.
template <class T>
double kalman_smoother<T>::observe(Index k,
                                   const matrix<T>& c,
                                   const matrix<T>& noise,
                                   section& here) const
{
    covariance_form<T> state = here.predicted;
    if (d_data.inputs.size() > 0)
        state.mean += d_data.inputs.row(k).transpose();
    const Index size = state.mean.size();
    const present_part<T> y(d_data.y, k);
    if (y.values.size() == 0) {
        here.seen = {vector<T>::Zero(size), matrix<T>::Zero(size, size)};
        here.filtered = state;
        return 0;
    }
    const matrix<T> rows = y.pick * c;
    const matrix<T> rows_noise = congruence(y.pick, noise);
    const covariance_form<T> expected = predict(state, rows, rows_noise);
    const psd_factor<T> spread(expected.covariance);
    const vector<T> surprise = y.values - expected.mean;
    const dual_form<T> dual{spread.solve(surprise), spread.inverse()};
    here.seen = pull_back(dual, rows);

    // Joseph's form of V - V W~ V, a sum of two squares, stays positive semi-definite.
    const matrix<T> cross = rows * state.covariance;
    const matrix<T> gain = spread.solve(cross).adjoint();
    const matrix<T> keep = identity<T>(size) - gain * rows;
    here.filtered = {state.mean + gain * surprise,
                     congruence(keep, state.covariance) + congruence(gain, rows_noise)};
    if (!std::isfinite(expected.covariance.squaredNorm()))
        return impossible;
    return log_density<T>(spread.rank(), spread.log_det(), std::real(surprise.dot(dual.pull)));
}

template <class T>
double kalman_smoother<T>::forward(const estimates<T>& at, Index end)
{
    multiplier_cache<T> a(d_model.transition, at[transition_node], d_data.transition_matrices);
    multiplier_cache<T> c(d_model.observation, at[observation_node], d_data.observation_matrices);
    d_sections.resize(end - d_first);
    double log_likelihood = 0;
    const covariance_form<T>* before = &d_kept;
    for (Index k = d_first; k < end; k++) {
        section& here = d_sections[k - d_first];
        here.predicted = predict(*before, a.at(k), at[transition_node].noise);
        log_likelihood += observe(k, c.at(k), at[observation_node].noise, here);
        before = &here.filtered;
    }
    return log_likelihood;
}

//! Given X, the noise on the components that are there tells about that on the missing ones:
//! Y = (C - G P C) X + G y + a noise of its own, for P = pick and G = V_Z P^T (P V_Z P^T)^-1.
template <class T>
moments<T> kalman_smoother<T>::observation_moments(Index k,
                                                   const matrix<T>& c,
                                                   const matrix<T>& noise,
                                                   const covariance_form<T>& state) const
{
    const present_part<T> y(d_data.y, k);
    const Index outputs = c.rows();
    if (y.values.size() == 0)
        return moments<T>::none(c.cols(), outputs);
    if (y.values.size() == outputs)
        return moments<T>::of({state.mean, y.values, state.covariance,
                               matrix<T>::Zero(c.cols(), outputs),
                               matrix<T>::Zero(outputs, outputs)});
    const matrix<T> cross = y.pick * noise;
    const matrix<T> gain = psd_factor<T>(congruence(y.pick, noise)).solve(cross).adjoint();
    const matrix<T> keep = identity<T>(outputs) - gain * y.pick;
    const matrix<T> through = keep * c;
    const covariance_form<T> output = predict(state, through, congruence(keep, noise));
    const matrix<T> cov_yx = through * state.covariance;
    return moments<T>::of({state.mean, output.mean + gain * y.values, state.covariance,
                           cov_yx.adjoint(), output.covariance});
}

template <class T>
void kalman_smoother<T>::backward(const estimates<T>& at)
{
    multiplier_cache<T> a(d_model.transition, at[transition_node], d_data.transition_matrices);
    multiplier_cache<T> c(d_model.observation, at[observation_node], d_data.observation_matrices);
    const Index size = d_kept.mean.size();
    dual_form<T> dual{vector<T>::Zero(size), matrix<T>::Zero(size, size)};
    covariance_form<T> state = d_sections.back().filtered;
    for (Index i = static_cast<Index>(d_sections.size()) - 1; i >= 0; i--) {
        const Index k = d_first + i;
        section& here = d_sections[i];
        here.smoothed = state;
        here.local[observation_node] =
            observation_moments(k, c.at(k), at[observation_node].noise, state);

        // Through the equality node where y joins in.
        const matrix<T> keep = identity<T>(size) - here.predicted.covariance * here.seen.weight;
        dual = pull_back(dual, keep);
        dual.pull += here.seen.pull;
        dual.weight += here.seen.weight;

        // Table IV at the transition node, whose output is the state less the known input.
        const covariance_form<T>& before = i > 0 ? d_sections[i - 1].filtered : d_kept;
        const matrix<T> cross = cross_covariance(before, a.at(k), here.predicted, dual);
        const vector<T> output = here.predicted.mean + here.predicted.covariance * dual.pull;
        dual = pull_back(dual, a.at(k));
        state = marginal_of(before, dual);
        here.local[transition_node] =
            moments<T>::of({state.mean, output, state.covariance, cross, here.smoothed.covariance});

        if (d_data.transition_matrices.size() > 0)
            here.local[transition_node] = here.local[transition_node].without(a.at(k));
        if (d_data.observation_matrices.size() > 0)
            here.local[observation_node] = here.local[observation_node].without(c.at(k));
    }
}

template <class T>
per_node<moments<T>> kalman_smoother<T>::collect(Index first, Index end) const
{
    per_node<moments<T>> sums = d_sections[first - d_first].local;
    for (Index k = first + 1; k < end; k++)
        for (const int n : {transition_node, observation_node})
            sums[n].add(d_sections[k - d_first].local[n]);
    return sums;
}

template <class T>
std::vector<covariance_form<T>> kalman_smoother<T>::states() const
{
    std::vector<covariance_form<T>> all;
    all.reserve(d_sections.size());
    for (const section& each : d_sections)
        all.push_back(each.smoothed);
    return all;
}

template class kalman_smoother<double>;
template class kalman_smoother<std::complex<double>>;

} // namespace gr::emmp::engine
