// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/variables.h"

#include "capture/channels.h"
#include "capture/text.h"

#include <cstring>

namespace gr::emmp::capture {
namespace {

// XDelta and InputCenter are Keysight's.
bool is_rate(std::string_view name)
{
    return is_one_of(lower_case(name), {"fs", "sample_rate", "samp_rate", "samplerate", "xdelta"});
}

bool is_frequency(std::string_view name)
{
    return is_one_of(lower_case(name), {"fc", "center_freq", "inputcenter"});
}

template <class Number, class Bits>
double reinterpreted(Bits bits)
{
    Number number;
    std::memcpy(&number, &bits, sizeof number);
    return number;
}

} // namespace

std::optional<sample_format> array_format(std::string_view type, bool big_endian)
{
    static const std::map<std::string_view, std::string_view> datatypes = {
        {"c8", "cf32"}, {"c16", "cf64"}, {"f4", "f32"}, {"f8", "f64"},
        {"i1", "i8"},   {"i2", "i16"},   {"i4", "i32"}, {"i8", "i32"},
        {"u1", "u8"},   {"u2", "u16"},   {"u4", "u32"}, {"u8", "i32"}};
    const auto known = datatypes.find(type);
    auto format = known == datatypes.end() ? std::nullopt : parse_datatype(known->second);
    if (!format)
        return std::nullopt;
    format->big_endian = big_endian;
    if (type == "i8" || type == "u8") { // Python's whole numbers, which have no full scale
        format->width = 8;
        format->gain = 0x1p63f;
    }
    return format;
}

double stored_number(const sample_format& format, const char* bytes)
{
    const size_t width = format.width, spare = 64 - 8 * width;
    const uint64_t bits = integer_at({bytes, width}, 0, width, format.big_endian);
    if (format.kind == sample_format::number::floating)
        return width == 8 ? reinterpreted<double>(bits)
                          : reinterpreted<float>(static_cast<uint32_t>(bits));
    if (format.kind == sample_format::number::signed_integer)
        return static_cast<double>(static_cast<int64_t>(bits << spare) >> spare);
    return static_cast<double>(bits);
}

conversion gather(const std::vector<matrix>& parts,
                  const std::string& choice,
                  const input& file,
                  warning_list& warnings)
{
    const matrix &first = parts.front(), &last = parts.back();
    if (parts.size() == 2 && (first.is_complex || last.is_complex || first.length != last.length ||
                              first.channels * last.channels != 1))
        file.reject("its variables for I and Q must be real vectors of one length");
    const sample_format value = native_floats(first.is_complex);
    const sample_format chosen = interleaved(value, first.channels, true, choice, file, warnings);
    const bool is_pair = parts.size() == 2 || (chosen.complex && !first.is_complex);
    const int size = static_cast<int>(value.size());

    conversion gathered{std::make_shared<scratch_file>(file),
                        native_floats(is_pair || first.is_complex)};
    constexpr uint64_t at_once = 1 << 14;
    std::vector<std::complex<float>> in_phase(at_once), quadrature(at_once);
    std::vector<float> values;
    for (uint64_t start = 0; start < first.length; start += at_once) {
        const size_t count = std::min(at_once, first.length - start);
        first.read(chosen.i_at / size, start, count, in_phase.data());
        if (is_pair)
            last.read(parts.size() == 2 ? 0 : chosen.q_at / size, start, count, quadrature.data());
        values.clear();
        for (size_t k = 0; k < count; ++k) {
            values.push_back(in_phase[k].real());
            if (gathered.format.complex)
                values.push_back(is_pair ? quadrature[k].real() : in_phase[k].imag());
        }
        gathered.content->append(values.data(), values.size() * sizeof(float));
    }
    return gathered;
}

bool variables::is_setting(std::string_view name) { return is_rate(name) || is_frequency(name); }

void variables::add_scalar(std::string_view name, double value)
{
    const double hertz = lower_case(name) == "xdelta" && value > 0 ? 1 / value : value;
    // Less than 1000 may be in MHz, or count samples a symbol.
    if (is_setting(name) && hertz >= 1e3 && hertz <= max_rate)
        (is_rate(name) ? d_tuned.rate : d_tuned.frequency) = hertz;
}

conversion variables::decode(const std::function<matrix(const std::string&)>& load,
                             std::string choice,
                             const input& file,
                             warning_list& warnings) const
{
    std::vector<matrix> parts;
    for (const std::string& name : chosen(choice, file))
        parts.push_back(load(name));
    conversion decoded = gather(parts, choice, file, warnings);
    decoded.tuned = d_tuned;
    return decoded;
}

//! One variable, or two for I and Q. What is left in `choice` picks among a matrix's channels.
std::vector<std::string> variables::chosen(std::string& choice, const input& file) const
{
    const auto named = [&](std::string_view word) {
        const auto exact = std::find(d_arrays.begin(), d_arrays.end(), word);
        return exact != d_arrays.end()
                   ? exact
                   : std::find_if(d_arrays.begin(), d_arrays.end(), [&](const std::string& name) {
                         return lower_case(name) == lower_case(word);
                     });
    };
    const std::string wanted = choice.empty() ? "I,Q" : choice.substr(0, choice.find(':'));
    const auto words = split(wanted, ',');
    std::vector<std::string> names;
    for (const std::string_view word : words)
        if (const auto found = named(trimmed(word)); found != d_arrays.end())
            names.push_back(*found);
    if (names.size() == words.size() && names.size() <= 2) {
        choice.erase(0, wanted.size() + 1);
        return names;
    }
    if (d_arrays.empty())
        file.reject(
            "it must be whole, and hold a numeric vector or matrix outside any struct or cell");
    if (d_arrays.size() > 1)
        file.reject("it holds several arrays, so channel must be one of " +
                    quote(joined(d_arrays)));
    return d_arrays;
}

} // namespace gr::emmp::capture
