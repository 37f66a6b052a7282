// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/frame_search.h"
#include "equalizer/stream/describe.h"
#include "equalizer/stream/diagnosis.h"
#include "equalizer/stream/follower.h"
#include "equalizer/stream/pilot_search.h"

namespace gr::emmp::equalizer {

/*!
 * The equalizer on a stream, with no scheduler in it.
 *
 *   searching   no link holds: frames are looked for at marks, and other signals between them
 *   following   a link holds, and is taken forward until it ends, is lost, or another's frame comes
 *
 * Work is done when the samples up to a hop's lookahead, or to a burst's end, have come, and sees
 * no later ones. So the output does not depend on how the stream is cut.
 */
class receiver
{
public:
    //! Some output, up to the end of a hop or of a burst.
    struct delivery {
        struct tag {
            int64_t id;
            position at;
        };
        struct burst {
            position first, end;
        };

        position first{};
        int count = 0;
        output_queue::arrays values{};
        estimate_list estimates;
        std::vector<tag> tags;        //!< the caller's, and each once
        std::vector<position> frames; //!< where one begins
        std::vector<burst> bursts;    //!< that end in it
    };

    class listener
    {
    public:
        virtual ~listener() = default;
        virtual void deliver(const delivery& out) = 0;
        //! Each kind comes at most once.
        virtual void warn(const std::string& kind, const std::string& text) = 0;
    };

    receiver(const settings& given, bool with_llrs, bool with_undecided);

    const layout& sizes() const { return d_sizes; }

    //! Begins a run of samples, whose first position has this time. With `shift`, in radians a
    //! sample, the last signal may go on in it.
    void restart(double time, position first, std::optional<double> shift = std::nullopt);
    //! Tags come in the order of their samples, no later than those. One that is a mark moves to
    //! the start of its frame.
    void add_tag(int64_t sample, int64_t id, bool is_mark);
    //! LLRs in the order of the bits, from the first frame's start; they must outlive this.
    void set_priors(const std::vector<float>& llrs) { d_follower.priors().llrs = &llrs; }

    //! Does all that is due. If the view has ended, that is everything.
    void run(const sample_view& view, listener& to);

    //! The next view must begin here or before.
    int64_t oldest() const { return d_oldest; }
    //! What has not yet left begins at this position and time.
    position next_position() const { return d_output.begin(); }
    double next_time() const { return d_output.time_of(d_output.begin()); }

private:
    int64_t hop_due() const;
    int64_t next_due() const;
    void expect_burst(int64_t sample);
    void look_for_bursts(const sample_view& view);
    void work(const sample_view& view, position until, bool whole_hop);
    bool search(const sample_view& view, position until, bool whole_hop);
    void follow(new_link found, const sample_view& view);
    void follow_frame(new_link found, const sample_view& view);
    void end_link();
    void find_frames(const sample_view& view);
    void mark_due_frames(const sample_view& view);
    void deliver(const sample_view& view, position end, bool last, listener& to);

    const layout d_sizes;
    workspace d_work;
    output_queue d_output;
    frame_period d_period;
    searcher d_searcher;
    follower d_follower;
    std::optional<frame_search> d_frame_search;
    std::optional<pilot_search> d_pilot_search;

    std::optional<link> d_link; // set while following
    std::optional<found_frame> d_successor;
    int64_t d_links = 0;
    double d_effort_before = 0;    // that link
    position d_burst_first{};      // of the link that is followed, or of one that it goes on from
    bool d_has_frames = false;     // any has been found
    bool d_was_lost = false;       // the last link
    link::unchecked d_unchecked{}; // its end
    mark_list d_marks;
    std::deque<mark> d_tags;
    std::deque<int64_t> d_burst_dues;
    std::deque<delivery::burst> d_bursts;
    int64_t d_seen = 0, d_oldest = 0;
    int64_t d_not_before = 0; // a hop that could not be finished is due again here
    delivery d_delivery;
    std::vector<frame_search::peak> d_found;

    diagnosis d_diagnosis;
};

} // namespace gr::emmp::equalizer
