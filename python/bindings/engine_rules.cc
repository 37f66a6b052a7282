// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine_messages.h"

#include <gnuradio/emmp/engine/parameters.h>

namespace gr::emmp::python {
namespace {

//! Calls rule with message in whichever form it has.
template <class T, class Rule>
py::object in_either_form(py::handle message, const Rule& rule)
{
    if (py::hasattr(message, "covariance"))
        return rule(read_covariance_form<T>(message));
    return rule(read_precision_form<T>(message));
}

template <class T>
engine::marginals<T> read_marginals(py::handle local)
{
    return {read_vector<T>(local.attr("mean_x")), read_vector<T>(local.attr("mean_y")),
            read_matrix<T>(local.attr("cov_x")), read_matrix<T>(local.attr("cov_xy")),
            read_matrix<T>(local.attr("cov_y"))};
}

template <class T>
std::vector<engine::precision_form<T>> read_messages(py::handle messages)
{
    std::vector<engine::precision_form<T>> made;
    for (const py::handle message : messages)
        made.push_back(read_precision_form<T>(message));
    return made;
}

template <class T>
void bind_sum_product(py::module& m)
{
    using py::handle;
    m.def("to_precision",
          [](handle message) { return to_python(to_precision(read_covariance_form<T>(message))); });
    m.def("to_covariance",
          [](handle message) { return to_python(to_covariance(read_precision_form<T>(message))); });
    m.def("forward_through", [](handle x, handle a, handle noise) {
        return to_python(
            forward_through(read_covariance_form<T>(x), read_matrix<T>(a), read_matrix<T>(noise)));
    });
    m.def("backward_through", [](handle y, handle a, handle noise) {
        return in_either_form<T>(y, [&](const auto& message) {
            return to_python(backward_through(message, read_matrix<T>(a), read_matrix<T>(noise)));
        });
    });
    m.def("combine", [](handle first, handle second) {
        if (!py::hasattr(first, "covariance"))
            return to_python(
                combine(read_precision_form<T>(first), read_precision_form<T>(second)));
        return in_either_form<T>(second, [&](const auto& message) {
            return to_python(combine(read_covariance_form<T>(first), message));
        });
    });
    m.def("local_marginals", [](handle x, handle y, handle a, handle noise) {
        return in_either_form<T>(x, [&](const auto& forward) {
            return in_either_form<T>(y, [&](const auto& backward) {
                return to_python(
                    local_marginals(forward, backward, read_matrix<T>(a), read_matrix<T>(noise)));
            });
        });
    });
}

template <class T>
void bind_em_messages(py::module& m)
{
    using py::handle;
    const auto with_variance = [&](const char* name, auto* rule) {
        m.def(name, [rule](handle local, double variance) {
            return to_python(rule(read_marginals<T>(local), variance));
        });
    };
    const auto with_matrix = [&](const char* name, auto* rule) {
        m.def(name, [rule](handle local, handle a) {
            return to_python(rule(read_marginals<T>(local), read_matrix<T>(a)));
        });
    };
    with_variance("inner_product_message", &engine::inner_product_message<T>);
    with_variance("autoregression_message", &engine::autoregression_message<T>);
    with_matrix("scalar_times_vector_message", &engine::scalar_times_vector_message<T>);
    with_matrix("componentwise_message", &engine::componentwise_message<T>);
    with_matrix("general_matrix_message", &engine::general_matrix_message<T>);
    with_matrix("noise_moment", &engine::noise_moment<T>);
    m.def("observed_output_message", [](handle x, handle theta, T y, double noise_var) {
        return in_either_form<T>(x, [&](const auto& message) {
            return to_python(observed_output_message(message, read_vector<T>(theta), y, noise_var));
        });
    });
    m.def("companion_matrix",
          [](handle theta) { return to_python(engine::companion_matrix(read_vector<T>(theta))); });
}

template <class T>
void bind_max_product(py::module& m)
{
    using py::handle;
    m.def("equality_chain", [](handle messages, handle prior) {
        return to_python(equality_chain(read_messages<T>(messages),
                                        read_optional(prior, read_precision_form<T>)));
    });
    m.def("random_walk", [](handle messages, handle step, handle prior) {
        return to_python(random_walk(read_messages<T>(messages), read_matrix<T>(step),
                                     read_optional(prior, read_precision_form<T>)));
    });
    m.def("argmax", [](handle message, handle current) {
        return to_python(
            argmax(read_precision_form<T>(message), read_optional(current, read_vector<T>)));
    });
}

template <class T>
void bind_rules(py::module& parent)
{
    py::module m = engine_module<T>(parent);
    bind_sum_product<T>(m);
    bind_em_messages<T>(m);
    bind_max_product<T>(m);
}

const registration real_rules(bind_rules<double>);
const registration complex_rules(bind_rules<std::complex<double>>);

} // namespace
} // namespace gr::emmp::python
