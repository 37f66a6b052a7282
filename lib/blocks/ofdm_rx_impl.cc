// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/ofdm_rx.h>

#include "blocks/ofdm_stream.h"
#include "engine/checks.h"
#include "ofdm/chase.h"

#include <gnuradio/digital/constellation.h>
#include <gnuradio/digital/lfsr.h>
#include <gnuradio/digital/packet_header_ofdm.h>
#include <gnuradio/io_signature.h>

#include <zlib.h>

namespace gr::emmp {
namespace {

constexpr int crc_bytes = 4, most_packet_bytes = 4095;

// Words that are tried against a CRC. A damaged packet passes by chance once in 2^32 / 64.
constexpr int header_tries = 8, payload_tries = 64;

std::vector<gr_complex> points_of(const char* name, int bits)
{
    in_range(name, bits, 1, 3);
    return bits == 1   ? digital::constellation_bpsk::make()->points()
           : bits == 2 ? digital::constellation_qpsk::make()->points()
                       : digital::constellation_8psk::make()->points();
}

//! The transmitter fills a symbol from its lowest bit up, and LLRs start from a label's highest.
std::vector<int> reversed_labels(int bits)
{
    std::vector<int> labels(size_t{1} << bits);
    for (size_t value = 0; value < labels.size(); ++value)
        for (int bit = 0; bit < bits; ++bit)
            labels[value] |= int(value >> bit & 1) << (bits - 1 - bit);
    return labels;
}

ofdm_options receiver_options(const ofdm_rx_options& given)
{
    ofdm_options options;
    static_cast<ofdm_format&>(options) = given;
    options.points = points_of("bps_payload", given.bps_payload);
    options.labels = reversed_labels(given.bps_payload);
    options.max_iterations = 4; // a packet with no code that needs more is lost anyway
    options.header_symbols = 1;
    options.header_points = points_of("bps_header", given.bps_header);
    options.header_labels = reversed_labels(given.bps_header);
    return options;
}

//! What the transmitter's additive scrambler adds to each byte of a packet.
std::vector<uint8_t> scrambling(bool is_on)
{
    digital::lfsr generator(0x8a, is_on ? 0x7f : 0, 7);
    std::vector<uint8_t> bytes(most_packet_bytes + 1);
    for (uint8_t& byte : bytes)
        for (int bit = 0; bit < 8; ++bit)
            byte |= generator.next_bit() << bit;
    return bytes;
}

class ofdm_rx_impl final : public ofdm_rx, public ofdm_stream
{
public:
    explicit ofdm_rx_impl(const ofdm_rx_options& options)
        : gr::block("ofdm_rx",
                    io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(uint8_t))),
          ofdm_stream(receiver_options(options),
                      8,
                      {pmt::intern(options.packet_length_tag_key),
                       pmt::intern(options.frame_length_tag_key),
                       pmt::intern(options.packet_num_tag_key)}),
          d_options(options), d_length_key(pmt::intern(options.packet_length_tag_key)),
          d_number_key(pmt::intern(options.packet_num_tag_key)),
          d_header(digital::packet_header_ofdm::make(options.occupied_carriers,
                                                     1,
                                                     "symbols",
                                                     "ofdm_symbols",
                                                     "number",
                                                     options.bps_header,
                                                     options.bps_payload,
                                                     options.scramble_bits)),
          d_scrambling(scrambling(options.scramble_bits))
    {
        require(!options.occupied_carriers[0].empty(), "the first list of occupied_carriers",
                "empty", "the header's carriers");
        set_min_output_buffer(0,
                              2L * (most_packet_bytes + 1)); // a tagged stream block needs it whole
    }

private:
    bool knows_protocol() const override { return true; }

