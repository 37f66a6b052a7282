// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine_nodes.h"

#include <gnuradio/emmp/engine/generic.h>

namespace gr::emmp::python {
namespace {

template <class T>
std::pair<engine::state_space<T>, engine::series<T>> read_problem(py::handle from)
{
    const auto table = [&](const char* name) { return read_matrix<T>(from.attr(name)); };
    return {
        read_state_space<T>(from),
        {table("y"), table("inputs"), table("transition_matrices"), table("observation_matrices")}};
}

template <class T>
void bind_state_space(py::module& parent)
{
    py::module m = engine_module<T>(parent);
    m.def("smooth", [](py::handle from) {
        const auto problem = read_problem<T>(from);
        const auto result = unlocked([&] { return engine::smooth(problem.first, problem.second); });
        return py::make_tuple(to_python(result.states), result.log_likelihood);
    });
    m.def("learn", [](py::handle from, const py::dict& chosen) {
        const auto problem = read_problem<T>(from);
        engine::learn_options options;
        read_schedule(chosen, options);
        const auto result =
            unlocked([&] { return engine::learn(problem.first, problem.second, options); });
        return py::make_tuple(write_summary(result), to_python(result.states),
                              to_python(*result.model.initial),
                              py::make_tuple(to_python(result.transition_path),
                                             to_python(result.model.transition.noise),
                                             write_errors(result.transition_std)),
                              py::make_tuple(to_python(result.observation_path),
                                             to_python(result.model.observation.noise),
                                             write_errors(result.observation_std)));
    });
}

std::function<engine::table(const engine::table&)> table_function(const py::object& function)
{
    if (function.is_none())
        return {};
    return [function](const engine::table& values) {
        return read_list<double>(function(write_list(values)));
    };
}

engine::em_options em_options_in(const py::dict& chosen)
{
    engine::em_options options;
    read_em_options(chosen, options);
    return options;
}

void bind_generic(py::module& parent)
{
    using engine::table;
    py::module m = engine_module<double>(parent);
    m.def("local_posterior", [](py::handle log_g, const std::vector<table>& incoming) {
        return write_list(engine::local_posterior(read_list<double>(log_g), incoming));
    });
    m.def("generic_message", [](const py::object& log_g, const table& estimate,
                                const std::vector<table>& incoming) {
        return py::cpp_function(engine::generic_message(table_function(log_g), estimate, incoming));
    });
    m.def("learn_chain",
          [](const table& initial, const py::object& log_g, const py::object& maximise,
             const table& theta, const py::dict& chosen) {
              const engine::discrete_chain chain{initial, table_function(log_g),
                                                 table_function(maximise)};
              const engine::learned_chain result = learn(chain, theta, em_options_in(chosen));
              return py::make_tuple(write_summary(result), write_list(result.theta),
                                    write_list(result.posterior));
          });
    m.def("run_em", [](const py::object& step, table theta, const py::dict& chosen) {
        const auto native_step = [&](const table& from, table& to) {
            const py::tuple outcome = step(write_list(from));
            to = read_list<double>(outcome[1]);
            return outcome[0].cast<double>();
        };
        const engine::em_summary summary =
            engine::run_em(native_step, theta, em_options_in(chosen));
        return py::make_tuple(write_summary(summary), write_list(theta));
    });
}

const registration real_state_space(bind_state_space<double>);
const registration complex_state_space(bind_state_space<std::complex<double>>);
const registration generic_rule(bind_generic);

} // namespace
} // namespace gr::emmp::python
