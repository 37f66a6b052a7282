// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/file_name.h"

#include "capture/text.h"

#include <charconv>
#include <cmath>
#include <map>

namespace gr::emmp::capture {
namespace {

using words = std::vector<std::string_view>;
using units = std::map<std::string_view, double>;

std::string_view base_name(std::string_view path) { return path.substr(path.rfind('/') + 1); }

//! A point or comma parts words unless it stands between digits.
words split(std::string_view name)
{
    const auto is_digit = [&](size_t i) {
        return i < name.size() && name[i] >= '0' && name[i] <= '9';
    };
    words found;
    size_t start = 0;
    for (size_t i = 0; i <= name.size(); ++i) {
        const char c = i < name.size() ? name[i] : '_';
        const bool is_decimal = (c == '.' || c == ',') && is_digit(i - 1) && is_digit(i + 1);
        if (is_digit(i) || is_decimal || (c >= 'a' && c <= 'z'))
            continue;
        if (i > start)
            found.push_back(name.substr(start, i - start));
        start = i + 1;
    }
    return found;
}

//! The value of a word such as "433.92mhz", if it has one of these units.
std::optional<double> quantity(std::string_view word, const units& allowed)
{
    double number = 0;
    const char* end = word.data() + word.size();
    const auto parsed = std::from_chars(word.data(), end, number, std::chars_format::fixed);
    const auto unit = allowed.find(word.substr(parsed.ptr - word.data()));
    if (parsed.ec != std::errc() || unit == allowed.end())
        return std::nullopt;
    // Rounded, so that 433.92 MHz is exactly 433920000.
    const double value = std::round(number * unit->second * 1000) / 1000;
    return value > 0 && value <= max_rate ? std::optional(value) : std::nullopt;
}

std::optional<double> first_quantity(const words& name, const units& allowed)
{
    for (const std::string_view word : name)
        if (const auto value = quantity(word, allowed))
            return value;
    return std::nullopt;
}

std::optional<double> plain_number(std::string_view word) { return quantity(word, {{"", 1}}); }

//! gqrx_DATE_TIME_FREQUENCY_RATE_fc.raw
std::optional<tuning> gqrx(const words& name)
{
    const auto start = std::find(name.begin(), name.end(), "gqrx");
    const auto end = std::find(start, name.end(), "fc");
    if (end == name.end() || end - start < 5 || !plain_number(end[-1]))
        return std::nullopt;
    return tuning{plain_number(end[-1]), plain_number(end[-2]), std::nullopt};
}

//! 20171127T104156Z_FREQUENCY_STATION_iq.wav
std::optional<double> kiwi_frequency(const words& name)
{
    if (name.size() < 3 || name[0].size() != 16 || name[0][8] != 't' || name[0][15] != 'z')
        return std::nullopt;
    return plain_number(name[1]);
}

//! URH writes a decimal point as "_": HackRF-20240101_120000-433_920MHz-2MSps-2MHz
std::string with_urh_points(const std::string& name)
{
    constexpr const char* digits = "0123456789";
    std::string mended = name;
    const bool is_urh =
        name.find("hz-") != std::string::npos && name.find("sps") != std::string::npos;
    for (size_t i = 1; is_urh && i < name.size(); ++i) {
        const size_t before = name.find_last_not_of(digits, i - 1);
        if (name[i] == '_' && before < i - 1 && name[before] == '-')
            mended[i] = '.';
    }
    return mended;
}

} // namespace

std::optional<sample_format> format_from_name(std::string_view path)
{
    static const std::map<std::string_view, std::string_view> endings = {
        {"cfile", "cf32"},      {"fc32", "cf32"},       {"c64", "cf32"},
        {"complex", "cf32"},    {"complex64", "cf32"},  {"fc64", "cf64"},
        {"c128", "cf64"},       {"complex128", "cf64"}, {"cs32", "ci32"},
        {"sc32", "ci32"},       {"cs16", "ci16"},       {"sc16", "ci16"},
        {"c16", "ci16"},        {"cs8", "ci8"},         {"sc8", "ci8"},
        {"c8", "ci8"},          {"uc8", "cu8"},         {"s16", "i16"},
        {"s8", "i8"},           {"complex16s", "ci8"},  {"complex16u", "cu8"},
        {"complex32s", "ci16"}, {"complex32u", "cu16"}};

    const std::string name = lower_case(base_name(path));
    const size_t point = name.rfind('.');
    if (point == std::string::npos)
        return std::nullopt;
    const std::string_view ending = std::string_view(name).substr(point + 1);
    if (ending == "raw" && gqrx(split(name)))
        return parse_datatype("cf32");
    const auto known = endings.find(ending);
    return parse_datatype(known == endings.end() ? ending : known->second);
}

tuning tuning_from_name(std::string_view path)
{
    const std::string lower = with_urh_points(lower_case(base_name(path)));
    const words name = split(lower);
    if (const auto tuned = gqrx(name))
        return *tuned;

    tuning tuned;
    tuned.rate = first_quantity(name, {{"sps", 1}, {"ksps", 1e3}, {"msps", 1e6}, {"gsps", 1e9}});
    tuned.frequency = first_quantity(name, {{"hz", 1}, {"khz", 1e3}, {"mhz", 1e6}, {"ghz", 1e9}});
    // To rtl_433 a bare k marks the rate and a bare M the frequency. Alone, an M could be either.
    if (!tuned.rate)
        tuned.rate = first_quantity(name, {{"k", 1e3}});
    if (!tuned.frequency && tuned.rate)
        tuned.frequency = first_quantity(name, {{"m", 1e6}});
    if (!tuned.frequency)
        tuned.frequency = kiwi_frequency(name);
    return tuned;
}

} // namespace gr::emmp::capture
