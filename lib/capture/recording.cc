// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/recording.h"

#include "capture/file_name.h"
#include "engine/checks.h"

#include <cmath>
#include <utility>

namespace gr::emmp::capture {
namespace {

constexpr size_t max_batch_bytes = 1 << 18;
constexpr size_t floats_to_inspect = 4096;

} // namespace

recording::recording(const std::string& path, const std::string& format, double rate)
    : d_forced_rate(in_range("samp_rate", rate, 0, max_rate)), d_named(tuning_from_name(path))
{
    d_files = open_recording(path, format, d_warnings);
    d_files.samples->await([this] { advance(); });
    d_initial = d_current;

    input& file = *d_files.samples;
    if (d_ended ||
        (file.size() && file.view(d_run.offset, d_format.size()).size() < d_format.size()))
        file.reject("it is empty of samples, and must hold at least one");
    if (const auto size = file.size(); size && d_files.kind == "raw")
        warn_of_cut(*size % d_format.size());
}

//! Moves on to a run that has a whole sample left, if there is one.
bool recording::advance()
{
    while (!d_ended && d_run.bytes < d_format.size()) {
        warn_of_cut(d_run.bytes);
        const auto next = d_files.layout->next_run();
        d_ended = !next;
        if (!next)
            break;
        d_run = *next;
        d_format = d_files.layout->format();
        if (d_run.bytes >= d_format.size())
            retune(d_run.tuned);
    }
    return !d_ended;
}

void recording::retune(const tuning& stated)
{
    // A time is news unless it follows, within half a sample, from the one before, or repeats it
    // (as the File Meta Sink does when a tag ends a segment).
    const long double period = 1 / static_cast<long double>(stated.rate.value_or(1));
    if (stated.time) {
        const long double expected = d_current.time.value_or(0) + d_since_time * period;
        if (stated.time != d_current.time && std::abs(*stated.time - expected) > period / 2)
            d_changes.time = stated.time;
        d_current.time = stated.time;
        d_since_time = 0;
    }
    const auto rate = d_forced_rate > 0 ? d_forced_rate : stated.rate ? stated.rate : d_named.rate;
    const auto frequency = stated.frequency ? stated.frequency : d_named.frequency;
    if (rate && rate != d_current.rate)
        d_changes.rate = d_current.rate = rate;
    if (frequency && frequency != d_current.frequency)
        d_changes.frequency = d_current.frequency = frequency;
}

recording::batch recording::read(std::complex<float>* samples, size_t most)
{
    if (!advance())
        return {};
    const size_t size = d_format.size();
    most = std::min<uint64_t>({most, d_run.bytes / size, max_batch_bytes / size + 1});
    const std::string_view bytes = d_files.samples->view(d_run.offset, size, most * size);
    const size_t count = bytes.size() / size;
    if (count == 0) {
        warn_of_cut(bytes.size());
        if (d_run.bytes < unbounded / 2 && d_files.samples->size())
            d_warnings.add("the file ends before the length that its header states");
        d_ended = true;
        return {};
    }
    d_format.decode(bytes.data(), count, samples);
    if (d_format.kind == sample_format::number::floating)
        inspect_floats(samples, count);
    pass(count);
    return {count, std::exchange(d_changes, {})};
}

void recording::skip(uint64_t count)
{
    while (count > 0 && advance()) {
        const uint64_t part = std::min(count, d_run.bytes / d_format.size());
        pass(part);
        count -= part;
    }
}

void recording::pass(uint64_t count)
{
    d_run.offset += count * d_format.size();
    d_run.bytes -= count * d_format.size();
    d_since_time += count;
}

void recording::rewind()
{
    d_files.layout->rewind();
    d_run.bytes = 0;
    d_ended = false;
}

double recording::progress() const
{
    const auto size = d_files.samples->size();
    return size ? std::min(1.0, static_cast<double>(d_run.offset) / *size) : 0;
}

//! Integers read as floats have their top bits in the exponent, which gives absurd magnitudes.
void recording::inspect_floats(const std::complex<float>* samples, size_t count)
{
    if (d_floats_seen >= floats_to_inspect)
        return;
    const bool is_double = d_format.width == 8;
    for (size_t i = 0; i < count && d_floats_seen < floats_to_inspect; ++i) {
        const float magnitude = std::abs(samples[i].real());
        d_floats_seen += magnitude != 0;
        d_floats_absurd += magnitude != 0 && !(magnitude > 1e-20f && magnitude < 1e15f);
    }
    if (d_floats_seen >= 32 && d_floats_absurd > d_floats_seen / 4)
        d_warnings.add(std::string("many values are NaN, huge or tiny, as when integers are read "
                                   "as floats; try format ci16, ci8 or cu8") +
                       (is_double ? ", or cf32" : ""));
}

void recording::warn_of_cut(size_t stray_bytes)
{
    if (stray_bytes > 0)
        d_warnings.add("the file is cut inside a sample (" + std::to_string(stray_bytes) + " of " +
                       std::to_string(d_format.size()) + " bytes), which is left out");
}

} // namespace gr::emmp::capture
