// SPDX-License-Identifier: GPL-3.0-or-later
// emmp/equalizer.py checks the arguments' types, and gives these their public form.
#include "arrays.h"
#include "long_call.h"

#include <gnuradio/emmp/equalize.h>
#include <gnuradio/emmp/equalizer_cc.h>
#include <gnuradio/emmp/equalizer_ff.h>

namespace gr::emmp::python {
namespace {

py::tuple equalize_arrays(const dense_array<gr_complex>& samples,
                          bool real,
                          const std::optional<std::vector<int64_t>>& starts,
                          const dense_array<float>& priors,
                          const equalizer_block_options& options)
{
    const equalizer_input input{
        rows_of(samples), real, starts, {priors.data(), priors.data() + priors.size()}};
    equalizer_result result;
    {
        const long_call guard;
        result = equalize(input, options);
    }
    return as_tuple(result);
}

template <class Block>
void bind_equalizer(py::module& m, const char* name)
{
    py::class_<Block, equalizer_block, std::shared_ptr<Block>>(m, name).def(
        py::init([](const digital::constellation_sptr& constellation,
                    const equalizer_block_options& options) {
            return Block::make(constellation, options);
        }));
}

const registration equalizer_binding([](py::module& m) {
    using options = equalizer_options;
    py::class_<options>(m, "_signal_options")
        .def_readwrite("points", &options::points)
        .def_readwrite("labels", &options::labels)
        .def_readwrite("num_taps", &options::num_taps)
        .def_readwrite("training", &options::training)
        .def_readwrite("ar_order", &options::ar_order)
        .def_readwrite("sps", &options::sps)
        .def_readwrite("window", &options::window)
        .def_readwrite("hop", &options::hop)
        .def_readwrite("max_iterations", &options::max_iterations)
        .def_readwrite("threads", &options::threads)
        .def_readwrite("find_frames", &options::find_frames)
        .def_readwrite("frame_length", &options::frame_length)
        .def_readwrite("header_points", &options::header_points)
        .def_readwrite("header_labels", &options::header_labels)
        .def_readwrite("header_length", &options::header_length)
        .def_readwrite("llr_scale", &options::llr_scale)
        .def_readwrite("waveform", &options::waveform)
        .def_readwrite("antennas", &options::antennas);
    using block_options = equalizer_block_options;
    py::class_<block_options, options>(m, "_equalizer_options")
        .def(py::init<>())
        .def_readwrite("training_tag", &block_options::training_tag)
        .def_readwrite("tag_prefix", &block_options::tag_prefix)
        .def_readwrite("length_tag", &block_options::length_tag)
        .def_readwrite("header_constellation", &block_options::header_constellation);

    using block = equalizer_block;
    py::class_<block, gr::block, gr::basic_block, std::shared_ptr<block>>(m, "_equalizer_block")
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
        .def("sps",
             [](const block& self) -> py::object {
                 const double sps = self.options().sps;
                 return sps == self.sps() ? py::cast(self.sps()) : py::cast(sps);
             })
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
        .def("llr_scale", &block::llr_scale)
        .def("set_llr_scale", &block::set_llr_scale, py::arg("llr_scale"))
        .def("frame_length", &block::frame_length)
        .def("set_frame_length", &block::set_frame_length, py::arg("frame_length"))
        .def("length_tag", &block::length_tag)
        .def("find_frames", [](const block& self) { return self.options().find_frames; })
        .def("header_length", [](const block& self) { return self.options().header_length; })
        .def("waveform", [](const block& self) { return self.options().waveform; })
        .def("antennas", [](const block& self) { return self.options().antennas; })
        .def("latency", &block::latency,
             "The most input samples that a symbol waits for before it leaves.");
    bind_equalizer<equalizer_cc>(m, "_equalizer_cc");
    bind_equalizer<equalizer_ff>(m, "_equalizer_ff");
    m.def("_equalize", &equalize_arrays);
    bind_demodulator(m);
});

} // namespace
} // namespace gr::emmp::python
