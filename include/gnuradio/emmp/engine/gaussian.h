// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Gaussian messages, for T = double or std::complex<double> (circularly symmetric), and the
// sum-product rules of the linear nodes. Bad arguments throw std::invalid_argument.

#include <gnuradio/emmp/api.h>

#include <Eigen/Core>

#include <complex>

namespace gr::emmp::engine {

// Unaligned, so that a program built for another instruction set frees them as the library does.
template <class T>
using vector = Eigen::Matrix<T, Eigen::Dynamic, 1, Eigen::DontAlign>;
template <class T>
using matrix = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::DontAlign>;

//! The paper's (m, V). A singular V says that some directions are known exactly.
template <class T>
struct covariance_form {
    vector<T> mean;
    matrix<T> covariance;
};

//! The paper's (W m, W). A singular W says that nothing is known about some directions.
template <class T>
struct precision_form {
    vector<T> weighted_mean;
    matrix<T> weight;
};

template <class T>
covariance_form<T> exactly(const vector<T>& value)
{
    return {value, matrix<T>::Zero(value.size(), value.size())};
}

template <class T>
precision_form<T> no_information(Eigen::Index size)
{
    return {vector<T>::Zero(size), matrix<T>::Zero(size, size)};
}

//! A singular message has no other form, and is refused.
template <class T>
EMMP_API precision_form<T> to_precision(const covariance_form<T>& message);
template <class T>
EMMP_API covariance_form<T> to_covariance(const precision_form<T>& message);

//! Forward through Y = A X + Z, where Z has zero mean and covariance noise.
template <class T>
EMMP_API covariance_form<T>
forward_through(const covariance_form<T>& x, const matrix<T>& a, const matrix<T>& noise);

//! Backward through Y = A X + Z. In covariance form, y.covariance + noise must be invertible.
template <class T>
EMMP_API precision_form<T>
backward_through(const precision_form<T>& y, const matrix<T>& a, const matrix<T>& noise);
template <class T>
EMMP_API precision_form<T>
backward_through(const covariance_form<T>& y, const matrix<T>& a, const matrix<T>& noise);

//! Through an equality node: the product of two messages on one variable.
template <class T>
EMMP_API precision_form<T> combine(const precision_form<T>& first, const precision_form<T>& second);
template <class T>
EMMP_API covariance_form<T> combine(const covariance_form<T>& first,
                                    const precision_form<T>& second);
template <class T>
EMMP_API covariance_form<T> combine(const covariance_form<T>& first,
                                    const covariance_form<T>& second);

} // namespace gr::emmp::engine
