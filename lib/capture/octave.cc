// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/octave.h"

#include "capture/table.h"
#include "capture/text.h"
#include "capture/text_file.h"
#include "capture/variables.h"

#include <cmath>
#include <regex>

namespace gr::emmp::capture {
namespace {

constexpr size_t npos = std::string_view::npos;
constexpr std::string_view name_mark = "# name:";

//! Lines such as "# rows: 3", of which the first gives the name, and then the values.
class variable
{
public:
    variable(std::string_view text, const input& file) : d_rest(text), d_file(file)
    {
        while (starts_with(d_rest, "#")) {
            const std::string_view line = d_rest.substr(0, d_rest.find('\n'));
            if (const size_t colon = line.find(':'); colon != npos)
                d_fields.emplace(trimmed(line.substr(1, colon - 1)),
                                 trimmed(line.substr(colon + 1)));
            d_rest.remove_prefix(std::min(line.size() + 1, d_rest.size()));
        }
        static const std::regex numeric(
            "(?:global )?(?:float |(u?)int(8|16|32|64) )?(complex )?(matrix|scalar)");
        const std::string type(d_fields["type"].substr(0, 40));
        std::smatch parts;
        d_is_numeric = std::regex_match(type, parts, numeric);
        if (!d_is_numeric)
            return;
        d_is_complex = parts[3].matched;
        if (parts[2].matched && parts[2] != "64") {
            d_full_scale = std::ldexp(1, std::stoi(parts[2]) - 1);
            d_zero = parts[1] == "u" ? d_full_scale - 0.5 : 0;
        }
        if (parts[4] == "matrix")
            read_shape();
    }

    std::string name() const { return std::string(d_fields.at("name")); }
    bool is_scalar() const { return d_is_numeric && !d_is_complex && d_rows * d_columns == 1; }
    bool is_array() const { return d_is_numeric && d_rows * d_columns > 1; }

    //! The next one. A complex value is two, as in "(0.5,-1)".
    double number()
    {
        constexpr const char* between = " \t\n(,)";
        d_rest.remove_prefix(std::min(d_rest.find_first_not_of(between), d_rest.size()));
        const std::string_view word = d_rest.substr(0, d_rest.find_first_of(between));
        d_rest.remove_prefix(word.size());
        return checked(word);
    }

    matrix load()
    {
        const uint64_t channels = std::min(d_rows, d_columns);
        if (channels > matrix::most_channels || d_has_more_axes)
            refuse("must be a vector, or a matrix of at most " +
                   std::to_string(matrix::most_channels) + " channels");
        std::vector<std::complex<float>> values;
        while (values.size() < d_rows * d_columns) {
            const double real = (number() - d_zero) / d_full_scale;
            values.emplace_back(real, d_is_complex ? number() : 0);
        }
        if (d_rest.find_first_not_of(" \t\n)") != npos)
            refuse("has more values than its size states");
        const uint64_t length = std::max(d_rows, d_columns);
        const bool is_interleaved = (d_rows >= d_columns) == d_is_by_rows;
        const auto read = [values = std::move(values), channels, length, is_interleaved](
                              int channel, uint64_t start, size_t count, std::complex<float>* out) {
            for (uint64_t k = start; k < start + count; ++k)
                *out++ = values[is_interleaved ? k * channels + channel : channel * length + k];
        };
        return {length, static_cast<int>(channels), d_is_complex, read};
    }

private:
    [[noreturn]] void refuse(const std::string& reason) const
    {
        d_file.reject("its variable " + quote(name()) + " " + reason);
    }

    double checked(std::string_view word) const
    {
        const auto parsed = parse_number(word);
        if (!parsed || parsed->is_complex)
            refuse(word.empty() ? "is cut short"
                                : "holds " + quote(word) + "; it must be a number");
        return parsed->value.real();
    }

    uint64_t size(double stated) const
    {
        if (!(stated >= 0 && stated < 0x1p31))
            refuse("states a size that cannot be");
        return static_cast<uint64_t>(stated);
    }

    //! After "rows" and "columns" the values go row by row. After "ndims" come the lengths of the
    //! axes, and the values go column by column.
    void read_shape()
    {
        d_is_by_rows = d_fields.count("ndims") == 0;
        d_rows = size(d_is_by_rows ? checked(d_fields["rows"]) : number());
        d_columns = size(d_is_by_rows ? checked(d_fields["columns"]) : number());
        d_has_more_axes = !d_is_by_rows && d_fields["ndims"] != "2";
    }

    std::string_view d_rest;
    const input& d_file;
    std::map<std::string_view, std::string_view> d_fields;
    bool d_is_numeric = false, d_is_complex = false;
    bool d_is_by_rows = true, d_has_more_axes = false;
    uint64_t d_rows = 1, d_columns = 1;
    double d_zero = 0, d_full_scale = 1;
};

} // namespace

bool is_octave_text(input& file)
{
    static const std::regex first_variable(
        "# name:.*\r?\n# type: [a-z0-9_ ]*(matrix|scalar|string|struct|cell|range|bool)\r?\n");
    const std::string start = to_utf8(file.view(0, 256));
    return starts_with(start, "# Created by Octave") ||
           (starts_with(start, "#") && std::regex_search(start, first_variable));
}

conversion decode_octave(input& file, const std::string& channel, warning_list& warnings)
{
    const std::string text = read_text(file);
    variables listed;
    std::map<std::string, variable> numeric;
    size_t seen = 0;
    for (size_t at = text.find(name_mark), next = 0; at != npos; at = next) {
        if (++seen > variables::most)
            file.reject("it has more than " + std::to_string(variables::most) + " variables");
        next = text.find(name_mark, at + 1);
        variable found(std::string_view(text).substr(at, next - at), file);
        if (!found.is_array() && !(found.is_scalar() && variables::is_setting(found.name())))
            continue;
        // The fields of a struct and the elements of a cell are written as variables are.
        if (!numeric.emplace(found.name(), found).second)
            file.reject("it holds " + quote(found.name()) +
                        " more than once; save the samples outside any struct or cell");
        if (found.is_array())
            listed.add_array(found.name());
        else
            listed.add_scalar(found.name(), found.number());
    }
    return listed.decode([&](const std::string& name) { return variable(numeric.at(name)).load(); },
                         channel, file, warnings);
}

} // namespace gr::emmp::capture
