// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/npy.h"

#include "capture/channels.h"
#include "capture/text.h"

#include <charconv>

namespace gr::emmp::capture {
namespace {

constexpr size_t max_header = 1 << 16;

//! Where the header's Python dictionary lies.
byte_range header_range(std::string_view start, const input& file)
{
    if (!starts_with(start, "\x93NUMPY") || start.size() < 12)
        file.reject("it must start with a NumPy header");
    const size_t width = start[6] == 1 ? 2 : 4, size = integer_at(start, 8, width, false);
    if (size > max_header)
        file.reject("its NumPy header is longer than " + std::to_string(max_header) + " bytes");
    return {8 + width, size};
}

//! What follows a key of the header's Python dictionary.
std::string_view value_of(std::string_view header, const std::string& key, const input& file)
{
    const size_t at = header.find(key), colon = header.find(':', at);
    if (colon == std::string_view::npos)
        file.reject("its NumPy header must state '" + key + "'");
    return trimmed(header.substr(colon + 1));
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

npy_header parse_npy_header(std::string_view start, const input& file)
{
    const byte_range range = header_range(start, file);
    const std::string_view text = start.substr(range.offset, range.size);
    const std::string_view quoted = value_of(text, "descr", file).substr(0, 12);
    const std::string type(unquoted(quoted.substr(0, quoted.find_first_of(",}"))));
    npy_header header{type, std::nullopt, shape_of(value_of(text, "shape", file), file),
                      range.offset + range.size};
    if (!type.empty())
        header.value = array_format(type.substr(1), type[0] == '>');
    if (starts_with(value_of(text, "fortran_order", file), "True"))
        std::reverse(header.shape.begin(), header.shape.end());
    return header;
}

npy_array read_npy_array(input& file)
{
    const byte_range range = header_range(file.view(0, 12), file);
    auto [type, value, shape, offset] =
        parse_npy_header(file.view(0, std::max<size_t>(range.offset + range.size, 12)), file);
    if (!value)
        file.reject("its NumPy type is " + quote(type) +
                    "; it must be complex64, complex128, float32, float64 or an integer type");
    npy_array array{*value, offset};
    shape.resize(std::max<size_t>(shape.size(), 2), 1);
    constexpr uint64_t most_channels = matrix::most_channels;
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

matrix npy_matrix(const npy_array& array, input& file, warning_list& warnings)
{
    const uint64_t size = array.value.size(), frame = array.channels * size;
    const uint64_t total = file.size().value_or(0);
    const uint64_t length = std::min(array.length, (total - std::min(total, array.offset)) / frame);
    if (length < array.length && !array.is_interleaved)
        file.reject("its channels follow one another, so it must be a whole file");
    if (length < array.length)
        warnings.add("the file ends before the length that its header states");

    const auto read = [array, size, frame, &file](int channel, uint64_t start, size_t count,
                                                  std::complex<float>* out) {
        sample_format format = array.value;
        if (array.is_interleaved) {
            format.frame = static_cast<int>(frame);
            format.i_at = static_cast<int>(channel * size);
            format.q_at = format.i_at + format.width;
        } else {
            start += channel * array.length;
        }
        const auto bytes = file.view(array.offset + start * format.size(), count * format.size());
        format.decode(bytes.data(), bytes.size() / format.size(), out);
    };
    return {length, array.channels, array.value.complex, read};
}

} // namespace gr::emmp::capture
