// SPDX-License-Identifier: GPL-3.0-or-later
#include "settings.h"

#include <gnuradio/emmp/canceller.h>

namespace gr::emmp::python {
namespace {

template <class Block>
void bind_canceller(py::module& m, const char* name)
{
    py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>> type(
        m, name,
        "Input 0, less what the other inputs explain: a noise antenna, leakage, an echo.\n\n"
        "Sample k out is sample k in. Each hop is tagged with cancellation_db and em_status;\n"
        "the message port 'estimate' gives the same as a dict.");
    type.def(py::init(&Block::make), py::arg("num_taps"), py::arg("references") = 1,
             py::arg("nonlinear") = false, py::arg("max_delay") = 0, py::arg("keep_dc") = false,
             py::arg("tag_prefix") = "", py::arg("hop") = 0, py::arg("broadband_only") = false);
    type.def("references", &Block::references, "The number of inputs after the first.");
    type.def("latency", &Block::latency, "The most samples that it holds back.");
    bind_setting(type, "num_taps", &Block::num_taps, &Block::set_num_taps, "Taps of each filter.");
    bind_setting(type, "nonlinear", &Block::nonlinear, &Block::set_nonlinear,
                 "Whether a reference's IQ image and its orders 3, 5 and 7 are cancelled too.");
    bind_setting(type, "max_delay", &Block::max_delay, &Block::set_max_delay,
                 "The longest delay, of either sign, to find and follow.");
    bind_setting(type, "keep_dc", &Block::keep_dc, &Block::set_keep_dc,
                 "Whether DC stays even if it is 17 dB over all else that is left.");
    bind_setting(type, "tag_prefix", &Block::tag_prefix, &Block::set_tag_prefix,
                 "Goes before the key of each tag.");
    bind_setting(type, "hop", &Block::hop, &Block::set_hop,
                 "Samples that the output waits for; 0 chooses by the number of taps.");
    bind_setting(type, "broadband_only", &Block::broadband_only, &Block::set_broadband_only,
                 "Whether the taps are fitted to broadband noise alone, and so spare stations.");
}

const registration cancellers([](py::module& m) {
    bind_canceller<canceller_cc>(m, "canceller_cc");
    bind_canceller<canceller_ff>(m, "canceller_ff");
});

} // namespace
} // namespace gr::emmp::python
