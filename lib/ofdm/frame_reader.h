// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/describer.h"
#include "ofdm/tracker.h"
#include "sync/preamble_search.h"

namespace gr::emmp::ofdm {

//! The output for some symbols of a frame. A short frame is one part.
struct frame_part {
    struct boundary {
        int64_t sample; //!< where an OFDM symbol ends in the input
        size_t llr;     //!< its first LLR
    };

    preamble_search::proposal origin{}; //!< from which the frame was acquired
    bool is_first = false, is_last = false;
    int64_t begin = 0, end = 0; //!< in the input
    int64_t frame_llrs = 0;     //!< of the whole frame; 0 if that is not known
    std::vector<float> llrs;
    std::vector<cfloat> symbols; //!< each data carrier over its response
    std::vector<boundary> boundaries;
    frame_estimate estimate;
};

//! Takes the frames. One that knows their protocol may also say how long each is, and stop the work
//! on it as soon as it is right.
class frame_listener
{
public:
    virtual ~frame_listener() = default;
    virtual void deliver(const frame_part& part) = 0;

    //! If so, the next two are called, and parts have no symbols and no estimate but freq_offset.
    virtual bool knows_protocol() const { return false; }
    //! The payload's data symbols, if the header is valid. If not and `is_final`, the frame ends.
    virtual std::optional<int> read_header(const std::vector<float>& /*llrs*/, bool /*is_final*/)
    {
        return {};
    }
    //! A last part that more iterations might improve. If it is taken, it is not delivered again.
    virtual bool take_early(const frame_part& /*part*/) { return false; }
};

//! Takes one frame from a proposal to its LLRs, a segment at a time.
class frame_reader
{
public:
    static constexpr int longest_segment = 32, shortest_segment = 8; // OFDM symbols

    enum class state { idle, header, payload };

    frame_reader(const layout& grid, frame_listener& listener);

    //! Fits the sync words there, and starts a frame unless "no signal" explains them as well.
    bool acquire(const sample_view& samples, const preamble_search::proposal& proposed);
    //! Fits the next segment, and delivers those of its symbols that no later one will improve.
    void step(const sample_view& samples);

    //! After acquire(): the payload's length in data symbols.
    void set_length(int64_t payload);
    //! After acquire(): a decoder's LLR for each of the frame's bits, which must outlive the frame.
    void set_priors(const float* llrs) { d_priors = llrs; }
    //! A frame of unknown length ends before this sample, where another starts.
    void end_before(double sample);

    void abandon() { d_state = state::idle; }

    state now() const { return d_state; }
    bool is_open_ended() const { return d_state == state::payload && !d_length_known; }
    //! step() reads the samples from oldest() up to needed().
    int64_t oldest() const { return d_model.symbols[0].window - d_grid.symbol_len; }
    int64_t needed() const;
    //! When idle again: the sample from which on the frame explained nothing.
    int64_t end() const { return d_part.end; }
    double frequency() const;

private:
    int64_t window_of(int64_t index) const;
    int target_size() const;
    void lay_out(symbol& each, int64_t index);
    void prepare(int end);
    void move_windows(int samples);
    void read_header();
    bool has_last_symbol() const { return d_model.symbols[0].index + d_model.size >= d_end; }
    bool is_fading_fast() const { return d_model.orders == response_fitter::most_orders; }
    int first_undelivered();
    void close_frame(int last);
    void grow();
    fitter::summary fit();
    double demap(int end);
    void deliver(int end, bool is_lost, const fitter::summary& fitted);
    void slide(int end);

    const layout& d_grid;
    frame_listener& d_listener;
    front_end d_front;
    fitter d_em;
    tracker d_tracker;
    describer d_describer;

    state d_state = state::idle;
    segment d_model;
    int d_span = 0;      // the symbols that a segment may have
    int d_delivered = 0; // of the segment's symbols
    bool d_length_known = false;
    int64_t d_end = 0;    // the frame's symbols, or a bound
    int d_last_cells = 0; // data cells of the last one, if the length is known
    int64_t d_sent_llrs = 0;
    const float* d_priors = nullptr;
    std::vector<float> d_llrs;
    planar_buffer d_turned;
    frame_part d_part;
};

} // namespace gr::emmp::ofdm
