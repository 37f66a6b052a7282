// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/break_detector.h"

#include <cmath>
#include <utility>

namespace gr::emmp {
namespace {

//! NaN unless `value` is a real number, so that every comparison with it fails.
double number(const pmt::pmt_t& value)
{
    if (value && pmt::is_uint64(value))
        return static_cast<double>(pmt::to_uint64(value));
    return value && (pmt::is_real(value) || pmt::is_integer(value)) ? pmt::to_double(value) : NAN;
}

bool same(const pmt::pmt_t& a, const pmt::pmt_t& b) { return a && b && pmt::equal(a, b); }

//! Whether it is a tuple of whole seconds and their fraction, as gr-uhd sends.
bool is_time(const pmt::pmt_t& value)
{
    if (!value || !pmt::is_tuple(value) || pmt::length(value) != 2)
        return false;
    const pmt::pmt_t seconds = pmt::tuple_ref(value, 0);
    return !pmt::is_real(seconds) && number(seconds) >= 0 &&
           std::isfinite(number(pmt::tuple_ref(value, 1)));
}

} // namespace

std::optional<stream_break>
break_detector::read(tag_iterator tag, tag_iterator end, const resampling& ratio)
{
    const auto position = static_cast<int64_t>(tag->offset);
    std::optional<stream_break> found;
    const auto add = [&found](const std::optional<stream_break>& more) {
        if (found && more)
            found->merge(*more);
        else if (more)
            found = more;
    };
    bool has_time = false, has_frequency = false, has_rate = false;
    for (; tag != end; ++tag) {
        if (tag->key == d_rx_time) {
            has_time = true;
            add(read_time(position, tag->value));
        } else if (tag->key == d_rx_freq) {
            has_frequency = true;
            add(read_frequency(position, tag->value));
        } else if (tag->key == d_rx_rate) {
            has_rate = true;
            add(read_rate(position, tag->value));
            d_resampling = ratio(*tag);
        }
    }
    // So gr-soapy marks an overflow of a radio that has no clock.
    if (!found && has_frequency && has_rate && !has_time)
        return stream_break{position, 0.0};
    return found;
}

double break_detector::rate() const { return number(d_rate) * (d_rate_is_ours ? 1 : d_resampling); }

std::optional<stream_break> break_detector::read_time(int64_t position, const pmt::pmt_t& value)
{
    const auto last = std::exchange(d_time, std::nullopt);
    if (!is_time(value))
        return stream_break{position, std::nullopt};
    d_time = {position, pmt::to_uint64(pmt::tuple_ref(value, 0)), number(pmt::tuple_ref(value, 1))};
    if (last) {
        const auto whole = static_cast<int64_t>(d_time->seconds - last->seconds);
        const double elapsed = static_cast<double>(whole) + (d_time->fraction - last->fraction);
        const auto received = static_cast<double>(position - last->position);
        // Each resampler rounds both tags' offsets.
        const double tolerance = d_resampling == 1 ? 0.5 : std::max(2., d_resampling / 2);
        for (const double ratio : {d_resampling, 1.}) {
            if (std::abs(elapsed * number(d_rate) * ratio - received) < tolerance) {
                d_rate_is_ours = ratio != d_resampling;
                return std::nullopt;
            }
        }
    }
    return stream_break{position, 0.0};
}

std::optional<stream_break> break_detector::read_frequency(int64_t position,
                                                           const pmt::pmt_t& value)
{
    const pmt::pmt_t last = std::exchange(d_frequency, value);
    if (same(last, value))
        return std::nullopt;
    const double shift = 2 * M_PI * (number(last) - number(value)) / rate();
    return stream_break{position, std::abs(shift) < M_PI ? std::optional(shift) : std::nullopt};
}

std::optional<stream_break> break_detector::read_rate(int64_t position, const pmt::pmt_t& value)
{
    const double old_rate = rate();
    const pmt::pmt_t last = std::exchange(d_rate, value);
    if (same(last, value))
        return std::nullopt;
    if (last && d_time && d_time->position < position) { // those samples came at the old rate
        d_time->fraction += static_cast<double>(position - d_time->position) / old_rate;
        d_time->position = position;
    }
    return stream_break{position, std::nullopt};
}

} // namespace gr::emmp
