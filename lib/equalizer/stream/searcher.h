// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/frame_search.h"
#include "equalizer/acquire/frame_start.h"
#include "equalizer/acquire/steady_run.h"
#include "equalizer/stream/frame_period.h"
#include "equalizer/stream/link.h"
#include "equalizer/stream/search_budget.h"

namespace gr::emmp::equalizer {

//! A link that has been acquired, and how its rotation stands to the output before it.
struct new_link {
    link signal;
    double slip_chance; //!< that the rotation has been drawn afresh
    int turn = 0;       //!< steps that its symbols are otherwise turned by
};

//! Starts links: from a frame, from the link that was last lost, or blind.
class searcher
{
public:
    searcher(const layout& sizes, frame_period& period);

    //! Begins at a sample. With `shift` (radians a sample), the last link may go on there.
    void restart(double time, std::optional<double> shift);
    //! Keeps a link that has ended, for what may follow it. The effort `spent` went into following
    //! it.
    void remember(link ended, double time, double spent);

    //! Whether the samples that try_mark() needs are in view.
    bool can_try(const sample_view& view, const mark& candidate) const;
    //! `rival_evidence` is that of a link which holds there without a frame, or 0.
    std::optional<found_frame>
    try_mark(const sample_view& view, mark_list& marks, mark& candidate, double rival_evidence);
    //! Bursts of known length cannot overlap. Whether a later mark within this one is likelier.
    bool is_outdone(const sample_view& view, mark_list& marks, const found_frame& found);
    //! The link of a frame, begun as far back as it holds, but not before `earliest`.
    new_link from_frame(const sample_view& view, found_frame found, double earliest);

    //! Where a link that needs no mark is looked for, in samples.
    struct stretch {
        double earliest, until; //!< it begins between these
        double limit;           //!< and is fitted to what lies before this
    };
    std::optional<new_link> untagged(const sample_view& view, const stretch& where);
    //! EM may have stopped at a local maximum. Whether a fresh start does clearly better than a
    //! link.
    bool can_improve(const sample_view& view, const link& signal);
    //! Whether a model that has stopped holding at a time scores more than `to_beat` from there on,
    //! once it is given a step.
    bool can_resume(const sample_view& view, const link_model& last, double time, double to_beat);
    //! The first sample that untagged() may still read from.
    double oldest(double earliest) const;

private:
    //! The search that has started the last link. It has failed unless that link locks.
    struct origin {
        search_budget* budget;
        search_budget::request request;
        double effort;
    };

    double effort() const;
    search_budget::request ask_for_frame(const sample_view& view, int64_t sample) const;
    double nats_near(const sample_view& view, int64_t sample);
    std::optional<found_frame>
    find_frame(const sample_view& view, mark& candidate, frame_start::prior before);
    std::optional<new_link>
    acquire_run(const sample_view& view, const steady_run& samples, double earliest);
    std::optional<new_link>
    try_run(const sample_view& view, const steady_run& samples, double earliest);
    std::optional<link_model>
    look_before(const sample_view& view, const link_model& later, double earliest);
    new_link start_link(const sample_view& view, link_model model, double earliest);
    //! Whether the last link's model, but not its signal, stopped at this time.
    bool is_lost_at(double time) const;
    void extend_back(const sample_view& view, link& started, double earliest);

    const layout& d_sizes;
    frame_period& d_period;
    workspace d_work; // its own, so that a link's segment outlasts a search beside it
    blind_search d_blind;
    std::optional<frame_start> d_frames;
    std::optional<frame_search> d_glance; // made when a budget first holds a mark back
    std::optional<link> d_last;
    medium d_medium;
    search_budget d_blind_budget, d_frame_budget;
    std::optional<origin> d_origin;
    double d_from = 0;    // untagged() has dealt with the samples before
    double d_looked = 0;  // and look_before() with those before this
    int d_tried_rows = 0; // of the run that begins there
};

} // namespace gr::emmp::equalizer
