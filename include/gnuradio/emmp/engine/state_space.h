// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Section III-E: a state-space model put together from two multiplier nodes,
//
//     X_k = A(theta) X_{k-1} + input_k + noise          the transition
//     Y_k = C(theta') X_k + noise'                      the observation,     k = 1 .. N.

#include <gnuradio/emmp/engine/em.h>
#include <gnuradio/emmp/engine/multipliers.h>

#include <functional>
#include <optional>
#include <vector>

namespace gr::emmp::engine {

//! What is learned of a noise covariance. A component of variance 0 keeps it.
enum class noise_form {
    fixed,
    scale,    //!< one factor on the matrix given
    diagonal, //!< each variance; the components are independent
    full
};

//! A multiplier with the Gaussian noise that it is grouped with. The functions below make the
//! paper's five. For another, whose matrix is affine in theta, fill in multiplier and em_message.
template <class T>
struct node {
    vector<T> theta;
    matrix<T> noise;
    bool learn_theta = true;
    noise_form learn_noise = noise_form::fixed;
    std::optional<precision_form<T>> prior;
    //! Above 0, each component of theta is a random walk whose variance grows by this a section.
    double drift = 0;

    std::function<matrix<T>(const vector<T>& theta)> multiplier;
    //! Called once for many sections, with zero means and their summed second moments.
    std::function<precision_form<T>(const marginals<T>& local, const matrix<T>& noise)> em_message;
};

template <class T>
EMMP_API node<T> inner_product(const vector<T>& theta, double noise_var);
template <class T>
EMMP_API node<T> scalar_times_vector(T theta, const matrix<T>& noise);
template <class T>
EMMP_API node<T> componentwise(const vector<T>& theta, const matrix<T>& noise);
template <class T>
EMMP_API node<T> autoregression(const vector<T>& theta, double innovation_var);
//! The node's theta holds the rows of this matrix, one after the other.
template <class T>
EMMP_API node<T> general_matrix(const matrix<T>& theta, const matrix<T>& noise);
//! A general matrix that is not learned.
template <class T>
EMMP_API node<T> known_matrix(const matrix<T>& a, const matrix<T>& noise);

template <class T>
struct state_space {
    node<T> transition;
    node<T> observation;
    //! The prior of X_0. By default it has zero mean, and is wide enough to explain ten times the
    //! power of the data.
    std::optional<covariance_form<T>> initial;
};

template <class T>
struct series {
    matrix<T> y;           //!< a row for each section; NaN is a missing value
    matrix<T> inputs = {}; //!< a row for each section, as wide as the state; or empty
    //! For a known matrix that changes: a row for each section, which holds that section's matrix
    //! row after row. It takes the place of the node's own, whose theta must not be learned.
    matrix<T> transition_matrices = {};
    matrix<T> observation_matrices = {};
};

template <class T>
struct smoothed_states {
    std::vector<covariance_form<T>> states; //!< the posteriors of X_1 .. X_N
    double log_likelihood = 0;              //!< nats
};

struct learn_options : em_options {
    engine::schedule schedule = schedule::sweeps;
    //! With drift or the serial schedule: how many sections share one value of theta.
    int segment = 32;
    //! Asks for the error bars, which take two more E-steps for each real parameter.
    bool error_bars = false;
};

template <class T>
struct learned : em_summary {
    state_space<T> model; //!< with the estimates; a theta that drifts is the mean of its path
    //! theta in each segment, or a single one if it does not drift.
    std::vector<vector<T>> transition_path;
    std::vector<vector<T>> observation_path;
    std::vector<covariance_form<T>> states;
    //! The root mean square error expected of each value of a learned theta: very large or infinite
    //! for one that the data leave open. Empty unless the fit has converged and nothing drifts.
    std::vector<double> transition_std;
    std::vector<double> observation_std;
};

//! Sum-product message passing alone: Kalman smoothing.
template <class T>
EMMP_API smoothed_states<T> smooth(const state_space<T>& model, const series<T>& data);

//! EM, from the values in model. A multiplier to be learned without noise on its output is
//! refused: it is a hard constraint, on which EM stalls (Section III-F).
template <class T>
EMMP_API learned<T>
learn(const state_space<T>& model, const series<T>& data, const learn_options& options = {});

} // namespace gr::emmp::engine
