// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/emmp/equalizer_cc.h>

namespace gr::emmp::python {
namespace {

const registration equalizer_binding([](py::module& m) {
    using block = equalizer_cc;
    py::class_<block, gr::block, gr::basic_block, std::shared_ptr<block>>(
        m, "equalizer_cc",
        "Learns the channel, the noise and the symbols together.\n\n"
        "Output 0 has a soft symbol for every `sps` samples, the optional output 1 bit LLRs.\n"
        "`num_taps` is the channel's length in symbols. `training` is a frame from its tag on,\n"
        "on the constellation's scale, with 0 where data goes; without it the block runs blind.\n"
        "`window` and `hop` count symbols. A setter acts at the next hop, and the signal is\n"
        "then acquired afresh, unless only a tag's name changed.")
        .def(py::init(&block::make), py::arg("constellation"), py::arg("num_taps"),
             py::arg("training") = std::vector<gr_complex>{}, py::arg("training_tag") = "corr_est",
             py::arg("ar_order") = 0, py::arg("sps") = 1, py::arg("window") = 4096,
             py::arg("hop") = 0, py::arg("max_iterations") = 40, py::arg("threads") = 1,
             py::arg("tag_prefix") = "")
        .def("constellation", &block::constellation)
        .def("set_constellation", &block::set_constellation, py::arg("constellation"),
             "Change to a constellation with as many bits a symbol.")
        .def("num_taps", &block::num_taps)
        .def("set_num_taps", &block::set_num_taps, py::arg("num_taps"))
        .def("training", &block::training)
        .def("set_training", &block::set_training, py::arg("training"))
        .def("training_tag", &block::training_tag)
        .def("set_training_tag", &block::set_training_tag, py::arg("training_tag"))
        .def("ar_order", &block::ar_order)
        .def("set_ar_order", &block::set_ar_order, py::arg("ar_order"))
        .def("sps", &block::sps)
        .def("window", &block::window)
        .def("set_window", &block::set_window, py::arg("window"))
        .def("hop", &block::hop)
        .def("set_hop", &block::set_hop, py::arg("hop"))
        .def("max_iterations", &block::max_iterations)
        .def("set_max_iterations", &block::set_max_iterations, py::arg("max_iterations"))
        .def("threads", &block::threads)
        .def("set_threads", &block::set_threads, py::arg("threads"))
        .def("tag_prefix", &block::tag_prefix)
        .def("set_tag_prefix", &block::set_tag_prefix, py::arg("tag_prefix"))
        .def("latency", &block::latency,
             "The most input samples that a symbol waits for before it leaves.");
});

} // namespace
} // namespace gr::emmp::python
