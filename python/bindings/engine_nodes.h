// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// A state-space model from emmp.engine, as its function native_model() lays it out.

#include "engine_messages.h"

#include <gnuradio/emmp/engine/state_space.h>

namespace gr::emmp::python {

//! The node may be called, copied and destroyed without the interpreter's lock.
template <class T>
engine::node<T> user_node(py::handle node)
{
    const std::shared_ptr<py::handle> from(new py::handle(node.inc_ref()), [](py::handle* held) {
        const py::gil_scoped_acquire lock;
        held->dec_ref();
        delete held;
    });
    engine::node<T> made;
    made.multiplier = [from](const engine::vector<T>& theta) {
        const py::gil_scoped_acquire lock;
        return read_matrix<T>(from->attr("multiplier")(to_python(theta)));
    };
    made.em_message = [from](const engine::marginals<T>& local, const engine::matrix<T>& noise) {
        const py::gil_scoped_acquire lock;
        return read_precision_form<T>(from->attr("em_message")(to_python(local), to_python(noise)));
    };
    return made;
}

//! Only the functions of the node that this returns are of use.
template <class T>
engine::node<T> node_of_kind(py::handle from)
{
    const auto kind = from.attr("kind").cast<std::string>();
    const py::object theta = from.attr("theta");
    const engine::vector<T> values = read_vector<T>(theta);
    const auto unit = [](size_t size) -> engine::matrix<T> {
        return engine::matrix<T>::Identity(size, size);
    };
    if (kind == "inner_product")
        return engine::inner_product(values, 1);
    if (kind == "scalar_times_vector")
        return engine::scalar_times_vector(T{1}, unit(py::len(from.attr("noise"))));
    if (kind == "componentwise")
        return engine::componentwise(values, unit(values.size()));
    if (kind == "autoregression")
        return engine::autoregression(values, 1);
    if (kind == "general_matrix")
        return engine::general_matrix(read_matrix<T>(theta), unit(py::len(theta)));
    return user_node<T>(from);
}

template <class T>
engine::node<T> read_node(py::handle from)
{
    engine::node<T> made = node_of_kind<T>(from);
    made.theta = read_vector<T>(from.attr("theta"));
    made.noise = read_matrix<T>(from.attr("noise"));
    made.learn_theta = from.attr("learn_theta").cast<bool>();
    made.learn_noise = static_cast<engine::noise_form>(from.attr("learn_noise").cast<int>());
    made.prior = read_optional(from.attr("prior"), read_precision_form<T>);
    made.drift = from.attr("drift").cast<double>();
    return made;
}

template <class T>
engine::state_space<T> read_state_space(py::handle from)
{
    return {read_node<T>(from.attr("transition")), read_node<T>(from.attr("observation")),
            read_optional(from.attr("initial"), read_covariance_form<T>)};
}

} // namespace gr::emmp::python