    std::optional<int> read_header(const std::vector<float>& llrs, bool is_final) override
    {
        d_llrs.clear();
        d_header_bits = llrs.size();
        // Of its bits, only the length, the number and the CRC are read.
        const size_t bits = d_options.bps_header;
        const size_t read = std::min(llrs.size(), 24 + (8 + bits - 1) / bits * bits);
        std::vector<gr::tag_t> fields;
        const auto is_valid = [&] {
            d_bytes.assign(d_header->header_len(), 0);
            for (size_t i = 0; i < read; ++i)
                d_bytes[i / bits] |= d_bits[i] << i % bits;
            fields.clear();
            return d_header->header_parser(d_bytes.data(), fields);
        };
        if (!ofdm::find_valid_word(llrs.data(), read, is_final ? header_tries : 1, d_bits,
                                   is_valid))
            return {};
        int symbols = 0;
        d_number = nullptr;
        for (const gr::tag_t& field : fields) {
            if (field.key == d_symbols_field)
                symbols = static_cast<int>(pmt::to_long(field.value));
            if (field.key == d_number_field)
                d_number = field.value;
        }
        d_packet_bytes = symbols * d_options.bps_payload / 8;
        return d_packet_bytes > crc_bytes ? std::optional(symbols) : std::nullopt;
    }

    bool take_early(const ofdm::frame_part& part) override
    {
        const size_t before = d_llrs.size();
        d_llrs.insert(d_llrs.end(), part.llrs.begin(), part.llrs.end());
        const bool taken = send_if_valid(part, 1);
        d_llrs.resize(before);
        return taken;
    }

    void deliver(const ofdm::frame_part& part) override
    {
        d_llrs.insert(d_llrs.end(), part.llrs.begin(), part.llrs.end());
        if (part.is_last)
            send_if_valid(part, payload_tries - 1);
    }

    bool has_valid_crc()
    {
        d_bytes.assign(d_scrambling.begin(), d_scrambling.begin() + d_packet_bytes);
        for (int byte = 0; byte < d_packet_bytes; ++byte)
            for (int bit = 0; bit < 8; ++bit)
                d_bytes[byte] ^= d_bits[8 * byte + bit] << bit;
        constexpr uLong residue = 0x2144DF1C; // of any bytes that their own CRC-32 follows
        return crc32(0, d_bytes.data(), d_packet_bytes) == residue;
    }

    bool send_if_valid(const ofdm::frame_part& part, int tries)
    {
        const size_t bits = size_t{8} * d_packet_bytes;
        if (d_llrs.size() < d_header_bits + bits ||
            !ofdm::find_valid_word(&d_llrs[d_header_bits], bits, tries, d_bits,
                                   [this] { return has_valid_crc(); }))
            return false;
        const int64_t position = written();
        const int length = d_packet_bytes - crc_bytes;
        std::copy_n(d_bytes.begin(), length, static_cast<uint8_t*>(extend(length)));
        place_tags(part.end, position);
        if (d_number && !d_options.packet_num_tag_key.empty())
            emit_tag(position, d_number_key, d_number);
        // The stock receiver's tag leaves out an offset of up to one carrier.
        const double carriers =
            part.estimate.freq_offset.value_or(0) * d_grid.fft_len / ofdm::two_pi;
        emit_tag(position, d_offset_key, pmt::from_long(2 * std::lround(carriers / 2)));
        emit_tag(position, d_length_key, pmt::from_long(length));
        return true;
    }

    const ofdm_rx_options d_options;
    const pmt::pmt_t d_length_key, d_number_key;
    const pmt::pmt_t d_offset_key = pmt::intern("ofdm_sync_carr_offset");
    const pmt::pmt_t d_symbols_field = pmt::intern("symbols");
    const pmt::pmt_t d_number_field = pmt::intern("number");
    const digital::packet_header_ofdm::sptr d_header;
    const std::vector<uint8_t> d_scrambling;

    // Of the frame at hand
    size_t d_header_bits = 0;
    int d_packet_bytes = 0;
    pmt::pmt_t d_number;
    std::vector<float> d_llrs;
    std::vector<uint8_t> d_bits, d_bytes;
};

} // namespace

ofdm_rx::sptr ofdm_rx::make(const ofdm_rx_options& options)
{
    return gnuradio::make_block_sptr<ofdm_rx_impl>(options);
}

} // namespace gr::emmp
