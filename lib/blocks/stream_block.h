// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/break_detector.h"
#include "blocks/item_queue.h"

#include <gnuradio/block.h>

#include <array>
#include <chrono>
#include <deque>
#include <set>

namespace gr::emmp {

/*!
 * The one piece that faces the scheduler: it buffers, carries tags and flushes the tail.
 *
 * It cuts the stream into steps that depend on the samples and tags alone, never on the
 * scheduler's chunks, and hands each to process(). A break, which is a radio's retune or overflow
 * on input 0, ends a step, and nothing on one side of it is shown to the other.
 *
 * A position is the scheduler's offset: it counts items since start() or unlock().
 */
class stream_block : public virtual gr::block
{
public:
    static constexpr int max_inputs = 19;
    static constexpr int max_outputs = 17;

    //! The shape of the next step, in input samples.
    struct geometry {
        int hop = 1;        //!< samples that a step advances
        int history = 0;    //!< samples to show before them
        int lookahead = 0;  //!< samples to show after them
        bool eager = false; //!< take less than a hop, so as not to wait (steps then vary)
        int held = 0;       //!< samples that process() itself may hold back

        int64_t latency() const { return int64_t{eager ? 0 : hop} + lookahead + held; }
    };

    //! For a block whose output does not keep step with its input. It adds to its outputs with
    //! extend_outputs(), `items[port]` at a time, about once in `decimation` samples.
    struct rates {
        double decimation;
        std::array<int, max_outputs> items;
    };

    struct step {
        int64_t start; //!< position of the first new sample
        int size;      //!< new samples: the hop, or fewer before a break or the end
        int history;   //!< samples readable before them: fewer than asked after a break
        int lookahead; //!< samples readable after them: fewer than asked before a break
        bool fresh;    //!< the first step of the stream, or after a break
        //! If fresh: set when the last model is worth a try, to the radians a sample by which the
        //! spectrum has moved up (0 after lost samples). Otherwise forget the past.
        std::optional<double> shift;
        //! New samples and lookahead that each input really had; zeros follow once it ends.
        std::array<int, max_inputs> present;
        //! Input 0's tags on the new samples and the lookahead, in order, `offset` a position.
        const std::vector<gr::tag_t>& tags;
        std::array<const void*, max_inputs> inputs;
        std::array<void*, max_outputs> outputs;
        //! The position from which the samples hold nothing from before the last break. A filter
        //! upstream draws a break out, and a resampler may put its tag a sample early.
        int64_t settled;

        //! Points at the first new sample.
        template <class T>
        const T* in(int port = 0) const
        {
            return static_cast<const T*>(inputs[port]);
        }
        //! To be filled whole; null if not connected, or if the block has `rates`.
        template <class T>
        T* out(int port = 0) const
        {
            return static_cast<T*>(outputs[port]);
        }
    };

    //! Tags output 0 at `position`, which counts its items and lies in this step or later.
    void emit_tag(int64_t position, const pmt::pmt_t& key, const pmt::pmt_t& value);
    //! The offset that downstream blocks see for a position on output 0.
    static uint64_t output_offset(int64_t position) { return position; }

    //! The samples that a path around the block must be able to hold, as of the flowgraph's start.
    int64_t bypass_room() const { return d_bypass_room; }
    //! relative_rate() is another while the flowgraph starts.
    double true_rate() const { return 1 / d_rates.decimation; }

    bool check_topology(int ninputs, int noutputs) override;
    bool start() override;
    void forecast(int noutput_items, gr_vector_int& ninput_items_required) final;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) final;

protected:
    explicit stream_block(std::optional<rates> ratio = std::nullopt);

    //! Called before each step, and before a flowgraph starts: the place to take up settings.
    virtual geometry next_geometry() = 0;
    //! Runs with denormals flushed. If it throws, the error is logged and the step's output is 0.
    //! Long work should call interruptible::poll(), so that the flowgraph can stop within it.
    virtual void process(const step& s) = 0;
    //! Called after the last step before a break, or before the stream's end.
    virtual void finish_run() {}

    //! With `rates`: returns where `count` more items go on each output; null if not connected.
    std::array<void*, max_outputs> extend_outputs(int count);
    //! Tags every connected output; `position` is as for emit_tag(). Upstream tags keep their
    //! place, unless the block has `rates`; then it must forward them itself.
    void forward_tag(int64_t position, const gr::tag_t& tag);
    void queue_tag(size_t port, int64_t position, gr::tag_t tag);
    //! Logs the first warning of each `kind`.
    void warn_once(const std::string& kind, const std::string& text);

private:
    struct output_port {
        item_queue items;
        std::deque<gr::tag_t> tags;
    };

    void update_geometry();
    bool input_ended(int port);
    int64_t room(int port) const;
    void take_input(int port, int available, const void* items);
    void take_tags(int count);
    bool has_stalled_a_bypass();
    void cut_run(int64_t longest);
    bool step_ready() const;
    int64_t visible_end() const;
    bool run_is_over() const;
    void run_steps(int noutput_items);
    void run_step();
    void give_outputs(int space, gr_vector_void_star& items);
    int give_output(int port, int64_t space, void* items);
    bool output_pending() const;

    const bool d_own_pace;
    const rates d_rates;
    geometry d_geometry;
    bool d_geometry_current = false;

    std::vector<item_queue> d_inputs;
    std::array<bool, max_inputs> d_ended{};
    std::array<int64_t, max_inputs> d_received{}; // where each input's real samples stop
    std::deque<gr::tag_t> d_input_tags;
    break_detector d_break_detector;
    std::deque<stream_break> d_breaks;
    int64_t d_next = 0;      // the next step's start
    int64_t d_run_start = 0; // the latest break at or before it
    int64_t d_settled = 0;   // the end of that break's mixed samples
    bool d_run_open = false; // finish_run() is still to be called
    std::vector<output_port> d_outputs;

    int64_t d_bypass_room = 0;
    std::vector<buffer_reader_sptr> d_replaced_readers;
    std::optional<std::chrono::steady_clock::time_point> d_starved_since;
    std::optional<int64_t> d_longest_run; // that a bypass has room for, once it has stalled

    std::vector<gr::tag_t> d_scratch_tags;
    std::set<std::string> d_warned;
};

} // namespace gr::emmp
