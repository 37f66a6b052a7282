// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/npy.h"

#include "capture/channels.h"
#include "capture/text.h"

#include <charconv>

namespace gr::emmp::capture {
namespace {

constexpr size_t max_header = 1 << 16;

//! What follows a key of the header's Python dictionary.
std::string_view value_of(std::string_view header, const std::string& key, const input& file)
{
    const size_t at = header.find(key), colon = header.find(':', at);
    if (colon == std::string_view::npos)
        file.reject("its NumPy header must state '" + key + "'");
    return trimmed(header.substr(colon + 1));
}

sample_format format_of(std::string_view text, const input& file)
{
    const std::string type(text.substr(0, text.find_first_of("'\",", 1)));
    static const std::map<std::string_view, std::string_view> datatypes = {
        {"c8", "cf32"}, {"c16", "cf64"}, {"f4", "f32"}, {"f8", "f64"}, {"i1", "i8"}, {"i2", "i16"},
        {"i4", "i32"},  {"i8", "i32"},   {"u1", "u8"},  {"u2", "u16"}, {"u4", "u32"}};
    const auto known = datatypes.find(type.size() > 2 ? type.substr(2) : "");
    auto format = known == datatypes.end() ? std::nullopt : parse_datatype(known->second);
    if (!format)
        file.reject("its NumPy type is " + quote(text.substr(0, 12)) +
                    "; it must be complex64, complex128, float32, float64 or an integer type");
    format->big_endian = type[1] == '>';
    if (known->first == "i8") { // NumPy's default for whole numbers, which has no full scale
        format->width = 8;
        format->gain = 0x1p63f;
    }
    return *format;
}

//! Without the axes of length 1.
std::vector<uint64_t> shape_of(std::string_view text, const input& file)
{
    std::vector<uint64_t> shape;
    if (!starts_with(text, "("))
        file.reject("its NumPy header must state a shape");
    for (std::string_view word : split(text.substr(1, text.find(')') - 1), ',')) {
        word = trimmed(word);
        uint64_t length = 1;
        if (!word.empty() &&
            std::from_chars(word.data(), word.data() + word.size(), length).ec != std::errc())
            file.reject("its NumPy shape holds " + quote(word) + "; it must be whole numbers");
        if (length != 1)
            shape.push_back(length);
    }
    return shape;
}

} // namespace

npy_array read_npy_header(input& file)
{
    const std::string start(file.view(0, 12));
    if (!starts_with(start, "\x93NUMPY") || start.size() < 12)
        file.reject("it must start with a NumPy header");
    const size_t width = start[6] == 1 ? 2 : 4, size = integer_at(start, 8, width, false);
    if (size > max_header)
        file.reject("its NumPy header is longer than " + std::to_string(max_header) + " bytes");
    const std::string header(file.view(8 + width, size));

    npy_array array{format_of(value_of(header, "descr", file), file), 8 + width + size};
    std::vector<uint64_t> shape = shape_of(value_of(header, "shape", file), file);
    if (starts_with(value_of(header, "fortran_order", file), "True"))
        std::reverse(shape.begin(), shape.end());
    shape.resize(std::max<size_t>(shape.size(), 2), 1);
    constexpr uint64_t most_channels = 64; // more, and it is likelier a stack of frames
    const uint64_t channels = std::max<uint64_t>(std::min(shape[0], shape[1]), 1);
    if (shape.size() > 2 || channels > most_channels)
        file.reject("its array must be a vector, or a matrix of at most " +
                    std::to_string(most_channels) + " channels; flatten it first");
    array.channels = static_cast<int>(channels);
    array.is_interleaved = shape[1] <= shape[0] || channels == 1;
    array.length = std::min(std::min(shape[0], shape[1]) ? std::max(shape[0], shape[1]) : 0,
                            unbounded / 4 / most_channels / array.value.size());
    return array;
}

std::unique_ptr<container>
open_npy(const npy_array& array, const std::string& channel, input& file, warning_list& warnings)
{
    sample_format format = interleaved(array.value, array.channels, true, channel, file, warnings);
    format.may_be_mono = false;
    return std::make_unique<listed_runs>(
        format, std::vector<run>{{array.offset, array.length * format.size(), {}}});
}

conversion
gather_npy(const npy_array& array, const std::string& channel, input& file, warning_list& warnings)
{
    const sample_format chosen =
        interleaved(array.value, array.channels, true, channel, file, warnings);
    const uint64_t size = array.value.size(), plane = array.length * size;
    if (array.offset + array.channels * plane > file.size().value_or(0))
        file.reject("its channels follow one another, so it must be a whole file");

    conversion gathered{std::make_shared<scratch_file>(file), native_floats(chosen.complex)};
    constexpr uint64_t at_once = 1 << 14;
    std::vector<std::complex<float>> first(at_once), second(at_once);
    std::vector<float> values;
    for (uint64_t start = 0; start < array.length; start += at_once) {
        const size_t count = std::min(at_once, array.length - start);
        const auto read = [&](int at, std::complex<float>* samples) {
            const auto bytes =
                file.view(array.offset + at / size * plane + start * size, count * size);
            array.value.decode(bytes.data(), bytes.size() / size, samples);
        };
        read(chosen.i_at, first.data());
        if (chosen.complex && !array.value.complex)
            read(chosen.q_at, second.data());
        values.clear();
        for (size_t i = 0; i < count; ++i) {
            values.push_back(first[i].real());
            if (chosen.complex)
                values.push_back(array.value.complex ? first[i].imag() : second[i].real());
        }
        gathered.content->append(values.data(), values.size() * sizeof(float));
    }
    return gathered;
}

} // namespace gr::emmp::capture
