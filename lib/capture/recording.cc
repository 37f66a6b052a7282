// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/recording.h"

#include "capture/file_name.h"
#include "capture/kinds.h"
#include "capture/text.h"
#include "engine/checks.h"

#include <cmath>
#include <utility>

namespace gr::emmp::capture {
namespace {

constexpr size_t max_batch_bytes = 1 << 18;
constexpr size_t floats_to_inspect = 4096;

//! A WAV file's 'auxi' chunk holds only the low 32 bits of a frequency.
bool is_wrapped(double stated, double named)
{
    constexpr double wrap = 0x1p32, rounding = 1000; // a name may count kHz
    return named >= wrap && std::abs(std::fmod(named, wrap) - stated) <= rounding;
}

const char* origin(const std::optional<double>& value,
                   const std::optional<double>& given,
                   const std::optional<double>& stated)
{
    return !value ? "" : given ? "given" : value == stated ? "header" : "name";
}

} // namespace

recording::recording(const request& wanted)
{
    if (in_range("samp_rate", wanted.rate, 0, max_rate) > 0)
        d_given.rate = wanted.rate;
    if (wanted.frequency)
        d_given.frequency =
            in_range("center_freq", *wanted.frequency, -max_frequency, max_frequency);
    d_files = open_recording(wanted, d_warnings);
    d_files.samples->await([this] { advance(); });
    if (d_format.may_be_mono)
        find_mono_audio();

    const tuning stated = d_run.tuned;
    d_named = tuning_from_name(d_files.name, d_given.rate ? d_given.rate : stated.rate);
    d_current = d_changes = {};
    d_elapsed = d_read_in_run = 0;
    retune(stated);
    d_initial = d_current;
    d_rate_origin = origin(d_initial.rate, d_given.rate, stated.rate);
    d_frequency_origin = origin(d_initial.frequency, d_given.frequency, stated.frequency);

    input& file = *d_files.samples;
    if (d_ended ||
        (file.size() && file.view(d_run.offset, d_format.size()).size() < d_format.size()))
        file.reject("it is empty of samples, and must hold at least one");
    if (d_files.kind == "wav" && !d_initial.rate)
        d_warnings.add("the WAV header states no sample rate, as when a recorder is killed");
    if (const auto size = file.size(); size && d_files.kind == "raw")
        warn_of_cut(*size % d_format.size());
}

//! Stretches from all over a file, or what a pipe brings at once. Nothing is used up.
std::vector<std::complex<float>> recording::glimpse()
{
    constexpr size_t places = 16, length = 1024;
    std::vector<std::complex<float>> samples(places * length);
    size_t count = 0;
    const auto size = d_files.samples->size();
    try {
        if (!size) {
            const auto bytes = d_files.samples->view(
                d_run.offset, std::min<uint64_t>(d_run.bytes, length * d_format.size()));
            d_format.decode(bytes.data(), count = bytes.size() / d_format.size(), samples.data());
        }
        for (size_t place = 0; size && place < places; ++place) {
            const uint64_t gap = *size / d_format.size() / places;
            const size_t got = read(&samples[count], length).count;
            count += got;
            skip(gap - std::min<uint64_t>(gap, got));
        }
    } catch (const stalled&) {
        count = 0;
    } catch (const std::invalid_argument&) {
        count = 0; // the damage is reported when playing reaches it
    }
    if (size) {
        rewind();
        advance();
    }
    samples.resize(count);
    return samples;
}

//! gqrx and sound cards save one signal as two like channels, or beside a silent one.
void recording::find_mono_audio()
{
    const std::vector<std::complex<float>> samples = glimpse();
    const auto all = [&](auto holds) { return std::all_of(samples.begin(), samples.end(), holds); };
    const bool is_same = all([](auto x) { return x.real() == x.imag(); });
    d_is_mono = !all([&](auto x) { return x == samples[0]; }) &&
                (is_same || all([](auto x) { return x.imag() == 0; }));
    d_format.complex = !d_is_mono;
    if (d_is_mono)
        d_warnings.add(std::string(is_same ? "its two channels are the same"
                                           : "its second channel is silent") +
                       ", so it is read as real audio; channel 0,1 would read I and Q");
}

std::string recording::sigmf_text()
{
    input& file = d_files.metadata ? *d_files.metadata : *d_files.samples;
    const auto& text = d_files.sigmf_text;
    return text ? to_utf8(file.view(text->offset, text->size)) : "";
}

//! Moves on to a run that has a whole sample left, if there is one.
bool recording::advance()
{
    while (!d_ended && d_run.bytes < d_format.size()) {
        warn_of_cut(d_run.bytes);
        auto next = d_files.layout->next_run();
        d_ended = !next;
        if (!next)
            break;
        d_run = std::move(*next);
        d_format = d_files.layout->format();
        d_format.complex &= !d_is_mono;
        if (d_run.bytes >= d_format.size())
            retune(d_run.tuned);
    }
    return !d_ended;
}

tuning recording::in_force(const tuning& stated) const
{
    tuning tuned = stated;
    tuned.rate = d_given.rate ? d_given.rate : stated.rate ? stated.rate : d_named.rate;
    if (!stated.frequency || (d_files.kind == "wav" && d_named.frequency &&
                              is_wrapped(*stated.frequency, *d_named.frequency)))
        tuned.frequency = d_named.frequency;
    if (d_given.frequency)
        tuned.frequency = d_given.frequency;
    return tuned;
}

void recording::retune(const tuning& stated)
{
    // A time is news unless it follows, within half a sample, from the one before, or repeats it.
    d_elapsed += std::exchange(d_read_in_run, 0) / static_cast<long double>(d_run_rate);
    d_run_rate = stated.rate.value_or(1);
    if (stated.time) {
        const long double expected = d_current.time.value_or(0) + d_elapsed;
        if (stated.time != d_current.time && std::abs(*stated.time - expected) > 0.5 / d_run_rate)
            d_changes.time = stated.time;
        d_current.time = stated.time;
        d_elapsed = 0;
    }
    const auto [rate, frequency, time] = in_force(stated);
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
    if (d_run.offset == 0 && d_files.kind == "raw" && !d_files.samples->size())
        if (const kind found = kind_by_signature(bytes); found.read_by != kind::reader::none)
            d_warnings.add("the pipe's data look like " + found.name + ", but are read as raw " +
                           d_format.name() + " as told");
    d_format.decode(bytes.data(), count, samples);
    if (d_format.kind == sample_format::number::floating && d_files.kind != "text")
        inspect_floats(samples, count);
    batch got{count, std::exchange(d_changes, {}), std::exchange(d_run.tags, {})};
    pass(count);
    return got;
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
    d_run.tags.clear();
    d_read_in_run += count;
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
