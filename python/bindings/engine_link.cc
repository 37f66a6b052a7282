// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine_common.h"

#include <gnuradio/emmp/engine/link.h>

namespace gr::emmp::python {
namespace {

using link_sample = std::complex<double>;

py::dict fit_link(py::handle y, py::handle reference, int num_taps, const py::dict& from)
{
    const std::vector<link_sample> samples = read_list<link_sample>(y),
                                   sent = read_list<link_sample>(reference);
    const auto number = [&](const char* key) { return from[key].cast<double>(); };
    const auto learned = [&](const char* key) { return from["learn"].contains(key); };
    const engine::link_model start{{},
                                   number("freq_offset"),
                                   number("delay"),
                                   number("clock_offset_ppm"),
                                   from["dc_offset"].cast<link_sample>()};
    const engine::link_terms terms{learned("freq_offset"), learned("clock_offset_ppm"),
                                   learned("dc_offset"), learned("delay")};
    engine::em_options options;
    read_em_options(from, options);
    const engine::link_result fit =
        unlocked([&] { return engine::fit_link(samples, sent, num_taps, start, terms, options); });
    py::dict result = write_summary(fit);
    result["taps"] = write_list(fit.taps);
    result["freq_offset"] = fit.freq_offset;
    result["delay"] = fit.delay;
    result["clock_offset_ppm"] = fit.clock_offset_ppm;
    result["dc_offset"] = fit.dc_offset;
    result["noise_var"] = fit.noise_var;
    if (!fit.taps_std.empty()) {
        result["taps_std"] = write_list(fit.taps_std);
        result["freq_offset_std"] = fit.freq_offset_std;
        result["delay_std"] = fit.delay_std;
        result["clock_offset_ppm_std"] = fit.clock_offset_ppm_std;
        result["dc_offset_std"] = fit.dc_offset_std;
    }
    return result;
}

const registration link_fits([](py::module& m) {
    engine_module<link_sample>(m).def("fit_link", fit_link);
});

} // namespace
} // namespace gr::emmp::python
