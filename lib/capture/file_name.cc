// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/file_name.h"

#include "capture/text.h"

#include <charconv>
#include <cmath>
#include <map>
#include <regex>
#include <set>

namespace gr::emmp::capture {
namespace {

constexpr size_t longest_name = 255;
constexpr double least_rate = 1000;      // "4sps" counts samples a symbol
constexpr double widest_receiver = 64e6; // a lesser number of hertz may be a rate or a bandwidth

std::string base_name(std::string_view path)
{
    const std::string_view name = path.substr(path.rfind('/') + 1);
    return lower_case(name.substr(name.size() - std::min(name.size(), longest_name)));
}

//! Of a number with an optional prefix, such as "433.92m", "2p4m" or URH's "2_5m".
std::optional<double> quantity(std::string text)
{
    std::replace_if(
        text.begin(), text.end(), [](char c) { return c == '_' || c == 'p'; }, '.');
    double number = 0;
    const auto parsed = std::from_chars(text.data(), text.data() + text.size(), number);
    const char prefix = *parsed.ptr;
    const double scale = prefix == 'k' ? 1e3 : prefix == 'm' ? 1e6 : prefix == 'g' ? 1e9 : 1;
    // Rounded, so that 433.92 MHz is exactly 433920000.
    const double value = std::round(number * scale * 1000) / 1000;
    return parsed.ec == std::errc() && value > 0 && value <= max_rate ? std::optional(value)
                                                                      : std::nullopt;
}

struct pattern {
    std::regex expression;
    int frequency, rate; // its groups; 0 for none
};

const std::regex& gqrx_iq()
{
    static const std::regex expression(R"(gqrx(?:[_.-]\d+){2,6}_(\d+)_(\d+)_fc(?:[._-]|$))");
    return expression;
}

const std::regex& satdump()
{
    static const std::regex expression(R"(_(\d{4,})sps_(\d+)hz)");
    return expression;
}

std::optional<tuning> by_pattern(const std::string& name)
{
    static const pattern patterns[] = {
        {gqrx_iq(), 1, 2},
        {std::regex(R"(^gqrx_\d{8}_\d{6}_(\d+)\.)"), 1, 0}, // its audio
        {satdump(), 2, 1},
        {std::regex(R"(-f(\d\.\d+e[+-]\d+)-s(\d\.\d+e[+-]\d+)-t\d)"), 1, 2}, // osmocom_fft
        // URH writes "_" for a decimal point.
        {std::regex(R"(-(\d+(?:_\d+)?[kmg]?)hz-(\d+(?:_\d+)?[kmg]?)sps)"), 1, 2},
        // rtl_433
        {std::regex(R"((?:^|[a-z]\d*_|_(?=\d+\.))(\d+(?:\.\d+)?m)_(\d+(?:\.\d+)?k)\.[a-z])"), 1, 2},
        // SDR#, HDSDR, SDRuno and hackrf_transfer; SDR++; KiwiSDR
        {std::regex(R"(^[a-z#]+_\d{8}_\d{6}z_(\d+k?)hz(?:_[a-z]+)?\.)"), 1, 0},
        {std::regex(R"(^(?:baseband|audio)_(\d+)hz_\d\d-\d\d-\d\d_)"), 1, 0},
        {std::regex(R"(^\d{8}t\d{6}z_(\d+)_)"), 1, 0}};

    std::smatch match;
    for (const pattern& known : patterns)
        if (std::regex_search(name, match, known.expression))
            return tuning{known.rate ? quantity(match[known.rate]) : std::nullopt,
                          quantity(match[known.frequency]), std::nullopt};
    return std::nullopt;
}

//! The values that a name's words give; 0 stands for one that cannot be read for sure.
struct word_values {
    std::set<double> rates, centres, hertz;
};

word_values values_in(const std::string& name)
{
    static const std::regex word(
        R"((?:^|[^a-z0-9])(?:(fs|sr|rate|fc|cf|freq|bw|if|dev|span)[_=-]?)?)"
        R"((\d+(?:[.p]\d+)?[kmg]?)(hz|sps)(?![a-z0-9]))");
    // In "2_4Msps" or "2,4Msps", the digits before may be the number's whole part.
    static const std::regex whole_part(R"((?:^|[^a-z0-9])\d{1,4}[_,.]\d{1,4}[kmg]$)");
    word_values found;
    for (std::sregex_iterator at(name.begin(), name.end(), word), end; at != end; ++at) {
        const std::smatch& match = *at;
        const std::string label = match[1], number = match[2];
        const bool is_cut = number.find_first_of(".p") == std::string::npos &&
                            std::regex_search(name.begin(), match[2].second, whole_part);
        const double value = is_cut ? 0 : quantity(number).value_or(0);
        if (match[3] == "sps" || is_one_of(label, {"fs", "sr", "rate"})) {
            if (value == 0 || value >= least_rate)
                found.rates.insert(value);
        } else if (label.empty() || is_one_of(label, {"fc", "cf", "freq"})) {
            (label.empty() ? found.hertz : found.centres).insert(value);
        }
    }
    return found;
}

std::optional<double> only(const std::set<double>& values)
{
    return values.size() == 1 && *values.begin() > 0 ? std::optional(*values.begin())
                                                     : std::nullopt;
}

//! Bandwidths are round: 20 MHz, 1.4 MHz, 200 kHz.
bool is_round(double hertz)
{
    return std::fmod(hertz, std::pow(10, std::floor(std::log10(hertz)) - 1)) == 0;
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
        {"complex32s", "ci16"}, {"complex32u", "cu16"}, {"sc16q11", "ci16"},
        {"sc8q7", "ci8"}};

    const std::string name = base_name(path);
    const size_t point = name.rfind('.');
    if (point == std::string::npos)
        return std::nullopt;
    const std::string_view ending = std::string_view(name).substr(point + 1);
    if (ending == "raw" && std::regex_search(name, gqrx_iq()))
        return parse_datatype("cf32");
    const auto known = endings.find(ending);
    auto format = parse_datatype(known == endings.end() ? ending : known->second);
    if (format && ending == "sc16q11") // bladeRF's 12 bits
        format->gain = 16;
    if (format && is_one_of(ending, {"f32", "s16", "s8", "u8"}) &&
        std::regex_search(name, satdump()))
        format->complex = true;
    return format;
}

tuning tuning_from_name(std::string_view path, std::optional<double> rate)
{
    const std::string name = base_name(path);
    if (const auto tuned = by_pattern(name))
        return *tuned;

    const word_values words = values_in(name);
    tuning tuned{only(words.rates), only(words.centres), std::nullopt};
    rate = rate ? rate : tuned.rate;
    if (const auto hertz = only(words.hertz); hertz && words.centres.empty())
        if (*hertz > std::max(widest_receiver, rate.value_or(0)) ||
            (rate && *hertz > *rate && !is_round(*hertz)))
            tuned.frequency = hertz;
    return tuned;
}

} // namespace gr::emmp::capture
