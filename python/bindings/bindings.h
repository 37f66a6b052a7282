// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

namespace gr::emmp::python {

using binder = void (*)(py::module&);

std::vector<binder>& binders();

//! Each file of bindings adds itself to the module with one static instance of this.
struct registration {
    explicit registration(binder bind) { binders().push_back(bind); }
};

} // namespace gr::emmp::python
