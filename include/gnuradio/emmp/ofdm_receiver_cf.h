// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/emmp/api.h>
#include <gnuradio/emmp/ofdm_options.h>

namespace gr::emmp {

/*!
 * \brief Finds OFDM frames, and learns the channel, the noise and the symbols of each together.
 *
 * The output has the LLRs of each frame's data, positive for 1 and with a symbol's highest bit
 * first. Nothing leaves between frames. Estimates leave as tags and on the message port `estimate`.
 * The port `frames` sends each frame's LLRs as a PDU, and `symbols` its equalized data carriers.
 */
class EMMP_API ofdm_receiver_cf : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_receiver_cf>;

    //! Throws std::invalid_argument on a bad option.
    static sptr make(const ofdm_options& options);

    //! The most input samples that an OFDM symbol waits for before its LLRs leave.
    virtual int latency() const = 0;
};

} // namespace gr::emmp
