// SPDX-License-Identifier: GPL-3.0-or-later
// The five multipliers of Table III as nodes of a state-space model.
#include <gnuradio/emmp/engine/state_space.h>

#include "engine/arguments.h"

namespace gr::emmp::engine {
namespace {

template <class T>
node<T> checked_node(const vector<T>& theta, const matrix<T>& noise, Index outputs)
{
    check_array("theta", theta, theta.size());
    check_covariance("noise", noise, outputs);
    node<T> made;
    made.theta = theta;
    made.noise = noise;
    return made;
}

} // namespace

template <class T>
node<T> inner_product(const vector<T>& theta, double noise_var)
{
    check_variance("noise_var", noise_var);
    node<T> made = checked_node(theta, identity<T>(1, noise_var), 1);
    made.multiplier = [](const vector<T>& row) -> matrix<T> { return row.transpose(); };
    made.em_message = [](const marginals<T>& local, const matrix<T>& noise) {
        return inner_product_message(local, std::real(noise(0, 0)));
    };
    return made;
}

template <class T>
node<T> scalar_times_vector(T theta, const matrix<T>& noise)
{
    node<T> made = checked_node<T>(vector<T>::Constant(1, theta), noise, noise.rows());
    made.multiplier = [size = noise.rows()](const vector<T>& gain) -> matrix<T> {
        check_array("theta", gain, 1);
        return gain(0) * identity<T>(size);
    };
    made.em_message = scalar_times_vector_message<T>;
    return made;
}

template <class T>
node<T> componentwise(const vector<T>& theta, const matrix<T>& noise)
{
    node<T> made = checked_node(theta, noise, theta.size());
    made.multiplier = [](const vector<T>& gains) -> matrix<T> { return gains.asDiagonal(); };
    made.em_message = componentwise_message<T>;
    return made;
}

template <class T>
node<T> autoregression(const vector<T>& theta, double innovation_var)
{
    check_array("theta", theta, theta.size());
    check_variance("innovation_var", innovation_var);
    matrix<T> first_only = matrix<T>::Zero(theta.size(), theta.size());
    first_only(0, 0) = innovation_var;
    node<T> made = checked_node(theta, first_only, theta.size());
    made.multiplier = companion_matrix<T>;
    made.em_message = [](const marginals<T>& local, const matrix<T>& noise) {
        if (noise.diagonal().tail(noise.rows() - 1).squaredNorm() > 0)
            refuse("noise", "on more than one component",
                   "on the first alone in an autoregression");
        return autoregression_message(local, std::real(noise(0, 0)));
    };
    return made;
}

template <class T>
node<T> general_matrix(const matrix<T>& theta, const matrix<T>& noise)
{
    const matrix<T> transposed = theta.transpose();
    const vector<T> stacked = Eigen::Map<const vector<T>>(transposed.data(), transposed.size());
    node<T> made = checked_node(stacked, noise, theta.rows());
    made.multiplier = [m = theta.rows(), n = theta.cols()](const vector<T>& rows) -> matrix<T> {
        check_array("theta", rows, m * n);
        return Eigen::Map<const matrix<T>>(rows.data(), n, m).transpose();
    };
    made.em_message = general_matrix_message<T>;
    return made;
}

template <class T>
node<T> known_matrix(const matrix<T>& a, const matrix<T>& noise)
{
    check_array("a", a, a.rows(), a.cols());
    node<T> made = general_matrix(a, noise);
    made.learn_theta = false;
    return made;
}

#define EMMP_INSTANTIATE(T)                                                                        \
    template node<T> inner_product(const vector<T>&, double);                                      \
    template node<T> scalar_times_vector(T, const matrix<T>&);                                     \
    template node<T> componentwise(const vector<T>&, const matrix<T>&);                            \
    template node<T> autoregression(const vector<T>&, double);                                     \
    template node<T> general_matrix(const matrix<T>&, const matrix<T>&);                           \
    template node<T> known_matrix(const matrix<T>&, const matrix<T>&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE

} // namespace gr::emmp::engine
