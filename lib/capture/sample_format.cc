// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/sample_format.h"

#include "capture/text.h"

#include <boost/endian/conversion.hpp>

#include <cstdint>

namespace gr::emmp::capture {
namespace {

using boost::endian::order;
using number = sample_format::number;

template <class Stored, int Width, order Order>
void decode_as(const sample_format& format, const char* bytes, size_t count, float* out)
{
    constexpr bool is_float = std::is_floating_point_v<Stored>;
    constexpr float half_range = is_float ? 1 : static_cast<float>(1ULL << (8 * Width - 1));
    const float zero = format.kind == number::unsigned_integer ? half_range - 0.5f
                       : format.kind == number::offset_integer ? half_range
                                                               : 0;
    // A float has too few digits to take the offset from a 32-bit code.
    using wide = std::conditional_t<std::is_same_v<Stored, uint32_t>, double, float>;
    const auto value = [zero, scale = format.gain / half_range](const char* at) {
        const auto* code = reinterpret_cast<const unsigned char*>(at);
        const auto stored = boost::endian::endian_load<Stored, Width, Order>(code);
        return static_cast<float>(static_cast<wide>(stored) - zero) * scale;
    };

    const int q_at = format.frame ? format.q_at : Width;
    if (format.complex && format.size() == size_t{2} * Width && q_at == Width && format.i_at == 0) {
        // the usual case, in a loop that vectorises
        for (size_t i = 0; i < 2 * count; ++i)
            out[i] = value(bytes + i * Width);
        return;
    }
    for (size_t i = 0; i < count; ++i, bytes += format.size()) {
        out[2 * i] = value(bytes + format.i_at);
        out[2 * i + 1] = format.complex ? value(bytes + q_at) : 0;
    }
}

template <order Order>
auto decoder(const sample_format& format)
{
    if (format.kind == number::floating)
        return format.width == 4 ? decode_as<float, 4, Order> : decode_as<double, 8, Order>;
    const bool is_signed = format.kind == number::signed_integer;
    switch (format.width) {
    case 1:
        return is_signed ? decode_as<int8_t, 1, Order> : decode_as<uint8_t, 1, Order>;
    case 2:
        return is_signed ? decode_as<int16_t, 2, Order> : decode_as<uint16_t, 2, Order>;
    case 3:
        return decode_as<int32_t, 3, Order>;
    case 8:
        return decode_as<int64_t, 8, Order>;
    default:
        return is_signed ? decode_as<int32_t, 4, Order> : decode_as<uint32_t, 4, Order>;
    }
}

} // namespace

std::string sample_format::name() const
{
    const char* letter = kind == number::floating         ? "f"
                         : kind == number::signed_integer ? "i"
                                                          : "u";
    const char* byte_order = width == 1 ? "" : big_endian ? "_be" : "_le";
    return std::string(complex ? "c" : "r") + letter + std::to_string(8 * width) + byte_order;
}

void sample_format::decode(const char* bytes, size_t count, std::complex<float>* samples) const
{
    const auto convert = big_endian ? decoder<order::big>(*this) : decoder<order::little>(*this);
    convert(*this, bytes, count, reinterpret_cast<float*>(samples));
}

sample_format native_floats(bool complex)
{
    return {number::floating, sizeof(float), complex, order::native == order::big};
}

std::optional<sample_format> parse_datatype(std::string_view name)
{
    struct core_type {
        std::string_view name;
        number kind;
        int width;
    };
    static constexpr core_type types[] = {
        {"f32", number::floating, 4},         {"f64", number::floating, 8},
        {"i32", number::signed_integer, 4},   {"i16", number::signed_integer, 2},
        {"i8", number::signed_integer, 1},    {"u32", number::unsigned_integer, 4},
        {"u16", number::unsigned_integer, 2}, {"u8", number::unsigned_integer, 1}};

    const bool complex = starts_with(name, "c");
    if (complex || starts_with(name, "r"))
        name.remove_prefix(1);
    const bool big_endian = ends_with(name, "_be");
    if (big_endian || ends_with(name, "_le"))
        name.remove_suffix(3);
    for (const auto& type : types)
        if (name == type.name)
            return sample_format{type.kind, type.width, complex, big_endian};
    return std::nullopt;
}

} // namespace gr::emmp::capture
