// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/equalizer_block.h>

#include "blocks/estimate_publisher.h"
#include "blocks/frame_publisher.h"
#include "blocks/shared_settings.h"
#include "equalizer/stream/receiver.h"

#include <map>

namespace gr::emmp {

struct equalizer_settings : equalizer::settings {
    equalizer_settings(const digital::constellation_sptr& given,
                       const equalizer_block_options& options,
                       bool real_samples);
    void check() const;
    void set_constellation(const digital::constellation_sptr& given);

    digital::constellation_sptr constellation;
    std::string training_tag, tag_prefix, length_tag;
};

//! Joins the equalizer's receiver to the scheduler: it keeps the samples, cuts them into packets,
//! and carries the tags.
class equalizer_stream : public stream_block, private equalizer::receiver::listener
{
public:
    bool start() override;
    bool stop() override;

protected:
    explicit equalizer_stream(const equalizer_settings& settings);

    shared_settings<equalizer_settings> d_settings;

private:
    geometry next_geometry() override;
    void process(const step& s) override;
    void finish_run() override;
    void deliver(const equalizer::receiver::delivery& out) override;
    void warn(const std::string& kind, const std::string& text) override { warn_once(kind, text); }

    void take_up(const equalizer_settings& settings);
    void store(const step& s);
    void take_tag(const gr::tag_t& tag);
    void run_to(int64_t end, bool ended);
    bool writes_frames_only() const;
    void write(const equalizer::receiver::delivery& out, int64_t begin, int64_t end);
    void begin_frame(bool is_tagged);
    void fill_frame();
    void put_tag(int64_t position, const gr::tag_t& tag);
    void put_estimate(int64_t position, const estimate<gr_complex>& found);
    void tag_length(int64_t position, int64_t symbols);
    void report_missing_tags();

    equalizer_settings d_in_use;
    std::unique_ptr<equalizer::receiver> d_receiver;
    std::optional<estimate_publisher> d_publisher;
    std::optional<frame_publisher> d_frames;
    pmt::pmt_t d_training_key, d_length_key, d_end_key;

    std::vector<item_queue> d_samples;
    int64_t d_run_begin = 0;
    std::optional<int64_t> d_packet_end;
    int64_t d_packet_first = 0; // its first position
    // The receiver's symbols, and those of the outputs: fewer if only frames are written.
    int64_t d_delivered = 0, d_written = 0;
    int64_t d_frame_left = 0;
    // The latest that came between frames, which wait for the next.
    std::map<std::string, gr::tag_t> d_waiting_tags;
    std::optional<estimate<gr_complex>> d_waiting_estimate;
    std::map<int64_t, gr::tag_t> d_tags; // that the receiver has yet to place
    int64_t d_next_id = 0;
    bool d_any_mark = false;
};

} // namespace gr::emmp
