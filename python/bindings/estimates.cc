// SPDX-License-Identifier: GPL-3.0-or-later
#include "settings.h"

#include <gnuradio/emmp/channel_replay.h>
#include <gnuradio/emmp/estimate_sink.h>
#include <gnuradio/emmp/estimate_to_value.h>
#include <gnuradio/emmp/stored_estimates.h>

namespace gr::emmp::python {
namespace {

template <class Block>
using block_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

//! Calls `use` with the bytes of a file's name, which its refusal may quote.
template <class Use>
auto with_file_name(const py::object& path, const Use& use)
{
    const py::module os = py::module::import("os");
    try {
        return use(os.attr("fsencode")(path).cast<std::string>());
    } catch (const std::invalid_argument& error) {
        PyErr_SetObject(PyExc_ValueError, os.attr("fsdecode")(py::bytes(error.what())).ptr());
        throw py::error_already_set();
    }
}

template <class Block>
void bind_to_value(py::module& m, const char* name)
{
    block_class<Block> type(
        m, name,
        "Turns the tag `key` of each estimate into a float, and into a pair on the port "
        "'value'.\n\n"
        "'em_status' gives 1 while locked and otherwise 0. An estimate that lacks the key gives\n"
        "`missing`, or else NaN and no message.");
    type.def(py::init(&Block::make), py::arg("key"), py::arg("tag_prefix") = "",
             py::arg("scale") = 1.0, py::arg("missing") = py::none());
    bind_setting(type, "key", &Block::key, &Block::set_key, "The tag's key, without its prefix.");
    bind_setting(type, "tag_prefix", &Block::tag_prefix, &Block::set_tag_prefix,
                 "The prefix of the tags that are followed.");
    bind_setting(type, "scale", &Block::scale, &Block::set_scale, "Multiplies each value.");
}

template <class Block>
void bind_replay(py::module& m, const char* name)
{
    block_class<Block> type(
        m, name,
        "Passes a stream through the channel in a file of estimates, and adds its noise.\n\n"
        "The channel glides from one estimate to the next. After the last it plays backward.");
    type.def(py::init([](const py::object& path, bool noise, double gain, bool carrier, int seed) {
                 return with_file_name(path, [&](const std::string& bytes) {
                     return Block::make(bytes, noise, gain, carrier, seed);
                 });
             }),
             py::arg("path"), py::arg("noise") = true, py::arg("noise_gain_db") = 0.0,
             py::arg("carrier") = true, py::arg("seed") = 0);
    bind_setting(type, "noise", &Block::noise, &Block::set_noise,
                 "Whether the stored noise and DC are added.");
    bind_setting(type, "noise_gain_db", &Block::noise_gain_db, &Block::set_noise_gain_db,
                 "Decibels by which the noise is raised over its stored level.");
    bind_setting(type, "carrier", &Block::carrier, &Block::set_carrier,
                 "Whether the stored carrier offset is applied.");
}

void bind_estimate_sink(py::module& m)
{
    block_class<estimate_sink>(
        m, "estimate_sink",
        "Writes each dict that arrives on the port 'estimate' as a line of JSON.\n\n"
        "`samp_rate` and an equalizer's `sps` are stored with it. load_estimates() reads the file.")
        .def(py::init([](const py::object& path, double samp_rate, double sps) {
                 return with_file_name(path, [&](const std::string& bytes) {
                     const py::gil_scoped_release released; // a pipe waits for its reader
                     return estimate_sink::make(bytes, samp_rate, sps);
                 });
             }),
             py::arg("path"), py::arg("samp_rate") = 0.0, py::arg("sps") = 1.0)
        .def("written", &estimate_sink::written, "Estimates that are in the file.")
        .def("lost", &estimate_sink::lost, "Estimates that could not be written.");
}

//! The text of each estimate, and the bytes of a warning.
py::tuple stored_texts(const py::object& path)
{
    std::vector<std::string> texts;
    const std::string warning = with_file_name(path, [&](const std::string& bytes) {
        const py::gil_scoped_release released;
        return read_stored_estimates(bytes, [&](const std::string& one) { texts.push_back(one); });
    });
    return py::make_tuple(texts, py::bytes(warning));
}

const registration stored_estimates([](py::module& m) {
    bind_to_value<estimate_to_value_cf>(m, "estimate_to_value_cf");
    bind_to_value<estimate_to_value_ff>(m, "estimate_to_value_ff");
    bind_replay<channel_replay_cc>(m, "channel_replay_cc");
    bind_replay<channel_replay_ff>(m, "channel_replay_ff");
    bind_estimate_sink(m);
    m.def("_read_stored_estimates", &stored_texts);
});

} // namespace
} // namespace gr::emmp::python
