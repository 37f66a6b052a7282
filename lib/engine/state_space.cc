// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/engine/state_space.h>

#include "engine/arguments.h"
#include "engine/kalman_smoother.h"
#include "engine/m_step.h"
#include "engine/model_errors.h"
#include "engine/options.h"
#include "engine/problem.h"

#include <stdexcept>

namespace gr::emmp::engine {
namespace {

//! Returns the node's matrix, having checked what sum-product needs of the node.
template <class T>
matrix<T> checked_multiplier(const std::string& name, const node<T>& of)
{
    check_array(name + ".theta", of.theta, of.theta.size());
    if (!of.multiplier)
        refuse(name + ".multiplier", "empty", "a function from theta to a matrix");
    matrix<T> a = of.multiplier(of.theta);
    check_array(name + "'s matrix", a, a.rows(), a.cols());
    check_covariance(name + ".noise", of.noise, a.rows());
    return a;
}

template <class T>
void check_learnable(const std::string& name, const node<T>& of, Index inputs, bool changes)
{
    check_variance(name + ".drift", of.drift);
    if (of.prior)
        check_message(name + ".prior", *of.prior, of.theta.size());
    if (of.learn_noise != noise_form::fixed && of.noise.squaredNorm() == 0)
        refuse(name + ".noise", "0", "above 0 to be learned: EM never leaves a variance of 0");
    if (of.learn_noise == noise_form::diagonal && !of.noise.isDiagonal(0))
        refuse(name + ".noise", "not diagonal", "diagonal to be learned as such");
    if (!of.learn_theta)
        return;
    if (changes)
        refuse(name + ".learn_theta", "set", "off, as its matrix is given for each section");
    if (!of.em_message)
        refuse(name + ".em_message", "empty", "a function, for theta to be learned");
    try { // the node's own rule knows which noise it can be grouped with
        const auto probe = moments<T>::none(inputs, of.noise.rows()).pooled();
        check_message("em_message", of.em_message(probe, of.noise), of.theta.size());
    } catch (const std::invalid_argument& error) {
        throw std::invalid_argument(name + "." + error.what());
    }
}

//! Of the values that are there; 0 if none are.
template <class T>
double mean_power(const matrix<T>& y)
{
    double sum = 0;
    double count = 0;
    for (Index i = 0; i < y.size(); i++)
        if (!is_missing(y.data()[i])) {
            if (!std::isfinite(std::norm(y.data()[i])))
                refuse("a value of y", to_text(y.data()[i]), "finite, or NaN where it is missing");
            sum += std::norm(y.data()[i]);
            count++;
        }
    return count > 0 ? sum / count : 0;
}

template <class T>
void check_sections(const std::string& name, const matrix<T>& given, Index sections, Index width)
{
    if (given.size() > 0)
        check_array(name, given, sections, width);
}

template <class T>
double smooth_at(state_side<T>& states, const estimates<T>& at)
{
    states.rewind(at);
    const double log_likelihood = states.forward(at, states.length());
    states.backward(at);
    return log_likelihood;
}

} // namespace

template <class T>
state_space<T> completed(state_space<T> model, const series<T>& data)
{
    const matrix<T> a = checked_multiplier("transition", model.transition);
    const matrix<T> c = checked_multiplier("observation", model.observation);
    const Index size = a.cols();
    check_shape("transition's matrix", a.rows(), a.cols(), size, size);
    check_shape("observation's matrix", c.rows(), c.cols(), c.rows(), size);
    check_shape("y", data.y.rows(), data.y.cols(), data.y.rows(), c.rows());
    check_sections("inputs", data.inputs, data.y.rows(), size);
    check_sections("transition_matrices", data.transition_matrices, data.y.rows(), a.size());
    check_sections("observation_matrices", data.observation_matrices, data.y.rows(), c.size());
    const double power = mean_power(data.y);
    if (!model.initial) {
        const matrix<T>& changing = data.observation_matrices;
        const double gain = changing.size() > 0 ? changing.squaredNorm() / data.y.size()
                                                : c.squaredNorm() / c.rows();
        const double variance = power > 0 && gain > 0 ? 10 * power / gain : 1;
        model.initial = {vector<T>::Zero(size), identity<T>(size, variance)};
    }
    check_message("initial", *model.initial, size);
    return model;
}

template <class T>
void check_learnable(const state_space<T>& model,
                     const series<T>& data,
                     const learn_options& options)
{
    check_options(options);
    require(options.segment >= 1, "segment", options.segment, "at least 1");
    const Index size = size_of(*model.initial);
    check_learnable("transition", model.transition, size, data.transition_matrices.size() > 0);
    check_learnable("observation", model.observation, size, data.observation_matrices.size() > 0);
}

template <class T>
learned<T> learn_with(state_side<T>& states,
                      const state_space<T>& model,
                      const series<T>& data,
                      const learn_options& options)
{
    const per_node<node<T>> nodes{model.transition, model.observation};
    learner<T> em(nodes, states, options);
    learned<T> result;
    if (mean_power(data.y) == 0) {
        result.stopped = stop_reason::no_signal;
    } else {
        if (options.schedule == schedule::serial)
            em.pass_serially(result);
        em.sweep(result);
    }

    const auto& [transition, observation] = em.result();
    result.model = model;
    result.model.transition.theta = mean_of(transition.path);
    result.model.transition.noise = transition.noise;
    result.model.observation.theta = mean_of(observation.path);
    result.model.observation.noise = observation.noise;
    result.transition_path = transition.path;
    result.observation_path = observation.path;
    if (options.error_bars && result.stopped == stop_reason::converged &&
        (model.transition.learn_theta || model.observation.learn_theta) &&
        std::none_of(nodes.begin(), nodes.end(), drifts<T>)) {
        const auto errors = theta_errors(nodes, states, em.result());
        result.transition_std = errors[transition_node];
        result.observation_std = errors[observation_node];
    }
    smooth_at(states, em.result());
    return result;
}

template <class T>
smoothed_states<T> smooth(const state_space<T>& model, const series<T>& data)
{
    const state_space<T> whole = completed(model, data);
    kalman_smoother<T> states(whole, data);
    const double log_likelihood = smooth_at(states, estimates_of(whole));
    return {states.states(), log_likelihood};
}

template <class T>
learned<T> learn(const state_space<T>& model, const series<T>& data, const learn_options& options)
{
    const state_space<T> whole = completed(model, data);
    check_learnable(whole, data, options);
    kalman_smoother<T> states(whole, data);
    learned<T> result = learn_with(states, whole, data, options);
    result.states = states.states();
    return result;
}

#define EMMP_INSTANTIATE(T)                                                                        \
    template state_space<T> completed(state_space<T>, const series<T>&);                           \
    template void check_learnable(const state_space<T>&, const series<T>&, const learn_options&);  \
    template learned<T> learn_with(state_side<T>&, const state_space<T>&, const series<T>&,        \
                                   const learn_options&);                                          \
    template smoothed_states<T> smooth(const state_space<T>&, const series<T>&);                   \
    template learned<T> learn(const state_space<T>&, const series<T>&, const learn_options&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE

} // namespace gr::emmp::engine
