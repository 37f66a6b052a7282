// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine_common.h"

#include <gnuradio/emmp/engine/fit.h>

namespace gr::emmp::python {
namespace {

template <class T>
engine::filter_model<T> read_model(py::handle from)
{
    return {read_list<T>(from.attr("coeffs")), read_list<T>(from.attr("noise_coeffs")),
            from.attr("innovation_var").cast<double>(), from.attr("noise_var").cast<double>()};
}

template <class T>
engine::fit_options<T> read_fit_options(const py::dict& from)
{
    engine::fit_options<T> options;
    read_schedule(from, options);
    if (!from["start"].is_none())
        options.start = read_model<T>(from["start"]);
    options.starts = from["starts"].cast<int>();
    options.noise_var = from["noise_var"].cast<std::optional<double>>();
    options.drift = from["drift"].cast<double>();
    return options;
}

template <class T>
array<T> write_rows(const std::vector<std::vector<T>>& rows, size_t width)
{
    array<T> table({rows.size(), width});
    for (size_t r = 0; r < rows.size(); r++)
        std::copy(rows[r].begin(), rows[r].end(), table.mutable_data(r));
    return table;
}

template <class T>
py::dict write_fit(const engine::fit_result<T>& fit)
{
    py::dict result = write_summary(fit);
    result["coeffs"] = write_list(fit.coeffs);
    result["noise_coeffs"] = write_list(fit.noise_coeffs);
    result["innovation_var"] = fit.innovation_var;
    result["noise_var"] = fit.noise_var;
    result["path"] = write_rows(fit.path, fit.coeffs.size());
    result["coeffs_std"] = write_errors(fit.coeffs_std);
    result["noise_coeffs_std"] = write_errors(fit.noise_coeffs_std);
    if (!fit.path_std.empty())
        result["path_std"] = write_rows(fit.path_std, fit.coeffs.size());
    return result;
}

template <class T>
py::dict write_expectation(const engine::expectation<T>& step)
{
    const size_t size = step.weighted_mean.size();
    return py::dict(
        py::arg("weight") = array<T>({size, size}, step.weight.data()),
        py::arg("weighted_mean") = write_list(step.weighted_mean),
        py::arg("sections") = step.sections, py::arg("innovation_var") = step.innovation_var,
        py::arg("noise_var") = step.noise_var, py::arg("log_likelihood") = step.log_likelihood,
        py::arg("smoothed") = write_list(step.smoothed));
}

template <class T, class Fit>
py::dict run_fit(py::handle y, const py::dict& options, const Fit& fit)
{
    const std::vector<T> samples = read_list<T>(y);
    const engine::fit_options<T> chosen = read_fit_options<T>(options);
    return write_fit<T>(unlocked([&] { return fit(samples, chosen); }));
}

template <class T>
void bind_fits(py::module& parent)
{
    py::module m = engine_module<T>(parent);
    m.def("fit_ar", [](py::handle y, int order, const py::dict& options) {
        return run_fit<T>(y, options, [&](const auto& samples, const auto& chosen) {
            return engine::fit_ar(samples, order, chosen);
        });
    });
    m.def("fit_blind_fir", [](py::handle y, int num_taps, const py::dict& options) {
        return run_fit<T>(y, options, [&](const auto& samples, const auto& chosen) {
            return engine::fit_fir(samples, num_taps, chosen);
        });
    });
    m.def("fit_known_fir", [](py::handle y, py::handle reference, int num_taps, int ar_order,
                              const py::dict& options) {
        const std::vector<T> input = read_list<T>(reference);
        return run_fit<T>(y, options, [&](const auto& samples, const auto& chosen) {
            return engine::fit_fir(samples, input, num_taps, ar_order, chosen);
        });
    });
    m.def("expect_ar", [](py::handle y, py::handle model) {
        return write_expectation(engine::expect_ar(read_list<T>(y), read_model<T>(model)));
    });
    m.def("expect_fir", [](py::handle y, py::handle model) {
        return write_expectation(engine::expect_fir(read_list<T>(y), read_model<T>(model)));
    });
}

const registration real_fits(bind_fits<double>);
const registration complex_fits(bind_fits<std::complex<double>>);

} // namespace
} // namespace gr::emmp::python
