// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/emmp/blanker.h>
#include <gnuradio/emmp/cleaner.h>
#include <gnuradio/emmp/notch.h>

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

template <class Block>
void bind_notch(py::module& m, const char* name)
{
    py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>(
        m, name,
        "Removes lines: tones that are steady, wander or hop, combs of spurs, and hum.\n\n"
        "It asks for no proof that they are unwanted. With `freqs` it removes only those, and\n"
        "follows them; they are in hertz if `samp_rate` is given, and else in radians a sample.\n"
        "At most `window` samples are held back: a power of two from 256 to 262144.")
        .def(py::init(&Block::make), py::arg("freqs") = std::vector<double>(),
             py::arg("samp_rate") = 0.0, py::arg("window") = 32768, py::arg("tag_prefix") = "")
        .def("freqs", &Block::freqs, "The frequencies to remove; empty for all lines.")
        .def("set_freqs", &Block::set_freqs, py::arg("freqs"),
             "Remove only the lines at these frequencies, or with none all lines.")
        .def("samp_rate", &Block::samp_rate, "The sample rate, or 0.")
        .def("set_samp_rate", &Block::set_samp_rate, py::arg("samp_rate"),
             "Take `freqs` as hertz at this rate, or with 0 as radians a sample.")
        .def("window", &Block::window, "The most samples that are held back.")
        .def("tag_prefix", &Block::tag_prefix, "What goes before each tag's key.");
}

template <class Block>
void bind_blanker(py::module& m, const char* name)
{
    py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>(
        m, name,
        "Removes impulses and bursts of noise, and fills in what was under them where it can.\n\n"
        "It asks for no proof that they are unwanted. At most `window` samples are held back: a\n"
        "power of two from 256 to 262144.")
        .def(py::init(&Block::make), py::arg("window") = 32768, py::arg("tag_prefix") = "")
        .def("window", &Block::window, "The most samples that are held back.")
        .def("tag_prefix", &Block::tag_prefix, "What goes before each tag's key.");
}

const registration cleaners([](py::module& m) {
    bind_notch<notch_cc>(m, "notch_cc");
    bind_notch<notch_ff>(m, "notch_ff");
    bind_blanker<blanker_cc>(m, "blanker_cc");
    bind_blanker<blanker_ff>(m, "blanker_ff");
    bind_cleaner<cleaner_cc>(m, "cleaner_cc");
    bind_cleaner<cleaner_ff>(m, "cleaner_ff");
});

} // namespace
} // namespace gr::emmp::python
