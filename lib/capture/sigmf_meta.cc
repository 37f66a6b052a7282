// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/sigmf_meta.h"

#include "capture/channels.h"
#include "capture/text.h"

#include <nlohmann/json.hpp>

#include <charconv>
#include <cmath>
#include <ctime>

namespace gr::emmp::capture {
namespace {

using json = nlohmann::json;

constexpr size_t max_depth = 64;
constexpr size_t max_captures = 100000;
constexpr size_t max_core_fields = 64;
constexpr uint64_t max_index = std::numeric_limits<int64_t>::max();

//! Keeps the core fields of "global", its extensions and the captures. Annotations, which may
//! be nearly all of the file, are checked for syntax and take no memory.
class core_fields : public nlohmann::json_sax<json>
{
public:
    explicit core_fields(const input& file) : d_file(file) {}

    json global = json::object();
    std::vector<json> captures;
    std::string required_extension;

    bool null() override { return true; }
    bool boolean(bool value) override { return keep(value); }
    bool number_integer(number_integer_t value) override { return keep(value); }
    bool number_unsigned(number_unsigned_t value) override { return keep(value); }
    bool number_float(number_float_t value, const string_t&) override { return keep(value); }
    bool string(string_t& value) override { return keep(value); }
    bool binary(binary_t&) override { return true; }
    bool start_array(size_t) override { return descend(json::array()); }
    bool end_array() override { return ascend(); }

    bool key(string_t& name) override
    {
        d_path.back() = name;
        return true;
    }

    bool start_object(size_t) override
    {
        if (d_path.size() == 2 && d_path[0] == "captures") {
            if (captures.size() == max_captures)
                d_file.reject("it has more than " + std::to_string(max_captures) + " captures");
            captures.push_back(json::object());
        }
        return descend(json::object());
    }

    bool end_object() override
    {
        if (in_extension()) {
            if (d_extension["optional"] == false && d_extension["name"].is_string())
                required_extension = d_extension["name"];
            d_extension = json::object();
        }
        return ascend();
    }

    bool parse_error(size_t, const std::string&, const json::exception& error) override
    {
        const std::string_view text = error.what();
        d_file.reject("its SigMF metadata must be JSON: " + quote(text.substr(text.find(' ') + 1)));
    }

private:
    bool in_extension() const
    {
        return d_path.size() == 4 && d_path[0] == "global" && d_path[1] == "core:extensions";
    }

    bool descend(const json& empty)
    {
        if (d_path.size() == max_depth)
            d_file.reject("its metadata is nested deeper than " + std::to_string(max_depth));
        keep(empty);
        d_path.emplace_back();
        return true;
    }

    bool ascend()
    {
        d_path.pop_back();
        return true;
    }

    template <class T>
    bool keep(const T& value)
    {
        json* owner = nullptr;
        if (d_path.size() == 2 && d_path[0] == "global")
            owner = &global;
        else if (d_path.size() == 3 && d_path[0] == "captures" && !captures.empty())
            owner = &captures.back();
        const auto is_used = [](const std::string& key) {
            return starts_with(key, "core:") || starts_with(key, "sdrangel:");
        };
        if (owner && is_used(d_path.back()) && owner->size() < max_core_fields)
            (*owner)[d_path.back()] = value;
        if (in_extension() && (d_path[3] == "name" || d_path[3] == "optional"))
            d_extension[d_path[3]] = value;
        return true;
    }

