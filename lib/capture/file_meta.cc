// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/file_meta.h"

#include "capture/text.h"

#include <cmath>
#include <cstring>
#include <map>

namespace gr::emmp::capture {
namespace {

constexpr size_t fixed_header = 149;
constexpr size_t max_header = 1 << 20;
constexpr int max_depth = 64;

//! The type codes of serialized PMTs.
enum class code {
    yes = 0,
    no = 1,
    symbol = 2,
    int32 = 3,
    real = 4,
    complex = 5,
    null = 6,
    pair = 7,
    vector = 8,
    dict = 9,
    uniform_vector = 10,
    uint64 = 11,
    tuple = 12,
    int64 = 13,
};

using fields = std::map<std::string, long double>;

//! Takes the numbers from a serialized dictionary, and steps over all else.
class dictionary_reader
{
public:
    dictionary_reader(std::string_view bytes, const input& file) : d_rest(bytes), d_file(file) {}

    fields read()
    {
        fields found;
        for (code link = next_code(); link != code::null; link = next_code()) {
            // GNU Radio links entries by pairs up to 3.8, and by dicts since.
            if ((link != code::pair && link != code::dict) || next_code() != code::pair ||
                next_code() != code::symbol)
                damaged();
            const std::string key(take(integer(2)));
            if (const auto number = value(0))
                found[key] = *number;
        }
        return found;
    }

private:
    [[noreturn]] void damaged() const { d_file.reject("a GNU Radio header in it is damaged"); }

    std::string_view take(uint64_t count)
    {
        if (count > d_rest.size())
            damaged();
        const std::string_view taken = d_rest.substr(0, count);
        d_rest.remove_prefix(count);
        return taken;
    }
    uint64_t integer(size_t width) { return integer_at(take(width), 0, width, true); }
    code next_code() { return static_cast<code>(integer(1)); }

    std::optional<long double> value(int depth)
    {
        if (depth > max_depth)
            d_file.reject("its metadata is nested deeper than " + std::to_string(max_depth));
        code type = next_code();
        const bool is_list = type == code::pair || type == code::dict;
        for (; type == code::pair || type == code::dict; type = next_code())
            value(depth + 1);
        const auto number = value_of(type, depth);
        return is_list ? std::nullopt : number;
    }

    std::optional<long double> value_of(code type, int depth)
    {
        switch (type) {
        case code::yes:
        case code::no:
            return type == code::yes;
        case code::int32:
            return static_cast<int32_t>(integer(4));
        case code::int64:
            return static_cast<int64_t>(integer(8));
        case code::uint64:
            return integer(8);
        case code::real:
            return real();
        case code::tuple:
        case code::vector:
            return sum(depth);
        case code::symbol:
            take(integer(2));
            return std::nullopt;
        case code::complex:
            take(16);
            return std::nullopt;
        case code::uniform_vector:
            skip_uniform_vector();
            return std::nullopt;
        case code::null:
            return std::nullopt;
        default:
            damaged();
        }
    }

    double real()
    {
        const uint64_t bits = integer(8);
        double number = 0;
        std::memcpy(&number, &bits, sizeof number);
        return number;
    }

    //! A time is a tuple of whole and fractional seconds.
    long double sum(int depth)
    {
        long double total = 0;
        for (uint64_t left = integer(4); left > 0; --left)
            total += value(depth + 1).value_or(0);
        return total;
    }

    void skip_uniform_vector()
    {
        static constexpr uint64_t item_sizes[] = {1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16};
        const uint64_t type = integer(1) & 0x7f;
        if (type >= std::size(item_sizes))
            damaged();
        const uint64_t count = integer(4);
        take(integer(1)); // padding
        take(count * item_sizes[type]);
    }

    std::string_view d_rest;
    const input& d_file;
};

class file_meta : public container
{
public:
    file_meta(input& headers, input& samples, warning_list& warnings)
        : d_headers(headers), d_samples(samples), d_warnings(warnings)
    {
    }

