// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/pmt_layout.h"

#include "capture/container.h"

#include <cstring>

namespace gr::emmp::capture {
namespace {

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

//! Takes the numbers from a serialized dictionary, and finds where each other value ends.
class dictionary_reader
{
public:
    dictionary_reader(std::string_view bytes, const input& file) : d_rest(bytes), d_file(file) {}

    std::vector<pmt_entry> read()
    {
        std::vector<pmt_entry> found;
        for (code link = next_code(); link != code::null; link = next_code()) {
            // GNU Radio links entries by pairs up to 3.8, and by dicts since.
            if ((link != code::pair && link != code::dict) || next_code() != code::pair ||
                next_code() != code::symbol)
                damaged();
            const std::string_view key = take(integer(2)), start = d_rest;
            d_links = 0;
            d_is_decodable = true;
            const auto number = value(0);
            found.push_back({std::string(key),
                             std::string(start.substr(0, start.size() - d_rest.size())), number,
                             d_is_decodable && d_links <= max_pmt_links});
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
        for (bool is_dict = false; type == code::pair || type == code::dict; type = next_code()) {
            is_dict |= type == code::dict;
            if (is_dict && static_cast<code>(integer_at(d_rest, 0, 1, true)) != code::pair)
                d_is_decodable = false;
            value(depth + 1);
            ++d_links;
        }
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
        case code::tuple: // which PMT builds as a list
            d_links += integer_at(d_rest, 0, 4, true);
            return sum(depth);
        case code::vector:
            return sum(depth);
        case code::symbol:
            d_is_decodable &= take(integer(2)).size() <= longest_pmt_symbol;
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
        const uint64_t type = integer(1);
        if (type >= std::size(item_sizes))
            damaged();
        const uint64_t count = integer(4);
        take(integer(1)); // padding
        take(count * item_sizes[type]);
    }

    std::string_view d_rest;
    const input& d_file;
    uint64_t d_links = 0; // in the value that is being read
    bool d_is_decodable = true;
};

} // namespace

std::vector<pmt_entry> pmt_entries(std::string_view bytes, const input& file)
{
    return dictionary_reader(bytes, file).read();
}

} // namespace gr::emmp::capture