    const input& d_file;
    std::vector<std::string> d_path; // the key at each depth; empty inside an array
    json d_extension = json::object();
};

//! Seconds since 1970 of an RFC 3339 time. SigMF allows only UTC, but not every writer knows.
std::optional<long double> parse_datetime(const std::string& text)
{
    std::tm parts = {};
    const char* rest = strptime(text.c_str(), "%Y-%m-%d", &parts);
    rest = rest && *rest ? strptime(rest + 1, "%H:%M:%S", &parts) : nullptr;
    if (!rest)
        return std::nullopt;
    double fraction = 0;
    const char* end = text.data() + text.size();
    if (*rest == '.')
        rest = std::from_chars(rest, end, fraction, std::chars_format::fixed).ptr;
    std::tm zone = {};
    if (*rest && *rest != 'z' && !strptime(rest, "%z", &zone))
        return std::nullopt;
    const long double seconds = timegm(&parts) - zone.tm_gmtoff;
    return seconds >= 0 ? std::optional(seconds + fraction) : std::nullopt;
}

//! Reads the fields of one object, with their types and ranges checked.
class checked_fields
{
public:
    checked_fields(const json& object, const input& file) : d_object(object), d_file(file) {}

    [[noreturn]] void refuse(const char* key, const std::string& allowed) const
    {
        const json value = d_object.value(key, json());
        const std::string shown = value.is_null()     ? "missing"
                                  : value.is_string() ? "the text " + quote(text(key))
                                                      : value.dump();
        d_file.reject(std::string(key) + " is " + shown + "; it must be " + allowed);
    }

    std::string text(const char* key) const
    {
        const json value = d_object.value(key, json(""));
        if (!value.is_string())
            refuse(key, "a string");
        return value;
    }

    std::optional<double> number(const char* key, double low, double high) const
    {
        const json value = d_object.value(key, json());
        if (value.is_null())
            return std::nullopt;
        if (!value.is_number() || value < low || value > high)
            refuse(key, "a number from " + json(low).dump() + " to " + json(high).dump());
        return value.get<double>();
    }

    uint64_t count(const char* key, uint64_t absent = 0, uint64_t high = max_index) const
    {
        json value = d_object.value(key, json(absent));
        if (value.is_number_float() && value >= 0 && value <= 1e18 &&
            value == value.get<uint64_t>())
            value = value.get<uint64_t>(); // such as 1e6
        if (!value.is_number_unsigned() || value.get<uint64_t>() > high)
            refuse(key, "a whole number from 0 to " + std::to_string(high));
        return value;
    }

