// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/emmp/capture_source.h>

#include <pybind11/numpy.h>

namespace gr::emmp::python {
namespace {

// A pipe may keep make() and preview() waiting, so both let go of the interpreter.

capture_source::sptr make(const py::object& path,
                          const std::string& format,
                          double samp_rate,
                          bool repeat,
                          std::optional<double> center_freq,
                          const py::object& channel,
                          bool play_tags)
{
    const std::string choice = py::str(channel);
    const auto bytes = py::module::import("os").attr("fsencode")(path).cast<std::string>();
    const py::gil_scoped_release released;
    return capture_source::make(bytes, format, samp_rate, repeat, center_freq, choice, play_tags);
}

template <class Read>
py::array_t<gr_complex> samples_from(const Read& read)
{
    std::vector<gr_complex> samples;
    {
        const py::gil_scoped_release released;
        samples = read();
    }
    return py::array_t<gr_complex>(static_cast<py::ssize_t>(samples.size()), samples.data());
}

py::array_t<gr_complex> preview(capture_source& source, int count, int length, double timeout)
{
    return samples_from([&] { return source.preview(count, length, timeout); });
}

py::array_t<gr_complex> excerpt(capture_source& source, uint64_t start, int count)
{
    return samples_from([&] { return source.excerpt(start, count); });
}

py::list paths(const capture_source& source)
{
    py::list decoded;
    for (const std::string& path : source.paths())
        decoded.append(py::module::import("os").attr("fsdecode")(py::bytes(path)));
    return decoded;
}

void bind(py::module& m)
{
    using block = capture_source;
    py::class_<block, gr::sync_block, gr::block, gr::basic_block, block::sptr>(
        m, "capture_source",
        "Plays a recording (raw, WAV, SigMF, NumPy, text and more) at full scale 1.0,\n"
        "with rx_rate and rx_freq tags where they are known.")
        .def(py::init(&make), py::arg("path"), py::arg("format") = "auto",
             py::arg("samp_rate") = 0.0, py::arg("repeat") = false,
             py::arg("center_freq") = py::none(), py::arg("channel") = "",
             py::arg("play_tags") = true,
             "path: a file, the base name of a SigMF pair, or '-' for standard input.\n"
             "format: 'auto', 'wav', 'sigmf', 'npy', 'text', or a raw type such as 'cu8'.\n"
             "samp_rate: 0 takes it from the header or the file's name.\n"
             "repeat: start again at the end; not for a pipe.\n"
             "center_freq: in Hz; overrides the file's.\n"
             "channel: one of several (1), two real ones as I and Q ('2,3'), or a name.\n"
             "play_tags: whether the tags that a File Meta Sink recorded come again.")
        .def("samp_rate", &block::samp_rate, "The rate at the first sample; 0 if unknown.")
        .def("center_freq", &block::center_freq, "The frequency at the first sample, or None.")
        .def("container", &block::container, "Such as 'raw', 'wav', 'sigmf' or 'npy'.")
        .def("compression", &block::compression, "Such as 'gzip', or ''.")
        .def("samp_rate_origin", &block::samp_rate_origin, "'given', 'header', 'name' or ''.")
        .def("center_freq_origin", &block::center_freq_origin, "'given', 'header', 'name' or ''.")
        .def("sigmf_metadata", &block::sigmf_metadata, "The JSON of a SigMF recording, or ''.")
        .def("excerpt", &excerpt, py::arg("start"), py::arg("count"),
             "Up to count samples of a file, from sample start. Playing is not disturbed.")
        .def("datatype", &block::datatype, "The stored type, as in SigMF: 'ci16_le'.")
        .def("paths", &paths, "The files that are read.")
        .def("repeat", &block::repeat)
        .def("set_repeat", &block::set_repeat, py::arg("repeat"))
        .def("preview", &preview, py::arg("count"), py::arg("length"), py::arg("timeout") = 3.0,
             "count stretches of length samples, spread over the file, as one array. Of a pipe,\n"
             "the next samples that come within timeout seconds. Playing is not disturbed.")
        .def("progress", &block::progress, "The share of the file read so far; 0 for a pipe.")
        .def("warnings", &block::warnings, "What has been found odd so far.")
        .def("error", &block::error, "Why the stream ended early, or ''.");
}

const registration registered(bind);

} // namespace
} // namespace gr::emmp::python
