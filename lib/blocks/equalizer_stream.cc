// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/equalizer_stream.h"

#include "engine/checks.h"

#include <gnuradio/block_detail.h>

namespace gr::emmp {
namespace {

// Symbols after which a missing training tag is reported, besides at the end of a stream.
constexpr int64_t tag_patience = 1 << 16;

// Above one sample a symbol a packet is held whole, since its length in symbols goes first. A path
// that bypasses the block has room for the second number of samples.
constexpr long longest_packet = 1 << 22;
constexpr int bypassed_packet = 1 << 18;

constexpr int samples_a_step = 8192;

// Symbols that an output's buffer holds. With the scheduler's usual 8192, a tenth of the time goes
// to waking its threads.
constexpr long buffered_symbols = 32768;

void read_constellation(const digital::constellation_sptr& given,
                        std::vector<gr_complex>& points,
                        std::vector<int>& labels)
{
    require(given != nullptr, "constellation", "null", "a GNU Radio constellation object");
    require(given->dimensionality() == 1, "the constellation's dimensionality",
            given->dimensionality(), "1");
    points = given->points();
    labels.clear();
    const std::vector<int> map = given->pre_diff_code();
    if (!given->apply_pre_diff_code() || map.size() != points.size())
        return;
    // The stock modulator sends the value v as points[map[v]].
    for (int point = 0; point < static_cast<int>(map.size()); ++point) {
        const auto value = std::find(map.begin(), map.end(), point);
        require(value != map.end(), "a point that the symbol map leaves out", point,
                "in the map, once");
        labels.push_back(static_cast<int>(value - map.begin()));
    }
}

void write_symbols(const gr_complex* values, int count, bool real, void* to)
{
    if (to && real)
        std::transform(values, values + count, static_cast<float*>(to),
                       [](gr_complex x) { return x.real(); });
    else if (to)
        std::copy_n(values, count, static_cast<gr_complex*>(to));
}

estimate<float> real_part(const estimate<gr_complex>& found)
{
    estimate<float> result;
    for (const gr_complex tap : found.chan_taps)
        result.chan_taps.push_back(tap.real());
    for (const gr_complex coefficient : found.ar_coeffs)
        result.ar_coeffs.push_back(coefficient.real());
    result.ar_innovation_var = found.ar_innovation_var;
    result.noise_var = found.noise_var;
    result.snr_db = found.snr_db;
    result.clock_offset_ppm = found.clock_offset_ppm;
    result.expected_ser = found.expected_ser;
    result.log_likelihood = found.log_likelihood;
    result.em_iterations = found.em_iterations;
    result.status = found.status;
    return result;
}

} // namespace

equalizer_settings::equalizer_settings(const digital::constellation_sptr& given,
                                       const equalizer_block_options& options,
                                       bool real_samples)
    : equalizer::settings{options, real_samples}, training_tag(options.training_tag),
      tag_prefix(options.tag_prefix), length_tag(options.length_tag)
{
    set_constellation(given);
    if (options.header_constellation)
        read_constellation(options.header_constellation, header_points, header_labels);
    check();
}

void equalizer_settings::check() const
{
    equalizer::settings::check();
    require(training.empty() || !training_tag.empty(), "training_tag", "empty",
            "the key of the tag that marks a frame, such as corr_est");
    require(length_tag.empty() || length_tag != training_tag, "length_tag", length_tag,
            "another key than training_tag; a packet's start counts as a frame's anyway");
}

void equalizer_settings::set_constellation(const digital::constellation_sptr& given)
{
    read_constellation(given, points, labels);
    constellation = given;
}

equalizer_stream::equalizer_stream(const equalizer_settings& settings)
    : stream_block(rates{settings.sps, {1, settings.bits(), 1}}), d_settings(settings),
      d_in_use(settings)
{
    for (int port = 0; port < max_outputs; ++port)
        set_min_output_buffer(port, buffered_symbols * (port == 1 ? settings.bits() : 1));
    message_port_register_out(estimate_publisher::port());
    message_port_register_out(frame_publisher::port());
    if (const std::string text = settings.training_warning(); !text.empty())
        warn_once("training level", text);
}

bool equalizer_stream::start()
{
    d_receiver.reset();
    d_samples.assign(d_in_use.antennas, item_queue(sizeof(gr_complex)));
    d_tags.clear();
    d_packet_end.reset();
    d_waiting_tags.clear();
    d_waiting_estimate.reset();
    d_run_begin = d_delivered = d_written = d_frame_left = 0;
    take_up(d_settings.get());
    return stream_block::start();
}

bool equalizer_stream::stop()
{
    if (!d_samples.empty() && d_samples[0].end() > 0)
        report_missing_tags();
    d_receiver.reset();
    return stream_block::stop();
}

//! A new receiver takes over at the first symbol that has not left, with the tags from there on.
void equalizer_stream::take_up(const equalizer_settings& settings)
{
    d_publisher.emplace(*this, settings.tag_prefix);
    d_training_key = settings.training.empty() ? pmt::PMT_NIL : pmt::intern(settings.training_tag);
    d_length_key = settings.length_tag.empty() ? pmt::PMT_NIL : pmt::intern(settings.length_tag);
    d_end_key = pmt::intern(settings.tag_prefix + "burst_end");
    if (!d_receiver || !(settings == d_in_use)) {
        const int outputs = detail()->noutputs();
        const bool has_frames = !pmt::is_null(message_subscribers(frame_publisher::port()));
        auto next =
            std::make_unique<equalizer::receiver>(settings, outputs > 1 || has_frames, outputs > 2);
        if (d_receiver) {
            next->restart(d_receiver->next_time(), d_receiver->next_position());
            fill_frame();
            d_frames->end_run();
        }
        d_frames.emplace(*this, settings);
        d_receiver = std::move(next);
        if (d_packet_end && d_delivered == d_packet_first && !settings.training.empty())
            d_receiver->add_tag(d_run_begin, -1, true);
        for (const auto& [id, tag] : d_tags)
            d_receiver->add_tag(static_cast<int64_t>(tag.offset), id, tag.key == d_training_key);
        if (const std::string text = settings.training_warning(); !text.empty())
            warn_once("training level", text);
    }
    d_in_use = settings;
}

stream_block::geometry equalizer_stream::next_geometry()
{
    if (!d_receiver) { // the flowgraph is about to start
        const equalizer_settings next = d_settings.get();
        const int packet = !next.length_tag.empty() && next.sps > 1 ? bypassed_packet : 0;
        return {samples_a_step, 0, 0, true, std::max(equalizer::layout(next).latency(), packet)};
    }
    if (d_settings.take_change())
        take_up(d_settings.get());
    return {samples_a_step, 0, 0, true, d_receiver->sizes().latency()};
}

void equalizer_stream::store(const step& s)
{
    for (int antenna = 0; antenna < d_in_use.antennas; ++antenna) {
        auto* to = reinterpret_cast<gr_complex*>(d_samples[antenna].extend(s.size));
        if (d_in_use.real)
            std::copy_n(s.in<float>(antenna), s.size, to);
        else
            std::copy_n(s.in<gr_complex>(antenna), s.size, to);
    }
}

void equalizer_stream::run_to(int64_t end, bool ended)
{
    if (end == d_run_begin)
        return;
    const int64_t first_output = d_written;
    equalizer::sample_view view{{}, std::max(d_run_begin, d_samples[0].begin()), end, ended};
    for (int antenna = 0; antenna < d_in_use.antennas; ++antenna)
        view.first[antenna] =
            reinterpret_cast<const gr_complex*>(d_samples[antenna].at(view.begin));
    try {
        d_receiver->run(view, *this);
    } catch (const std::exception& error) { // it would hang the flowgraph
        warn_once("exception", std::string("samples dropped after an error: ") + error.what());
        ended = true;
    }
    if (ended) {
        if (d_packet_end && d_in_use.frame_length == 0 && d_in_use.sps > 1)
            tag_length(first_output, d_written - first_output);
        fill_frame();
        d_frames->end_run();
        d_packet_end.reset();
        d_run_begin = end;
        d_receiver->restart(static_cast<double>(end), equalizer::position{d_delivered}, 0.);
    }
    for (item_queue& queue : d_samples)
        queue.drop_before(std::max(d_run_begin, std::min(end, d_receiver->oldest())));
}

void equalizer_stream::take_tag(const gr::tag_t& tag)
{
    const auto sample = static_cast<int64_t>(tag.offset);
    const bool is_mark = tag.key == d_training_key;
    d_any_mark = d_any_mark || is_mark;
    d_tags.emplace(d_next_id, tag);
    d_receiver->add_tag(sample, d_next_id++, is_mark);
}

void equalizer_stream::process(const step& s)
{
    if (s.fresh)
        d_receiver->restart(static_cast<double>(d_run_begin = s.start),
                            equalizer::position{d_delivered}, s.shift);
    store(s);
    const int64_t end = s.start + s.size;
    for (auto tag = s.tags.begin(); tag != s.tags.end();) {
        const auto sample = static_cast<int64_t>(tag->offset);
        const auto others = std::find_if(
            tag, s.tags.end(), [&](const gr::tag_t& each) { return each.offset != tag->offset; });
        const auto length = std::find_if(
            tag, others, [&](const gr::tag_t& each) { return each.key == d_length_key; });
        if (d_packet_end && *d_packet_end <= sample)
            run_to(*d_packet_end, true);
        const long samples =
            length != others && pmt::is_integer(length->value) ? pmt::to_long(length->value) : 0;
        const bool packet = samples > 0 && samples <= longest_packet;
        if (packet) {
            run_to(sample, true);
            d_packet_end = sample + samples;
            d_packet_first = d_delivered;
            d_any_mark = true;
            if (d_in_use.frame_length == 0 && d_in_use.sps == 1)
                tag_length(d_written, d_frame_left = samples);
            if (d_in_use.frame_length == 0 && d_in_use.training.empty())
                d_frames->add_start(d_delivered, true);
            if (!d_in_use.training.empty())
                d_receiver->add_tag(sample, -1, true);
        } else if (length != others) {
            warn_once("length", "a tag '" + d_in_use.length_tag +
                                    "' is passed on unread: its value is " +
                                    pmt::write_string(length->value) + ", not a length from 1 to " +
                                    to_text(longest_packet));
        }
        for (; tag != others; ++tag)
            if (!packet || tag != length)
                take_tag(*tag);
    }
    if (d_packet_end && *d_packet_end <= end)
        run_to(*d_packet_end, true);
    if (!d_packet_end || d_in_use.sps == 1)
        run_to(end, false);
    if (d_delivered > tag_patience + 2 * static_cast<int64_t>(d_in_use.training.size()))
        report_missing_tags();
}

void equalizer_stream::finish_run() { run_to(d_samples[0].end(), true); }

void equalizer_stream::tag_length(int64_t position, int64_t symbols)
{
    for (int port = 0; port < detail()->noutputs(); ++port) {
        gr::tag_t tag;
        tag.key = d_length_key;
        tag.value = pmt::from_long(symbols * (port == 1 ? d_in_use.bits() : 1));
        tag.srcid = alias_pmt();
        queue_tag(port, position, tag);
    }
}

//! A tagged stream may hold nothing between its packets.
bool equalizer_stream::writes_frames_only() const
{
    return d_in_use.frame_length > 0 && d_length_key != pmt::PMT_NIL;
}

//! A packet that is cut short gets the length that its tag has promised.
void equalizer_stream::fill_frame()
{
    if (d_frame_left == 0)
        return;
    const std::array<void*, max_outputs> to = extend_outputs(static_cast<int>(d_frame_left));
    for (int port = 0; port < detail()->noutputs(); ++port)
        std::memset(to[port], 0,
                    d_frame_left * output_signature()->sizeof_stream_item(port) *
                        (port == 1 ? d_in_use.bits() : 1));
    d_written += std::exchange(d_frame_left, 0);
}

void equalizer_stream::begin_frame(bool is_tagged)
{
    if (writes_frames_only()) {
        fill_frame();
        tag_length(d_written, d_frame_left = d_in_use.frame_length);
        for (const auto& waiting : std::exchange(d_waiting_tags, {}))
            forward_tag(d_written, waiting.second);
    }
    if (d_in_use.find_frames && !is_tagged) {
        gr::tag_t own;
        own.key = d_training_key, own.value = pmt::from_double(1), own.srcid = alias_pmt();
        forward_tag(d_written, own);
    }
}

void equalizer_stream::put_tag(int64_t position, const gr::tag_t& tag)
{
    if (!writes_frames_only() || position < d_written + d_frame_left)
        forward_tag(position, tag);
    else if (tag.key != d_training_key && tag.key != d_end_key && tag.key != d_length_key)
        d_waiting_tags[pmt::write_string(tag.key)] = tag;
}

void equalizer_stream::put_estimate(int64_t position, const estimate<gr_complex>& found)
{
    if (writes_frames_only() && position >= d_written + d_frame_left)
        d_waiting_estimate = found;
    else if (d_in_use.real)
        d_publisher->publish(position, real_part(found));
    else
        d_publisher->publish(position, found);
}

//! The part of a delivery between two positions, in which no frame begins but at the first.
void equalizer_stream::write(const equalizer::receiver::delivery& out, int64_t begin, int64_t end)
{
    const int64_t first = index_of(out.first), shift = d_written - begin;
    const auto lies_here = [&](int64_t at) {
        return (at >= begin || begin == first) && (at < end || end == first + out.count);
    };
    for (const auto& each : out.tags)
        if (lies_here(index_of(each.at)))
            put_tag(index_of(each.at) + shift, d_tags.extract(each.id).mapped());
    for (const auto& burst : out.bursts) {
        gr::tag_t own;
        own.key = d_end_key, own.srcid = alias_pmt();
        own.value = pmt::from_long(burst.end - burst.first);
        if (const int64_t last = std::max(first, index_of(burst.end) - 1); lies_here(last))
            put_tag(last + shift, own);
    }
    // Last, as in the other blocks: a File Meta Sink shows only a sample's last tag to be new.
    const auto waiting = std::exchange(d_waiting_estimate, std::nullopt);
    if (waiting && std::none_of(out.estimates.begin(), out.estimates.end(),
                                [&](const auto& each) { return index_of(each.first) == begin; }))
        put_estimate(d_written, *waiting);
    for (const auto& [at, found] : out.estimates)
        if (lies_here(index_of(at)))
            put_estimate(index_of(at) + shift, found);

    const int count =
        static_cast<int>(writes_frames_only() ? std::min(end - begin, d_frame_left) : end - begin);
    const std::array<void*, max_outputs> to = extend_outputs(count);
    const int64_t skipped = begin - first, bits = d_in_use.bits();
    write_symbols(out.values.symbols + skipped, count, d_in_use.real, to[0]);
    if (to[1])
        std::copy_n(out.values.llrs + skipped * bits, count * bits, static_cast<float*>(to[1]));
    if (to[2])
        write_symbols(out.values.undecided + skipped, count, d_in_use.real, to[2]);
    d_written += count;
    d_frame_left = std::max<int64_t>(0, d_frame_left - count);
}

void equalizer_stream::deliver(const equalizer::receiver::delivery& out)
{
    const int64_t first = index_of(out.first);
    int64_t begin = first;
    for (const equalizer::position start : out.frames) {
        if (index_of(start) > begin)
            write(out, begin, index_of(start));
        begin = std::max(begin, index_of(start));
        begin_frame(std::any_of(out.tags.begin(), out.tags.end(), [&](const auto& each) {
            const auto tag = d_tags.find(each.id);
            return each.at == start && tag != d_tags.end() && tag->second.key == d_training_key;
        }));
        d_frames->add_start(index_of(start), d_packet_end.has_value());
    }
    write(out, begin, first + out.count);
    d_delivered += out.count;
    for (const auto& [at, found] : out.estimates)
        d_frames->add_estimate(index_of(at), found);
    if (out.values.llrs)
        d_frames->add_llrs(first, out.values.llrs, out.count);
}

void equalizer_stream::report_missing_tags()
{
    if (d_any_mark || d_in_use.find_frames || d_in_use.training.empty())
        return;
    d_any_mark = true;
    warn_once(
        "no tags",
        "no training tag '" + d_in_use.training_tag +
            "' has come, so samples pass unequalized; check training_tag and the correlator's "
            "threshold, set find_frames, or give no training to run blind");
}

} // namespace gr::emmp
