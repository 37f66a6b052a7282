// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/emmp/estimate_queue.h>

#include <pybind11/numpy.h>

namespace gr::emmp::python {
namespace {

std::optional<double> real_number_in(const pmt::pmt_t& value)
{
    if (pmt::is_real(value) || pmt::is_integer(value))
        return pmt::to_double(value);
    if (pmt::is_uint64(value))
        return static_cast<double>(pmt::to_uint64(value));
    return std::nullopt;
}

template <class T>
py::object array_from(const std::vector<T>& values)
{
    return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

//! Many times as quick as pmt.to_python. Other kinds become text.
py::object shown_value(const pmt::pmt_t& value)
{
    if (const std::optional<double> number = real_number_in(value))
        return py::cast(*number);
    if (pmt::is_complex(value))
        return py::cast(pmt::to_complex(value));
    if (pmt::is_f32vector(value))
        return array_from(pmt::f32vector_elements(value));
    if (pmt::is_f64vector(value))
        return array_from(pmt::f64vector_elements(value));
    if (pmt::is_c32vector(value))
        return array_from(pmt::c32vector_elements(value));
    if (pmt::is_c64vector(value))
        return array_from(pmt::c64vector_elements(value));
    return py::bytes(pmt::write_string(value)).attr("decode")("utf-8", "replace");
}

//! What a queue held at one time. Python converts only what it shows.
struct estimate_batch {
    std::vector<pmt::pmt_t> dicts;

    //! One number for each estimate; NaN where it has none.
    py::object numbers(const std::string& key) const
    {
        const pmt::pmt_t symbol = pmt::intern(key);
        std::vector<double> values;
        values.reserve(dicts.size());
        for (const pmt::pmt_t& dict : dicts)
            values.push_back(
                real_number_in(pmt::dict_ref(dict, symbol, pmt::PMT_NIL)).value_or(NAN));
        return array_from(values);
    }

    //! For each estimate, whether it lacks the key or has one of `names` there.
    py::object among(const std::string& key, const std::vector<std::string>& names) const
    {
        const pmt::pmt_t symbol = pmt::intern(key);
        std::vector<uint8_t> found;
        for (const pmt::pmt_t& dict : dicts) {
            const pmt::pmt_t value = pmt::dict_ref(dict, symbol, pmt::PMT_NIL);
            found.push_back(!pmt::is_symbol(value) ||
                            std::count(names.begin(), names.end(), pmt::symbol_to_string(value)));
        }
        return array_from(found).attr("astype")("bool");
    }

    py::dict whole(size_t index) const
    {
        py::dict values;
        for (auto items = pmt::dict_items(dicts.at(index)); pmt::is_pair(items);
             items = pmt::cdr(items))
            values[shown_value(pmt::caar(items))] = shown_value(pmt::cdar(items));
        return values;
    }
};

const registration queue_of_estimates([](py::module& m) {
    py::class_<estimate_batch>(m, "_estimate_batch")
        .def("__len__", [](const estimate_batch& batch) { return batch.dicts.size(); })
        .def("__getitem__", &estimate_batch::whole)
        .def("numbers", &estimate_batch::numbers)
        .def("among", &estimate_batch::among);
    py::class_<estimate_queue, gr::block, gr::basic_block, std::shared_ptr<estimate_queue>>(
        m, "_estimate_queue")
        .def(py::init(&estimate_queue::make))
        .def("_take", [](estimate_queue& queue) { return estimate_batch{queue.take()}; });
});

} // namespace
} // namespace gr::emmp::python
