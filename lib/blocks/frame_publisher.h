// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/stream_block.h"
#include "equalizer/model/settings.h"
#include "estimators/estimate.h"

namespace gr::emmp {

//! Gathers the LLRs of each frame's data symbols, and sends them as a PDU on the port "frames".
//! Positions count symbols, and marks come no later than their symbols.
class frame_publisher
{
public:
    //! The block registers port() itself. A frame has `frame_length` symbols; without that, as many
    //! as `training` if that ends in data.
    frame_publisher(stream_block& block, const equalizer::settings& given);

    static pmt::pmt_t port() { return pmt::intern("frames"); }

    //! With `is_packet`, a frame of no known length lasts until end_run().
    void add_start(int64_t position, bool is_packet = false);
    void add_estimate(int64_t position, const estimate<gr_complex>& found);
    void add_llrs(int64_t position, const float* llrs, int64_t symbols);
    //! A frame of known length that is cut short here has LLRs of 0 for the rest.
    void end_run();

private:
    struct frame {
        int64_t start, taken;
        std::vector<float> llrs;
        pmt::pmt_t meta;
    };

    void take(frame& to, const float* llrs) const;
    void publish(const frame& done);

    stream_block& d_block;
    const std::vector<gr_complex> d_training;
    const int d_bits, d_header_bits;
    int64_t d_length, d_header_begin = 0, d_header_end = 0;
    std::deque<frame> d_frames;
    std::deque<std::pair<int64_t, estimate<gr_complex>>> d_estimates;
};

} // namespace gr::emmp
