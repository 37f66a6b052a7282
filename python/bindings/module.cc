// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/emmp/instruction_set.h>

namespace gr::emmp::python {

std::vector<binder>& binders()
{
    static std::vector<binder> all;
    return all;
}

} // namespace gr::emmp::python

PYBIND11_MODULE(emmp_python, m)
{
    // It registers our blocks' base classes. Whoever has a constellation has imported its class.
    py::module::import("gnuradio.gr");

    m.def("instruction_sets", &gr::emmp::instruction_sets,
          "The instruction sets that this processor runs, fastest first.");
    m.def("instruction_set", &gr::emmp::instruction_set, "The instruction set in use.");
    m.def("set_instruction_set", &gr::emmp::set_instruction_set, py::arg("name"),
          "Force an instruction set on the whole process, or lift that with 'auto'.");
    for (const auto bind : gr::emmp::python::binders())
        bind(m);
}
