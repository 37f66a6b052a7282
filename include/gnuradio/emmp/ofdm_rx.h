// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>
#include <gnuradio/emmp/ofdm_options.h>

namespace gr::emmp {

//! The settings of GNU Radio's OFDM Transmitter.
struct ofdm_rx_options : ofdm_format {
    int bps_header = 1, bps_payload = 1; //!< 1 to 3: BPSK, QPSK or 8-PSK
    bool scramble_bits = false;
    std::string frame_length_tag_key = "frame_length";
    std::string packet_length_tag_key = "packet_length";
    std::string packet_num_tag_key = "packet_num";
};

/*!
 * \brief Receives the packets of GNU Radio's OFDM Transmitter, in place of its OFDM Receiver.
 *
 * The output is a tagged stream of the bytes of each packet whose CRC is valid.
 */
class EMMP_API ofdm_rx : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_rx>;

    //! Throws std::invalid_argument on a bad option.
    static sptr make(const ofdm_rx_options& options);
};

} // namespace gr::emmp
