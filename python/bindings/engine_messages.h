// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Arrays and messages between emmp.engine and C++.

#include "engine_common.h"

#include <gnuradio/emmp/engine/multipliers.h>

namespace gr::emmp::python {

template <class T>
engine::vector<T> read_vector(py::handle values)
{
    const auto typed = values.cast<array<T>>();
    engine::vector<T> made(typed.size());
    std::copy_n(typed.data(), typed.size(), made.data());
    return made;
}

template <class T>
engine::matrix<T> read_matrix(py::handle values)
{
    const auto typed = values.cast<py::array_t<T, py::array::f_style | py::array::forcecast>>();
    engine::matrix<T> made(typed.shape(0), typed.shape(1));
    std::copy_n(typed.data(), made.size(), made.data());
    return made;
}

template <class T>
engine::covariance_form<T> read_covariance_form(py::handle message)
{
    return {read_vector<T>(message.attr("mean")), read_matrix<T>(message.attr("covariance"))};
}

template <class T>
engine::precision_form<T> read_precision_form(py::handle message)
{
    return {read_vector<T>(message.attr("weighted_mean")), read_matrix<T>(message.attr("weight"))};
}

//! read(value), unless value is None.
template <class Reader>
auto read_optional(py::handle value, const Reader& read) -> std::optional<decltype(read(value))>
{
    if (value.is_none())
        return {};
    return read(value);
}

template <class T>
py::object to_python(const engine::vector<T>& values)
{
    return array<T>(values.size(), values.data());
}

template <class T>
py::object to_python(const engine::matrix<T>& values)
{
    return py::array_t<T, py::array::f_style>({values.rows(), values.cols()}, values.data());
}

template <class T>
py::object to_python(const engine::covariance_form<T>& message)
{
    return py::make_tuple(to_python(message.mean), to_python(message.covariance));
}

template <class T>
py::object to_python(const engine::precision_form<T>& message)
{
    return py::make_tuple(to_python(message.weighted_mean), to_python(message.weight));
}

template <class T>
py::object to_python(const engine::marginals<T>& local)
{
    return py::make_tuple(to_python(local.mean_x), to_python(local.mean_y), to_python(local.cov_x),
                          to_python(local.cov_xy), to_python(local.cov_y));
}

template <class Item>
py::object to_python(const std::vector<Item>& items)
{
    py::list made;
    for (const Item& item : items)
        made.append(to_python(item));
    return py::object(std::move(made));
}

} // namespace gr::emmp::python
