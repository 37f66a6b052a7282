// SPDX-License-Identifier: GPL-3.0-or-later
// emmp/demodulator.py and emmp/signals.py give these their public form.
#include "arrays.h"
#include "long_call.h"

#include <gnuradio/emmp/demodulate.h>
#include <gnuradio/emmp/demodulator.h>

namespace gr::emmp::python {
namespace {

//! The caller holds the GIL whenever it is used or destroyed.
sample_reader as_reader(const py::object& read)
{
    if (read.is_none())
        return {};
    return [read](int64_t start, int64_t count) {
        const auto values = read(start, count).cast<dense_array<gr_complex>>();
        return std::vector<gr_complex>(values.data(), values.data() + values.size());
    };
}

py::tuple demodulate_arrays(const dense_array<gr_complex>& samples,
                            bool real,
                            const demodulator_options& options)
{
    const auto rows = rows_of(samples);
    demodulator_result result;
    {
        const long_call guard;
        result = demodulate(rows, real, options);
    }
    return py::make_tuple(as_tuple(result), result.tuned, result.first_sample);
}

py::tuple
tune(const std::vector<py::object>& antennas, bool real, const demodulator_options& options)
{
    std::vector<sample_reader> readers(antennas.size());
    std::transform(antennas.begin(), antennas.end(), readers.begin(), as_reader);
    const interruptible guard = until_a_signal();
    const demodulator_result result = find_tuning(readers, real, options);
    return py::make_tuple(result.tuned, result.warnings);
}

py::tuple findings(const signal_finder& finder)
{
    const interruptible guard = until_a_signal();
    const found_signals found = finder.result();
    py::list signals;
    for (const found_signal& each : found.signals)
        signals.append(py::make_tuple(each.frequency, each.bandwidth, each.power_db, each.snr_db,
                                      each.spans, each.symbol_rate, each.is_tone,
                                      each.is_baseband));
    return py::make_tuple(signals, found.noise, found.passband);
}

py::tuple spectrogram_of(const signal_finder& finder)
{
    const auto [rows, step] = finder.spectrogram();
    py::list arrays;
    for (const std::vector<float>& row : rows)
        arrays.append(as_array(row));
    return py::make_tuple(arrays, step);
}

template <class Block>
void bind_demodulator_block(py::module& m, const char* name)
{
    py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>(m, name)
        .def(py::init(&Block::make))
        .def("tuned", &Block::tuned, "What has been found of the signal; None while it searches.");
}

} // namespace

void bind_demodulator(py::module& m)
{
    py::class_<tuning>(m, "Tuning", "What has been found of a signal, in cycles a sample.")
        .def(py::init<>())
        .def_readwrite("sps", &tuning::sps)
        .def_readwrite("offset", &tuning::offset)
        .def_readwrite("bandwidth", &tuning::bandwidth)
        .def_readwrite("is_baseband", &tuning::is_baseband)
        .def_readwrite("is_manchester", &tuning::is_manchester)
        .def_readwrite("carrier_reach", &tuning::carrier_reach)
        .def_readwrite("tilt", &tuning::tilt)
        .def_readwrite("data_angle", &tuning::data_angle);
    using options = demodulator_options;
    py::class_<options, equalizer_options>(m, "_demodulator_options")
        .def(py::init<>())
        .def_readwrite("samp_rate", &options::samp_rate)
        .def_readwrite("is_fsk", &options::is_fsk)
        .def_readwrite("symbol_rate", &options::symbol_rate)
        .def_readwrite("offset", &options::offset)
        .def_readwrite("tuned", &options::tuned);
    bind_demodulator_block<demodulator_cf>(m, "_demodulator_cf");
    bind_demodulator_block<demodulator_ff>(m, "_demodulator_ff");
    m.def("_demodulate", &demodulate_arrays);
    m.def("_find_tuning", &tune);

    py::class_<signal_finder, std::shared_ptr<signal_finder>>(m, "_SignalFinder")
        .def(py::init([](bool is_real, const py::object& read) {
            return signal_finder::make(is_real, as_reader(read));
        }))
        .def("add",
             [](signal_finder& self, const dense_array<gr_complex>& samples) {
                 const long_call guard;
                 self.add(samples.data(), samples.size());
             })
        .def("size", &signal_finder::size)
        .def("result", &findings)
        .def("spectrogram", &spectrogram_of);
}

} // namespace gr::emmp::python