    bool has(const char* key) const { return d_object.contains(key); }

private:
    const json& d_object;
    const input& d_file;
};

sample_format format_of(const checked_fields& global,
                        const std::string& channel,
                        const input& file,
                        warning_list& warnings)
{
    auto format = parse_datatype(global.text("core:datatype"));
    if (!format)
        global.refuse("core:datatype", "r or c, then f32, f64, i32, i16, u32 or u16 with _le or "
                                       "_be, or i8 or u8; such as cf32_le");
    const int channels = global.count("core:num_channels", 1, max_channels);
    if (channels == 0)
        global.refuse("core:num_channels", "at least 1");
    // SDRangel keeps 24 bits in the low end of 32.
    const int spare = 8 * format->width - global.count("sdrangel:rx_bits", 0, 64);
    if (format->kind == sample_format::number::signed_integer && spare > 0 &&
        spare < 8 * format->width)
        format->gain = std::ldexp(1.0f, spare);
    return interleaved(*format, channels, false, channel, file, warnings);
}

tuning tuning_of(const checked_fields& capture, std::optional<double> rate, warning_list& warnings)
{
    if (const auto own = capture.number("sdrangel:sample_rate", 0, max_rate); own > 0.0)
        rate = own;
    tuning tuned{rate, capture.number("core:frequency", -max_frequency, max_frequency),
                 parse_datetime(capture.text("core:datetime"))};
    if (!tuned.time && capture.has("core:datetime"))
        warnings.add(
            "a core:datetime is left out; it must be like 2024-01-31T12:00:00Z, from 1970");
    return tuned;
}

//! Where a capture lies in the radio's own stream of samples.
struct stream_place {
    long double index;
    bool is_stated;
};

//! A jump in core:global_index marks lost samples just as a time does. It counts from the nearest
//! core:datetime before it, or else the first after it, or else from 0.
void time_by_index(std::vector<run>& runs, const std::vector<stream_place>& places)
{
    const auto has_time = [](const run& part) { return part.tuned.time.has_value(); };
    size_t anchor = std::find_if(runs.begin(), runs.end(), has_time) - runs.begin();
    for (size_t i = 0; i < runs.size(); ++i) {
        tuning& tuned = runs[i].tuned;
        if (tuned.time) {
            anchor = i;
        } else if (places[i].is_stated) {
            const bool is_anchored = anchor < runs.size();
            const long double since = places[i].index - (is_anchored ? places[anchor].index : 0);
            const long double time = (is_anchored ? runs[anchor].tuned.time.value_or(0) : 0) +
                                     since / tuned.rate.value_or(1);
            tuned.time = std::clamp(time, 0.0L, 1e18L);
        }
    }
}

std::vector<run>
runs_of(const core_fields& fields, uint64_t sample_size, const input& file, warning_list& warnings)
{
    const checked_fields global(fields.global, file);
    auto rate = global.number("core:sample_rate", 0, max_rate);
    if (rate == 0.0)
        rate.reset();
    // Indices should count from core:offset, but some writers count from the dataset's start.
    uint64_t previous = global.count("core:offset");
    if (!fields.captures.empty() &&
        checked_fields(fields.captures[0], file).count("core:sample_start") < previous)
        previous = 0;

    std::vector<run> runs = {{0, unbounded, {rate, std::nullopt, std::nullopt}}};
    std::vector<stream_place> places = {{static_cast<long double>(previous), false}};
    for (const json& object : fields.captures) {
        const checked_fields capture(object, file);
        const uint64_t start = capture.count("core:sample_start");
        if (start < previous)
            capture.refuse("core:sample_start", "no less than that of the capture before it");
        runs.back().bytes = std::min(start - previous, unbounded / sample_size) * sample_size;
        const uint64_t offset =
            runs.back().offset + runs.back().bytes + capture.count("core:header_bytes");
        runs.push_back(
            {std::min(offset, unbounded), unbounded, tuning_of(capture, rate, warnings)});
        const bool is_indexed = capture.has("core:global_index");
        places.push_back({is_indexed ? capture.count("core:global_index")
                                     : places.back().index + (start - previous),
                          is_indexed});
        previous = start;
    }
    time_by_index(runs, places);
    return runs;
}

} // namespace

sigmf_meta read_sigmf_meta(
    input& file, uint64_t offset, uint64_t size, const std::string& channel, warning_list& warnings)
{
    if (size > max_sigmf_mebibytes << 20)
        file.reject("its metadata has " + std::to_string(size) + " bytes; the limit is " +
                    std::to_string(max_sigmf_mebibytes) + " MiB");
    core_fields fields(file);
    const std::string text = to_utf8(file.view(offset, size));
    if (text.find('\0') < 4)
        file.reject("its SigMF metadata must be UTF-8, or start with a byte-order mark");
    if (text.find(undecoded) != std::string::npos)
        warnings.add("the SigMF metadata is not all UTF-8, so some of its letters are lost");
    json::sax_parse(text, &fields);

    const checked_fields global(fields.global, file);
    sigmf_meta meta;
    meta.format = format_of(global, channel, file, warnings);
    meta.dataset = global.text("core:dataset");
    if (meta.dataset.find_first_of(std::string_view("/\\\0", 3)) != std::string::npos)
        global.refuse("core:dataset", "the name of a file beside the metadata, without a folder");
    if (meta.dataset.empty() && fields.global["core:metadata_only"] == true)
        global.refuse("core:metadata_only", "false, since there are no samples to read otherwise");
    if (!fields.required_extension.empty())
        warnings.add("the recording requires the SigMF extension " +
                     quote(fields.required_extension) + "; reading it by its core fields alone");
    meta.trailing_bytes = global.count("core:trailing_bytes");
    meta.runs = runs_of(fields, meta.format.size(), file, warnings);
    return meta;
}

} // namespace gr::emmp::capture
