// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/file_meta.h"

#include "capture/tag_history.h"
#include "capture/text.h"

#include <cmath>
#include <map>

namespace gr::emmp::capture {
namespace {

constexpr size_t fixed_header = 149;
constexpr size_t max_header = 1 << 20;

using fields = std::map<std::string, long double>;

bool is_header(std::string_view start)
{
    return (starts_with(start, "\x09\x07\x02") || starts_with(start, "\x07\x07\x02")) &&
           start.find("rx_rate") != std::string_view::npos;
}

fields numbers_in(const std::vector<pmt_entry>& entries)
{
    fields found;
    for (const pmt_entry& entry : entries)
        if (entry.number)
            found[entry.key] = *entry.number;
    return found;
}

//! What one header says of the sink's clock.
struct segment {
    tuning tuned;
    uint64_t items = 0;
};

/*!
 * The sink leaves its clock alone where a tag ends a segment, and moves it on by that one segment
 * where it is full. So after a tag the clock is behind, and only another step tells of an rx_time.
 */
bool is_own_clock(const segment& before, long double time)
{
    const long double step = time - before.tuned.time.value_or(0);
    return step == 0 || std::abs(step * before.tuned.rate.value_or(1) - before.items) < 0.5;
}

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
        if (fixed.size() < fixed_header || is_leftover(fixed))
            return std::nullopt;
        const fields header = numbers_in(pmt_entries(fixed, d_headers));
        const uint64_t length = required(header, "strt", fixed_header, max_header);
        const std::string_view whole = d_headers.view(d_next, length);
        if (whole.size() < length)
            return std::nullopt;
        std::vector<pmt_entry> extras;
        if (length > fixed_header)
            extras = pmt_entries(whole.substr(fixed_header), d_headers);
        const tuning tuned = tuning_of(header, extras);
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
        d_longest = std::max(d_longest, length);
        if (bytes == 0)
            return run{offset, 0};

        run found{offset, bytes, tuned};
        if (d_before && tuned.time && is_own_clock(*d_before, *tuned.time))
            found.tuned.time.reset();
        const bool is_tagged =
            d_before && tuned.time == d_before->tuned.time && tuned.rate == d_before->tuned.rate;
        found.tags = playable(d_history.take(std::move(extras), d_position, is_tagged));
        d_before = segment{tuned, bytes / required(header, "size", 1, unbounded)};
        d_position += d_before->items;
        return found;
    }

    void rewind() override
    {
        d_next = d_detached_offset = d_position = d_longest = 0;
        d_before.reset();
        d_history = {};
    }

    sample_format format() const override { return d_format.value_or(sample_format()); }

private:
    //! The sink writes a header anew for each tag. If the last one shrinks, its old end remains.
    bool is_leftover(std::string_view next) const
    {
        const uint64_t left = d_headers.size().value_or(unbounded) - d_next;
        return left < d_longest && !is_header(next);
    }

    std::vector<stored_tag> playable(std::vector<pmt_entry> entries)
    {
        std::vector<stored_tag> tags;
        for (pmt_entry& entry : entries)
            if (!entry.is_decodable)
                d_warnings.add("the tag " + quote(entry.key) +
                               " is left out, since its value is too long for GNU Radio to decode");
            else if (!is_one_of(entry.key, {"rx_rate", "rx_freq", "rx_time"})) // the tuning
                tags.push_back({std::move(entry.key), std::move(entry.value)});
        return tags;
    }

    uint64_t required(const fields& header, const std::string& key, uint64_t low, uint64_t high)
    {
        const auto found = header.find(key);
        if (found == header.end() || !(found->second >= low && found->second <= high))
            d_headers.reject("'" + key + "' in its GNU Radio header must be from " +
                             std::to_string(low) + " to " + std::to_string(high));
        return static_cast<uint64_t>(found->second);
    }

    static tuning tuning_of(fields header, const std::vector<pmt_entry>& extras)
    {
        header.merge(numbers_in(extras));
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
    uint64_t d_position = 0; // in items
    uint64_t d_longest = 0;  // of the headers so far
    std::optional<segment> d_before;
    tag_history d_history;
    std::optional<sample_format> d_format;
};

} // namespace

bool is_file_meta(input& file, uint64_t offset)
{
    return is_header(file.view(offset, fixed_header));
}

std::unique_ptr<container> open_file_meta(input& headers, input& samples, warning_list& warnings)
{
    if (!is_file_meta(headers))
        headers.reject("it must start with a header of GNU Radio's File Meta Sink");
    return std::make_unique<file_meta>(headers, samples, warnings);
}

} // namespace gr::emmp::capture
