// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/emmp/ar_smoother.h>
#include <gnuradio/emmp/estimate_to_vector.h>
#include <gnuradio/emmp/whitener.h>

namespace gr::emmp::python {
namespace {

template <class Block>
auto bind_tag_follower(py::module& m, const char* name, const char* doc)
{
    return py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>(m, name, doc)
        .def("tag_prefix", &Block::tag_prefix, "The prefix of the tags that are followed.")
        .def("set_tag_prefix", &Block::set_tag_prefix, py::arg("tag_prefix"),
             "Forget the estimate, and follow the tags with this prefix.");
}

template <class Block>
void bind_whitener(py::module& m, const char* name)
{
    bind_tag_follower<Block>(
        m, name,
        "Whitens a stream by its ar_coeffs, ar_innovation_var and noise_var tags.\n\n"
        "The output is each sample less its best prediction, in the input's units.\n"
        "Samples pass unchanged until the first ar_coeffs tag.")
        .def(py::init(&Block::make), py::arg("tag_prefix") = "");
}

template <class Block>
void bind_smoother(py::module& m, const char* name)
{
    bind_tag_follower<Block>(
        m, name,
        "Splits a stream by its ar_coeffs, ar_innovation_var and noise_var tags.\n\n"
        "Output 0 is the residual, with narrowband interference cancelled; the optional\n"
        "output 1 is the AR part. An output draws on `lookahead` samples to either side.\n"
        "With `peaks_only` the AR part is only what stands above the spectrum's lowest level,\n"
        "which keeps a wanted wideband signal safe from an estimator of too high an order.\n"
        "With `max_width`, in cycles a sample, it is only the peaks that are narrower than that,\n"
        "so the wanted signal need not be white.")
        .def(py::init(&Block::make), py::arg("tag_prefix") = "", py::arg("lookahead") = 4096,
             py::arg("peaks_only") = false, py::arg("max_width") = 0.)
        .def("lookahead", &Block::lookahead, "Samples that an output draws on to either side.")
        .def("set_lookahead", &Block::set_lookahead, py::arg("lookahead"),
             "Set the lookahead, from 16 to 262144.")
        .def("peaks_only", &Block::peaks_only, "Whether only the spectrum's peaks are split off.")
        .def("set_peaks_only", &Block::set_peaks_only, py::arg("peaks_only"),
             "Split off only what stands above the spectrum's lowest level, or the whole AR part.")
        .def("max_width", &Block::max_width, "Of the peaks that are split off; 0 if any will do.")
        .def("set_max_width", &Block::set_max_width, py::arg("max_width"),
             "Set that width in cycles a sample, from 0 to 0.5.");
}

template <class Block>
void bind_vector(py::module& m, const char* name)
{
    bind_tag_follower<Block>(
        m, name,
        "Turns each estimate in a stream's tags into a vector of `vlen` floats.\n\n"
        "`quantity` is 'taps', 'frequency_response' (dB) or 'noise_spectrum' (dB).")
        .def(py::init(&Block::make), py::arg("quantity") = "noise_spectrum", py::arg("vlen") = 1024,
             py::arg("tag_prefix") = "")
        .def("quantity", &Block::quantity, "What the vectors hold.")
        .def("set_quantity", &Block::set_quantity, py::arg("quantity"),
             "Choose 'taps', 'frequency_response' or 'noise_spectrum'.");
}

const registration filters([](py::module& m) {
    bind_whitener<whitener_cc>(m, "whitener_cc");
    bind_whitener<whitener_ff>(m, "whitener_ff");
    bind_smoother<ar_smoother_cc>(m, "ar_smoother_cc");
    bind_smoother<ar_smoother_ff>(m, "ar_smoother_ff");
    bind_vector<estimate_to_vector_cf>(m, "estimate_to_vector_cf");
    bind_vector<estimate_to_vector_ff>(m, "estimate_to_vector_ff");
});

} // namespace
} // namespace gr::emmp::python
