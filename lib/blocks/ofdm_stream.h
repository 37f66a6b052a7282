// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/stream_block.h"
#include "ofdm/receiver.h"

namespace gr::emmp {

//! Joins the OFDM receiver to the scheduler. It keeps the samples, and holds upstream tags until
//! there is an output item for them.
class ofdm_stream : public stream_block, protected ofdm::frame_listener
{
public:
    bool start() override;

protected:
    //! Upstream tags with one of `own_keys` are dropped, as they would break the tagged stream.
    ofdm_stream(const ofdm_options& options, double decimation, std::vector<pmt::pmt_t> own_keys);

    //! Returns where `count` more items go. The first has the position written() had before.
    void* extend(int count);
    int64_t written() const { return d_written; }
    //! Puts the waiting tags of the samples before `sample` on this output item.
    void place_tags(int64_t sample, int64_t position);

    const ofdm::layout d_grid;
    ofdm::receiver d_receiver;
    ofdm::sample_guard d_guard;

private:
    geometry next_geometry() override;
    void process(const step& s) override;
    void finish_run() override { run(true); }
    void run(bool has_ended);

    const std::vector<pmt::pmt_t> d_own_keys;
    item_queue d_samples{sizeof(gr_complex)};
    std::deque<gr::tag_t> d_tags;
    int64_t d_written = 0;
};

} // namespace gr::emmp
