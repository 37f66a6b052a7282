// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Checks of the engine's arguments. Each names the argument that it refuses.

#include <gnuradio/emmp/engine/multipliers.h>

#include "engine/algebra.h"
#include "engine/checks.h"

#include <string>

namespace gr::emmp::engine {

inline void
check_shape(const std::string& name, Index rows, Index cols, Index want_rows, Index want_cols)
{
    const auto shape = [](Index r, Index c) { return to_text(r) + " x " + to_text(c); };
    if (rows != want_rows || cols != want_cols)
        refuse(name, shape(rows, cols), shape(want_rows, want_cols));
    if (rows * cols == 0)
        refuse(name, "empty", "at least 1 x 1");
}

//! For a matrix or a vector.
template <class Array>
void check_array(const std::string& name, const Array& a, Index rows, Index cols = 1)
{
    check_shape(name, a.rows(), a.cols(), rows, cols);
    for (Index i = 0; i < a.size(); i++)
        if (!std::isfinite(std::real(a.data()[i])) || !std::isfinite(std::imag(a.data()[i])))
            refuse("a value of " + name, to_text(a.data()[i]), "finite");
}

inline void check_variance(const std::string& name, double value)
{
    if (!(value >= 0 && std::isfinite(value)))
        refuse(name, to_text(value), "finite and at least 0");
}

template <class T>
void check_covariance(const std::string& name, const matrix<T>& a, Index size)
{
    check_array(name, a, size, size);
    const matrix<T> even = hermitian(a);
    if ((a - even).cwiseAbs2().sum() > 1e-16 * a.cwiseAbs2().sum())
        refuse(name, "not Hermitian", "Hermitian and positive semi-definite");
    if (!psd_factor<T>(even).semi_definite())
        refuse(name, "negative in some direction", "Hermitian and positive semi-definite");
}

template <class T>
Index size_of(const covariance_form<T>& message)
{
    return message.mean.size();
}

template <class T>
Index size_of(const precision_form<T>& message)
{
    return message.weighted_mean.size();
}

template <class T>
void check_message(const std::string& name, const covariance_form<T>& message, Index size)
{
    check_array(name + ".mean", message.mean, size);
    check_covariance(name + ".covariance", message.covariance, size);
}

template <class T>
void check_message(const std::string& name, const precision_form<T>& message, Index size)
{
    check_array(name + ".weighted_mean", message.weighted_mean, size);
    check_covariance(name + ".weight", message.weight, size);
}

//! For Y = A X + Z.
template <class T>
void check_linear_node(const matrix<T>& a, const matrix<T>& noise, Index inputs, Index outputs)
{
    check_array("a", a, outputs, inputs);
    check_covariance("noise", noise, outputs);
}

template <class T>
void check_marginals(const marginals<T>& local, Index outputs)
{
    const Index inputs = local.mean_x.size();
    check_array("local.mean_x", local.mean_x, inputs);
    check_array("local.mean_y", local.mean_y, outputs);
    check_array("local.cov_x", local.cov_x, inputs, inputs);
    check_array("local.cov_xy", local.cov_xy, inputs, outputs);
}

} // namespace gr::emmp::engine