    std::optional<run> next_run() override
    {
        const std::string_view fixed = d_headers.view(d_next, fixed_header);
        if (fixed.size() < fixed_header)
            return std::nullopt;
        const fields header = dictionary_reader(fixed, d_headers).read();
        const uint64_t length = required(header, "strt", fixed_header, max_header);
        const std::string_view whole = d_headers.view(d_next, length);
        if (whole.size() < length)
            return std::nullopt;
        const tuning tuned = tuning_of(header, whole.substr(fixed_header));
        take_format(header);

        // The sink fills in a segment's length when it ends the segment.
        uint64_t bytes = required(header, "bytes", 0, unbounded);
        const bool is_inline = &d_headers == &d_samples;
        const uint64_t offset = is_inline ? d_next + length : d_detached_offset;
        if (bytes == 0 && !is_file_meta(d_headers, d_next + length) &&
            !d_samples.view(offset, 1).empty()) {
            d_warnings.add("the last GNU Radio header states no length, as when a recorder is "
                           "killed; reading to the end of the file");
            bytes = unbounded;
        }
        d_next += length + (is_inline ? bytes : 0);
        d_detached_offset = std::min(offset + bytes, unbounded);
        return run{offset, bytes, tuned};
    }

    void rewind() override { d_next = d_detached_offset = 0; }
    sample_format format() const override { return d_format.value_or(sample_format()); }

private:
    uint64_t required(const fields& header, const std::string& key, uint64_t low, uint64_t high)
    {
        const auto found = header.find(key);
        if (found == header.end() || !(found->second >= low && found->second <= high))
            d_headers.reject("'" + key + "' in its GNU Radio header must be from " +
                             std::to_string(low) + " to " + std::to_string(high));
        return static_cast<uint64_t>(found->second);
    }

    tuning tuning_of(fields header, std::string_view extras) const
    {
        if (!extras.empty())
            header.merge(dictionary_reader(extras, d_headers).read());
        const auto within = [&](const char* key, double low, double high) {
            const auto found = header.find(key);
            const bool fits =
                found != header.end() && found->second >= low && found->second <= high;
            return fits ? std::optional(found->second) : std::nullopt;
        };
        return {within("rx_rate", 1 / max_rate, max_rate),
                within("rx_freq", -max_frequency, max_frequency), within("rx_time", 0, 1e18)};
    }

    void take_format(const fields& header)
    {
        // By gr_file_types. A "long" is written as 4 bytes; a "long long" has no full scale.
        static constexpr const char* types[] = {"i8", "i16", "i32", "i32", "i64", "f32", "f64"};
        const std::string name = std::string(required(header, "cplx", 0, 1) ? "c" : "r") +
                                 types[required(header, "type", 0, std::size(types) - 1)];
        const uint64_t item = required(header, "size", 1, unbounded);
        const auto format = parse_datatype(name);
        if (!format)
            d_headers.reject("its samples are " + name + "; integers must have 8 to 32 bits");
        // An item may be a vector of samples, or half of one where shorts are interleaved.
        if (item % format->width != 0)
            d_headers.reject("its GNU Radio header states items of " + std::to_string(item) +
                             " bytes, which does not fit its type, " + name);
        if (d_format && d_format->name() != format->name())
            d_headers.reject("its sample type must not change, but becomes " + name);
        d_format = format;
    }

    input& d_headers;
    input& d_samples;
    warning_list& d_warnings;
    uint64_t d_next = 0;
    uint64_t d_detached_offset = 0;
    std::optional<sample_format> d_format;
};

} // namespace

bool is_file_meta(input& file, uint64_t offset)
{
    const std::string_view head = file.view(offset, fixed_header);
    return (starts_with(head, "\x09\x07\x02") || starts_with(head, "\x07\x07\x02")) &&
           head.find("rx_rate") != std::string_view::npos;
}

std::unique_ptr<container> open_file_meta(input& headers, input& samples, warning_list& warnings)
{
    if (!is_file_meta(headers))
        headers.reject("it must start with a header of GNU Radio's File Meta Sink");
    return std::make_unique<file_meta>(headers, samples, warnings);
}

} // namespace gr::emmp::capture
