// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The private half of emmp.engine. Its Python half chooses between _engine.real and
// _engine.complex, and hands over arrays of that type; results go back as dicts and tuples.

#include "bindings.h"
#include "long_call.h"

#include <gnuradio/emmp/engine/em.h>

#include <pybind11/numpy.h>

namespace gr::emmp::python {

template <class T>
using array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
py::module engine_module(py::module& parent)
{
    return parent.def_submodule("_engine").def_submodule(std::is_same_v<T, double> ? "real"
                                                                                   : "complex");
}

template <class T>
std::vector<T> read_list(py::handle values)
{
    const auto typed = values.cast<array<T>>();
    return {typed.data(), typed.data() + typed.size()};
}

template <class T>
array<T> write_list(const std::vector<T>& values)
{
    return array<T>(values.size(), values.data());
}

//! None, if there are no error bars.
inline py::object write_errors(const std::vector<double>& errors)
{
    return errors.empty() ? py::object(py::none()) : write_list(errors);
}

inline void read_em_options(const py::dict& from, engine::em_options& options)
{
    options.max_iterations = from["max_iterations"].cast<int>();
    options.tolerance = from["tolerance"].cast<double>();
    options.accelerate = from["accelerate"].cast<bool>();
}

//! For the options that also have a schedule, a segment and error bars.
template <class Options>
void read_schedule(const py::dict& from, Options& options)
{
    read_em_options(from, options);
    options.schedule =
        from["serial"].cast<bool>() ? engine::schedule::serial : engine::schedule::sweeps;
    options.segment = from["segment"].cast<int>();
    options.error_bars = from["error_bars"].cast<bool>();
}

inline py::dict write_summary(const engine::em_summary& summary)
{
    return py::dict(py::arg("log_likelihood") = write_list(summary.log_likelihood),
                    py::arg("iterations") = summary.iterations,
                    py::arg("stopped") = to_string(summary.stopped));
}

//! Lets other Python threads run meanwhile.
template <class Job>
auto unlocked(const Job& job)
{
    const long_call guard;
    return job();
}

} // namespace gr::emmp::python
