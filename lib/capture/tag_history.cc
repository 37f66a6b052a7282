// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/tag_history.h"

#include "capture/text.h"

#include <algorithm>

namespace gr::emmp::capture {
namespace {

//! The tag_prefix of a key that belongs to an estimate.
std::optional<std::string> estimate_prefix(const std::string& key)
{
    for (const std::string_view name :
         {"chan_taps",        "chan_taps_std",     "ar_coeffs",    "ar_coeffs_std",
          "ar_poles",         "ar_innovation_var", "noise_var",    "snr_db",
          "freq_offset",      "freq_ambiguity",    "delay",        "dc_offset",
          "clock_offset_ppm", "cancellation_db",   "expected_ser", "log_likelihood",
          "em_iterations",    "em_status",         "noise_floor",  "line_freqs",
          "sweep_rate",       "sweep_period",      "impulse_share"})
        if (ends_with(key, name))
            return key.substr(0, key.size() - name.size());
    return std::nullopt;
}

} // namespace

std::vector<pmt_entry>
tag_history::take(std::vector<pmt_entry> header, uint64_t position, bool is_tagged)
{
    const size_t proven = proven_count(header);
    size_t count = std::min(std::max<size_t>(proven, is_tagged), header.size());
    if (count > 0)
        count = estimate_end(header, count, proven == 0);
    while (count > 0 && count < header.size() && is_due(header, count, position))
        count = estimate_end(header, count + 1, true);

    std::map<std::string, arrival> arrivals;
    for (size_t i = 0; i < header.size(); ++i) {
        const pmt_entry& entry = header[i];
        const arrival& last = d_arrivals[entry.key];
        arrivals[entry.key] = i < count ? arrival{entry.value, position, position - last.position,
                                                  entry.value == last.value}
                                        : last;
    }
    d_arrivals = std::move(arrivals);
    d_order.clear();
    for (const pmt_entry& entry : header)
        d_order.push_back(entry.key);
    header.resize(count);
    std::reverse(header.begin(), header.end());
    return header;
}

//! All but the longest tail that the header before held too, with the same values and order.
size_t tag_history::proven_count(const std::vector<pmt_entry>& header) const
{
    size_t count = header.size();
    for (auto key = d_order.rbegin(); key != d_order.rend() && count > 0; ++key)
        if (const pmt_entry& entry = header[count - 1];
            entry.key == *key && entry.value == latest(entry).value)
            --count;
    return count;
}

//! Where the first `count` entries end inside an estimate, it has the keys of the one before.
size_t
tag_history::estimate_end(const std::vector<pmt_entry>& header, size_t count, bool is_same) const
{
    const pmt_entry& first = header[count - 1];
    const auto prefix = estimate_prefix(first.key);
    const auto before = d_arrivals.find(first.key);
    if (!prefix || before == d_arrivals.end())
        return count;
    const auto is_named = [&](size_t at, const char* name) {
        return at < header.size() && header[at].key == *prefix + name;
    };

    // A fit would have changed the likelihood. Without one, only bad samples repeat the values.
    const size_t status = count - 1 - (count > 1 && is_named(count - 1, "em_iterations"));
    if (!is_same && is_named(status, "em_status") && is_named(status + 1, "em_iterations") &&
        !ends_with(header[status].value, "bad_samples"))
        return status + 2;

    auto key = std::find(d_order.begin(), d_order.end(), first.key);
    while (++key != d_order.end() && count < header.size() && header[count].key == *key &&
           estimate_prefix(*key) == prefix &&
           latest(header[count]).position == before->second.position)
        ++count;
    return count;
}

//! Whether an entry's period is up, and it is of a kind that repeats: an estimate without a fit, or
//! another tag that has repeated before, such as the mark of a frame.
bool tag_history::is_due(const std::vector<pmt_entry>& header, size_t at, uint64_t position) const
{
    const pmt_entry& entry = header[at];
    const arrival& last = latest(entry);
    if (position != last.position + last.period)
        return false;
    const auto prefix = estimate_prefix(entry.key);
    const auto status = prefix ? d_arrivals.find(*prefix + "em_status") : d_arrivals.end();
    if (status == d_arrivals.end())
        return last.is_repeat;
    const bool has_come = std::any_of(
        header.data(), &entry, [&](const pmt_entry& other) { return other.key == status->first; });
    const auto likelihood = d_arrivals.find(prefix.value_or("") + "log_likelihood");
    const bool had_fit =
        ends_with(status->second.value, "converged") ||
        (likelihood != d_arrivals.end() && likelihood->second.position == status->second.position);
    return !has_come && !had_fit && last.position == status->second.position;
}

} // namespace gr::emmp::capture
