// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/capture_source.h>

#include "capture/excerpts.h"
#include "engine/checks.h"

#include <gnuradio/io_signature.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <deque>
#include <mutex>

namespace gr::emmp {
namespace {

constexpr int max_preview = 1 << 24;

class capture_source_impl : public capture_source
{
public:
    capture_source_impl(const capture::request& wanted, bool repeat, bool play_tags)
        : gr::sync_block("capture_source",
                         gr::io_signature::make(0, 0, 0),
                         gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_recording(wanted), d_wanted(wanted), d_datatype(d_recording.format().name()),
          d_play_tags(play_tags)
    {
        capture_source_impl::set_repeat(repeat);
        publish_status();
    }

    double samp_rate() const override { return d_recording.initial().rate.value_or(0); }
    std::optional<double> center_freq() const override { return d_recording.initial().frequency; }
    std::string container() const override { return d_recording.files().kind; }
    std::string datatype() const override { return d_datatype; }
    std::string samp_rate_origin() const override { return d_recording.rate_origin(); }
    std::string center_freq_origin() const override { return d_recording.frequency_origin(); }
    std::string compression() const override { return d_recording.files().packing; }
    bool repeat() const override { return d_repeat; }
    double progress() const override { return d_progress; }

    std::vector<std::string> paths() const override
    {
        std::vector<std::string> all = {d_recording.files().samples->path()};
        if (const auto& metadata = d_recording.files().metadata;
            metadata && metadata->path() != all[0])
            all.push_back(metadata->path());
        return all;
    }

    void set_repeat(bool repeat) override
    {
        require(!repeat || d_recording.files().samples->size(), "repeat", "true",
                "false for a pipe");
        d_repeat = repeat;
    }

    std::vector<std::string> warnings() const override
    {
        const std::lock_guard lock(d_status_mutex);
        return d_warnings;
    }

    std::string error() const override
    {
        const std::lock_guard lock(d_status_mutex);
        return d_error;
    }

    std::vector<gr_complex> preview(int count, int length, double timeout) override
    {
        in_range("length", length, 1, max_preview);
        in_range("count", count, 1, max_preview / length);
        in_range("timeout", timeout, 0, 3600);
        if (!d_recording.files().samples->size())
            return peek(static_cast<size_t>(count) * length, timeout);
        const std::lock_guard lock(d_second_mutex);
        return capture::excerpts(second_reader(), count, length);
    }

    std::vector<gr_complex> excerpt(uint64_t start, int count) override
    {
        in_range("count", count, 1, max_preview);
        require(d_recording.files().samples->size().has_value(), "path", "a pipe",
                "a file, to be read out of order");
        const std::lock_guard lock(d_second_mutex);
        return capture::excerpt(second_reader(), start, count);
    }

    std::string sigmf_metadata() override
    {
        const std::lock_guard lock(d_reading_mutex);
        return d_recording.sigmf_text();
    }

    int work(int noutput_items, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        auto* samples = static_cast<gr_complex*>(outputs[0]);
        const std::lock_guard lock(d_reading_mutex);
        batch got;
        if (!d_held.empty())
            got = take_held(samples, noutput_items);
        else if (!read(samples, noutput_items, got))
            return 0; // back to the scheduler, which may have been told to stop
        log_news();
        if (got.count == 0)
            return WORK_DONE;
        tag_changes(got.changes);
        for (const auto& [key, value] : got.tags)
            add_item_tag(0, nitems_written(0), key, value, alias_pmt());
        return static_cast<int>(got.count);
    }

private:
    struct batch {
        size_t count = 0;
        capture::tuning changes;
        std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>> tags;
    };

    struct held_batch {
        std::vector<gr_complex> samples;
        batch news; // on the first of them
    };

    capture::recording& second_reader()
    {
        if (!d_second)
            d_second = std::make_unique<capture::recording>(d_wanted);
        return *d_second;
    }

    batch decoded(const capture::recording::batch& stored) const
    {
        batch got{stored.count, stored.changes, {}};
        if (d_play_tags)
            for (const auto& [key, value] : stored.tags)
                got.tags.emplace_back(pmt::intern(key), pmt::deserialize_str(value));
        return got;
    }

    //! False while a pipe is stalled. Damage ends the stream.
    bool read(gr_complex* samples, size_t most, batch& got)
    {
        if (!error().empty())
            return true;
        try {
            auto stored = d_recording.read(samples, most);
            if (stored.count == 0 && d_repeat) {
                d_recording.rewind();
                stored = d_recording.read(samples, most);
            }
            got = decoded(stored);
            publish_status();
        } catch (const capture::stalled&) {
            return false;
        } catch (const std::exception& failure) {
            const std::lock_guard lock(d_status_mutex);
            d_error = failure.what();
        }
        return true;
    }

    //! Reads ahead, and holds what it read for work().
    std::vector<gr_complex> peek(size_t count, double timeout)
    {
        using clock = std::chrono::steady_clock;
        const auto deadline = clock::now() + std::chrono::duration<double>(timeout);
        std::vector<gr_complex> samples, piece(8192);
        const std::lock_guard lock(d_reading_mutex);
        for (const held_batch& held : d_held)
            samples.insert(samples.end(), held.samples.begin(), held.samples.end());
        while (samples.size() < count && clock::now() < deadline) {
            batch got;
            if (!read(piece.data(), piece.size(), got))
                continue;
            if (got.count == 0)
                break;
            const auto end = piece.begin() + got.count;
            d_held.push_back({{piece.begin(), end}, std::move(got)});
            samples.insert(samples.end(), piece.begin(), end);
        }
        samples.resize(std::min(count, samples.size()));
        return samples;
    }

    batch take_held(gr_complex* samples, size_t most)
    {
        held_batch& held = d_held.front();
        batch taken = std::exchange(held.news, {});
        taken.count = std::min(most, held.samples.size());
        std::copy_n(held.samples.begin(), taken.count, samples);
        held.samples.erase(held.samples.begin(), held.samples.begin() + taken.count);
        if (held.samples.empty())
            d_held.pop_front();
        return taken;
    }

    void publish_status()
    {
        d_progress = d_recording.progress();
        const std::lock_guard lock(d_status_mutex);
        if (d_warnings.size() != d_recording.warnings().size())
            d_warnings = d_recording.warnings();
    }

    void log_news()
    {
        const std::lock_guard lock(d_status_mutex);
        for (; d_logged < d_warnings.size(); ++d_logged)
            d_logger->warn("{}", d_warnings[d_logged]);
        if (!d_error.empty() && d_held.empty())
            d_logger->error("{}", d_error);
    }

    void tag_changes(const capture::tuning& changes)
    {
        const auto tag = [this](const char* key, const pmt::pmt_t& value) {
            add_item_tag(0, nitems_written(0), pmt::intern(key), value, alias_pmt());
        };
        // A flowgraph that is started again counts from 0, and its blocks may be new ones.
        const auto announce = [&](const char* key, auto& playing, const auto& changed) {
            if (changed)
                playing = changed;
            if (playing && (changed || nitems_written(0) == 0))
                tag(key, pmt::from_double(*playing));
        };
        announce("rx_rate", d_playing.rate, changes.rate);
        announce("rx_freq", d_playing.frequency, changes.frequency);
        if (changes.time) {
            const long double whole = std::floor(*changes.time);
            tag("rx_time",
                pmt::make_tuple(pmt::from_uint64(static_cast<uint64_t>(whole)),
                                pmt::from_double(static_cast<double>(*changes.time - whole))));
        }
    }

    std::mutex d_reading_mutex; // held while a pipe is awaited, so no getter takes it
    capture::recording d_recording;
    std::deque<held_batch> d_held;
    capture::tuning d_playing;
    size_t d_logged = 0;

    const capture::request d_wanted;
    std::mutex d_second_mutex;
    std::unique_ptr<capture::recording> d_second; // for looks at a file while it plays

    const std::string d_datatype;
    const bool d_play_tags;
    std::atomic<bool> d_repeat = false;
    std::atomic<double> d_progress = 0;
    mutable std::mutex d_status_mutex;
    std::vector<std::string> d_warnings;
    std::string d_error;
};

} // namespace

capture_source::sptr capture_source::make(const std::string& path,
                                          const std::string& format,
                                          double samp_rate,
                                          bool repeat)
{
    return make(path, format, samp_rate, repeat, std::nullopt);
}

capture_source::sptr capture_source::make(const std::string& path,
                                          const std::string& format,
                                          double samp_rate,
                                          bool repeat,
                                          std::optional<double> center_freq,
                                          const std::string& channel,
                                          bool play_tags)
{
    return gnuradio::make_block_sptr<capture_source_impl>(
        capture::request{path, format, samp_rate, center_freq, channel}, repeat, play_tags);
}

} // namespace gr::emmp
