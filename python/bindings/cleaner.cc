// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/emmp/cleaner.h>

namespace gr::emmp::python {
namespace {

template <class Block>
void bind_cleaner(py::module& m, const char* name)
{
    py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>(
        m, name,
        "Removes steady lines, sweeps and impulses, and leaves whatever may carry information.\n\n"
        "It needs no estimator. Sample k out is sample k in. Every 4096 samples, tags and a\n"
        "message on the port 'estimate' say what was removed. `window` samples are judged\n"
        "together, and at most that many are held back: a power of two from 4096 to 262144.")
        .def(py::init(&Block::make), py::arg("lines") = true, py::arg("sweeps") = true,
             py::arg("impulses") = true, py::arg("window") = 32768, py::arg("tag_prefix") = "")
        .def("lines", &Block::lines, "Whether tones, DC and narrow noise are removed.")
        .def("set_lines", &Block::set_lines, py::arg("lines"),
             "Remove tones, DC and narrow noise, or leave them.")
        .def("sweeps", &Block::sweeps, "Whether swept jammers are removed.")
        .def("set_sweeps", &Block::set_sweeps, py::arg("sweeps"),
             "Remove swept jammers, or leave them.")
        .def("impulses", &Block::impulses, "Whether impulses and trains of pulses are removed.")
        .def("set_impulses", &Block::set_impulses, py::arg("impulses"),
             "Remove impulses and trains of pulses, or leave them.")
        .def("window", &Block::window, "Samples that are judged together.")
        .def("tag_prefix", &Block::tag_prefix, "What goes before each tag's key.");
}

const registration cleaners([](py::module& m) {
    bind_cleaner<cleaner_cc>(m, "cleaner_cc");
    bind_cleaner<cleaner_ff>(m, "cleaner_ff");
});

} // namespace
} // namespace gr::emmp::python
