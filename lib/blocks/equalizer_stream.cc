// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/equalizer_stream.h"

#include "engine/checks.h"

#include <gnuradio/block_detail.h>

namespace gr::emmp {
namespace {

// Symbols after which a missing training tag is reported, besides at the end of a stream.
constexpr int64_t tag_patience = 1 << 16;

// A packet is held whole, which this many samples of it may be.
constexpr long longest_packet = 1 << 22;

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
    const bool recoded =
        given->apply_pre_diff_code() && given->pre_diff_code().size() == points.size();
    labels = recoded ? given->pre_diff_code() : std::vector<int>{};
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
    if (const std::string text = settings.training_warning(); !text.empty())
        warn_once("training level", text);
}

bool equalizer_stream::start()
{
    d_receiver.reset();
    d_samples.assign(d_in_use.antennas, item_queue(sizeof(gr_complex)));
    d_tags.clear();
    d_packet_end.reset();
    d_run_begin = d_written = 0;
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
        auto next = std::make_unique<equalizer::receiver>(settings, outputs > 1, outputs > 2);
        if (d_receiver)
            next->restart(d_receiver->next_time(), d_receiver->next_position());
        d_receiver = std::move(next);
        if (d_packet_end && !settings.training.empty())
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
    if (!d_receiver) // the flowgraph is about to start
        return {samples_a_step, 0, 0, true, equalizer::layout(d_settings.get()).latency()};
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
        if (d_packet_end && d_in_use.frame_length == 0)
            tag_length(first_output, d_written - first_output);
        d_packet_end.reset();
        d_run_begin = end;
        d_receiver->restart(static_cast<double>(end), equalizer::position{d_written}, 0.);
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
                            equalizer::position{d_written}, s.shift);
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
            d_any_mark = true;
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
    if (!d_packet_end)
        run_to(end, false);
    if (d_written > tag_patience + 2 * static_cast<int64_t>(d_in_use.training.size()))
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

void equalizer_stream::deliver(const equalizer::receiver::delivery& out)
{
    const std::array<void*, max_outputs> to = extend_outputs(out.count);
    d_written += out.count;
    write_symbols(out.values.symbols, out.count, d_in_use.real, to[0]);
    write_symbols(out.values.undecided, out.count, d_in_use.real, to[2]);
    if (to[1])
        std::copy_n(out.values.llrs, int64_t{out.count} * d_in_use.bits(),
                    static_cast<float*>(to[1]));

    gr::tag_t own;
    own.srcid = alias_pmt();
    for (const equalizer::position start : out.frames) {
        const auto tagged = [&](const auto& each) {
            return each.at == start && d_tags.at(each.id).key == d_training_key;
        };
        own.key = d_training_key;
        own.value = pmt::from_double(1);
        if (d_in_use.find_frames && std::none_of(out.tags.begin(), out.tags.end(), tagged))
            forward_tag(index_of(start), own);
        if (d_in_use.frame_length > 0 && d_length_key != pmt::PMT_NIL)
            tag_length(index_of(start), d_in_use.frame_length);
    }
    for (const auto& each : out.tags)
        forward_tag(index_of(each.at), d_tags.extract(each.id).mapped());
    for (const auto& burst : out.bursts) {
        own.key = d_end_key;
        own.value = pmt::from_long(burst.end - burst.first);
        forward_tag(std::max(index_of(out.first), index_of(burst.end) - 1), own);
    }
    // Last, as in the other blocks: a File Meta Sink shows only a sample's last tag to be new.
    for (const auto& [at, found] : out.estimates) {
        if (d_in_use.real)
            d_publisher->publish(index_of(at), real_part(found));
        else
            d_publisher->publish(index_of(at), found);
    }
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
