// SPDX-License-Identifier: GPL-3.0-or-later
// What the bindings of the equalizer and the demodulator share.
#pragma once

#include "bindings.h"

#include <gnuradio/emmp/equalize.h>

#include <pybind11/numpy.h>

namespace gr::emmp::python {

//! Called once the equalizer's options are bound, since the demodulator's derive from them.
void bind_demodulator(py::module& m);

template <class T>
using dense_array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
py::array_t<T> as_array(const std::vector<T>& values)
{
    return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

template <class T>
std::vector<std::vector<T>> rows_of(const dense_array<T>& samples)
{
    std::vector<std::vector<T>> rows;
    for (py::ssize_t row = 0, count = samples.shape(1); row < samples.shape(0); ++row)
        rows.emplace_back(samples.data() + row * count, samples.data() + (row + 1) * count);
    return rows;
}

inline py::tuple as_tuple(const equalizer_result& result)
{
    py::list estimates;
    for (const equalizer_estimate& each : result.estimates) {
        py::dict tags = py::cast(each.values);
        tags["offset"] = each.offset;
        tags["em_status"] = each.em_status;
        tags["em_iterations"] = each.em_iterations;
        if (!each.chan_taps.empty())
            tags["chan_taps"] = as_array(each.chan_taps);
        if (!each.ar_coeffs.empty())
            tags["ar_coeffs"] = as_array(each.ar_coeffs);
        estimates.append(tags);
    }
    return py::make_tuple(as_array(result.symbols), as_array(result.llrs), as_array(result.starts),
                          estimates, as_array(result.undecided), result.warnings);
}

} // namespace gr::emmp::python
