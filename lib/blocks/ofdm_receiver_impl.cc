// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/ofdm_receiver_cf.h>

#include "blocks/estimate_publisher.h"
#include "blocks/ofdm_stream.h"
#include "engine/checks.h"

#include <gnuradio/io_signature.h>

namespace gr::emmp {
namespace {

constexpr size_t longest_pdu = size_t{1} << 25; // LLRs: those of the longest frame_length
constexpr long least_buffer = 1 << 16;

double samples_an_llr(const ofdm_options& options)
{
    const ofdm::layout grid(options);
    return double(grid.symbol_len) / (grid.count * grid.payload.bits);
}

class ofdm_receiver_impl final : public ofdm_receiver_cf, public ofdm_stream
{
public:
    explicit ofdm_receiver_impl(const ofdm_options& options)
        : gr::block("ofdm_receiver_cf",
                    io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(float))),
          ofdm_stream(options, samples_an_llr(options), {pmt::intern(options.length_tag)}),
          d_publisher(*this, options.tag_prefix), d_length_key(pmt::intern(options.length_tag)),
          d_end_key(pmt::intern(options.tag_prefix + "burst_end"))
    {
        require(!options.length_tag.empty(), "length_tag", "empty", "a tag's key");
        // A tagged stream block needs a frame whole.
        const long frame = long{options.frame_length} * d_grid.payload.bits +
                           long{options.header_symbols} * d_grid.count * d_grid.header.bits;
        set_min_output_buffer(0, std::max(2 * frame, least_buffer));
        for (const pmt::pmt_t& port : {estimate_publisher::port(), d_frames_port, d_symbols_port})
            message_port_register_out(port);
    }

    int latency() const override { return d_receiver.latency(); }

private:
    void deliver(const ofdm::frame_part& part) override
    {
        if (part.is_first) {
            d_frame_llrs.clear();
            d_frame_symbols.clear();
            d_first_llr = written();
        }
        if (!part.llrs.empty())
            write(part);
        if (part.is_last && written() > d_first_llr)
            send_frame();
    }

    void write(const ofdm::frame_part& part)
    {
        const int64_t position = written();
        const int count = static_cast<int>(part.llrs.size());
        auto* out = static_cast<float*>(extend(count));
        const auto scale = static_cast<float>(d_grid.options.llr_scale);
        std::transform(part.llrs.begin(), part.llrs.end(), out, [&](float x) { return x * scale; });
        for (const auto& [sample, llr] : part.boundaries)
            place_tags(sample, position + std::min<int64_t>(int64_t(llr), count - 1));
        if (part.is_first && (part.frame_llrs > 0 || part.is_last))
            emit_tag(position, d_length_key,
                     pmt::from_long(part.is_last ? count : part.frame_llrs));
        if (part.is_last)
            emit_tag(written() - 1, d_end_key, pmt::from_long(written() - d_first_llr));
        publish(position, part);

        if (is_heard(d_frames_port) && is_whole())
            d_frame_llrs.insert(d_frame_llrs.end(), out, out + count);
        if (is_heard(d_symbols_port) && is_whole())
            d_frame_symbols.insert(d_frame_symbols.end(), part.symbols.begin(), part.symbols.end());
    }

    //! A frame's dict is its first estimate, or the last one that reports trouble.
    void publish(int64_t position, const ofdm::frame_part& part)
    {
        const ofdm::frame_estimate& found = part.estimate;
        estimate<gr_complex> usual = found;
        if (d_guard.has_bad(part.begin, part.end))
            usual.status = em_status::bad_samples;
        estimate_publisher::named_values more{
            {"frame_start", pmt::from_uint64(found.frame_start)},
            {"carrier_gains", pmt::init_c32vector(d_grid.fft_len, found.carrier_gains)},
            {"carrier_noise", pmt::init_f32vector(d_grid.fft_len, found.carrier_noise)}};
        if (!found.line_freqs.empty())
            more.emplace_back("line_freqs",
                              pmt::init_f32vector(found.line_freqs.size(), found.line_freqs));
        const pmt::pmt_t dict = d_publisher.publish(
            position, usual, more, is_heard(d_frames_port) || is_heard(d_symbols_port));
        if (part.is_first || usual.status == em_status::unlocked ||
            usual.status == em_status::bad_samples)
            d_frame_dict = dict;
    }

    void send_frame()
    {
        if (!is_whole() && (is_heard(d_frames_port) || is_heard(d_symbols_port)))
            warn_once("pdu", "a frame of over " + to_text(longest_pdu) +
                                 " LLRs is too long for a PDU, and leaves only on the stream");
        if (is_whole() && !d_frame_llrs.empty())
            message_port_pub(
                d_frames_port,
                pmt::cons(d_frame_dict, pmt::init_f32vector(d_frame_llrs.size(), d_frame_llrs)));
        if (is_whole() && !d_frame_symbols.empty())
            message_port_pub(d_symbols_port,
                             pmt::cons(d_frame_dict, pmt::init_c32vector(d_frame_symbols.size(),
                                                                         d_frame_symbols)));
    }

    bool is_heard(const pmt::pmt_t& port) { return !pmt::is_null(message_subscribers(port)); }
    bool is_whole() const { return size_t(written() - d_first_llr) <= longest_pdu; }

    estimate_publisher d_publisher;
    const pmt::pmt_t d_length_key, d_end_key;
    const pmt::pmt_t d_frames_port = pmt::intern("frames"), d_symbols_port = pmt::intern("symbols");
    int64_t d_first_llr = 0;
    pmt::pmt_t d_frame_dict;
    std::vector<float> d_frame_llrs;
    std::vector<gr_complex> d_frame_symbols;
};

} // namespace

ofdm_receiver_cf::sptr ofdm_receiver_cf::make(const ofdm_options& options)
{
    return gnuradio::make_block_sptr<ofdm_receiver_impl>(options);
}

} // namespace gr::emmp
