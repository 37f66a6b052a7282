// SPDX-License-Identifier: GPL-3.0-or-later
// emmp/ofdm.py checks the arguments' types, and gives these their public form.
#include "bindings.h"
#include "long_call.h"

#include <gnuradio/emmp/equalize_ofdm.h>
#include <gnuradio/emmp/ofdm_receiver_cf.h>
#include <gnuradio/emmp/ofdm_rx.h>

#include <pybind11/numpy.h>

namespace gr::emmp::python {
namespace {

template <class T>
py::array_t<T> copied(const std::vector<T>& values)
{
    return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

py::dict as_tags(const ofdm_estimate& each)
{
    py::dict tags = py::cast(each.values);
    tags["offset"] = each.offset;
    tags["frame_start"] = each.frame_start;
    tags["em_status"] = each.em_status;
    tags["em_iterations"] = each.em_iterations;
    tags["chan_taps"] = copied(each.chan_taps);
    tags["carrier_gains"] = copied(each.carrier_gains);
    tags["carrier_noise"] = copied(each.carrier_noise);
    if (!each.line_freqs.empty())
        tags["line_freqs"] = copied(each.line_freqs);
    return tags;
}

py::list equalize_ofdm_arrays(const py::array_t<gr_complex, py::array::c_style>& samples,
                              const ofdm_options& options,
                              const py::array_t<float, py::array::c_style>& priors)
{
    std::vector<gr_complex> input(samples.data(), samples.data() + samples.size());
    const std::vector<float> prior_llrs(priors.data(), priors.data() + priors.size());
    std::vector<ofdm_frame> found;
    {
        const long_call guard;
        found = equalize_ofdm(std::move(input), options, prior_llrs);
    }
    py::list frames;
    for (const ofdm_frame& frame : found) {
        py::list estimates;
        for (const ofdm_estimate& each : frame.estimates)
            estimates.append(as_tags(each));
        frames.append(py::make_tuple(copied(frame.llrs), copied(frame.symbols), estimates));
    }
    return frames;
}

const registration ofdm_binding([](py::module& m) {
    py::class_<ofdm_format>(m, "_ofdm_format")
        .def_readwrite("fft_len", &ofdm_format::fft_len)
        .def_readwrite("cp_len", &ofdm_format::cp_len)
        .def_readwrite("occupied_carriers", &ofdm_format::occupied_carriers)
        .def_readwrite("pilot_carriers", &ofdm_format::pilot_carriers)
        .def_readwrite("pilot_symbols", &ofdm_format::pilot_symbols)
        .def_readwrite("sync_words", &ofdm_format::sync_words);
    py::class_<ofdm_options, ofdm_format>(m, "_ofdm_options")
        .def(py::init<>())
        .def_readwrite("points", &ofdm_options::points)
        .def_readwrite("labels", &ofdm_options::labels)
        .def_readwrite("frame_length", &ofdm_options::frame_length)
        .def_readwrite("header_symbols", &ofdm_options::header_symbols)
        .def_readwrite("header_points", &ofdm_options::header_points)
        .def_readwrite("header_labels", &ofdm_options::header_labels)
        .def_readwrite("max_offset", &ofdm_options::max_offset)
        .def_readwrite("max_iterations", &ofdm_options::max_iterations)
        .def_readwrite("llr_scale", &ofdm_options::llr_scale)
        .def_readwrite("length_tag", &ofdm_options::length_tag)
        .def_readwrite("tag_prefix", &ofdm_options::tag_prefix);
    py::class_<ofdm_rx_options, ofdm_format>(m, "_ofdm_rx_options")
        .def(py::init<>())
        .def_readwrite("bps_header", &ofdm_rx_options::bps_header)
        .def_readwrite("bps_payload", &ofdm_rx_options::bps_payload)
        .def_readwrite("scramble_bits", &ofdm_rx_options::scramble_bits)
        .def_readwrite("frame_length_tag_key", &ofdm_rx_options::frame_length_tag_key)
        .def_readwrite("packet_length_tag_key", &ofdm_rx_options::packet_length_tag_key)
        .def_readwrite("packet_num_tag_key", &ofdm_rx_options::packet_num_tag_key);

    py::class_<ofdm_receiver_cf, gr::block, gr::basic_block, ofdm_receiver_cf::sptr>(
        m, "_ofdm_receiver_cf")
        .def(py::init(&ofdm_receiver_cf::make))
        .def("latency", &ofdm_receiver_cf::latency,
             "The most input samples that an OFDM symbol waits for before its LLRs leave.");
    py::class_<ofdm_rx, gr::block, gr::basic_block, ofdm_rx::sptr>(m, "_ofdm_rx")
        .def(py::init(&ofdm_rx::make));
    m.def("_equalize_ofdm", &equalize_ofdm_arrays);
});

} // namespace
} // namespace gr::emmp::python
