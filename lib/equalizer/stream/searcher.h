// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/frame_start.h"
#include "equalizer/acquire/steady_run.h"
#include "equalizer/stream/link.h"

namespace gr::emmp::equalizer {

//! A frame that has been found with no help from a link.
struct acquisition {
    trained_start::result start;
    int64_t sample;        //!< of the mark
    bool improved = false; //!< with the data's help
};

//! Starts links: from a frame, from the link that was last lost, or blind.
class searcher
{
public:
    searcher(const layout& sizes, workspace& work);

    //! Begins at a sample. With `shift` (radians a sample), the last link may go on there.
    void restart(double time, std::optional<double> shift);
    //! Keeps a link that has ended, for what may follow it.
    void remember(link ended, double time);

    //! Whether the samples that try_mark() needs are in view.
    bool can_try(const sample_view& view, const mark& candidate) const;
    //! While a link is followed, `rival_snr` is given, and the workspace's segment is left alone.
    //! It is the SNR that the frame must come near, or 0 if the link does not hold there.
    std::optional<acquisition> try_mark(const sample_view& view,
                                        mark_list& marks,
                                        mark& candidate,
                                        std::optional<double> rival_snr);
    //! The link of a frame, begun as far back as it holds, but not before `earliest`.
    link from_frame(const sample_view& view, acquisition found, double earliest);

    //! A link that needs no mark, from samples that begin before `until` and end before `limit`.
    std::optional<link>
    untagged(const sample_view& view, double earliest, double until, double limit);
    //! The first sample that untagged() may still read from.
    double oldest(double earliest) const;

private:
    double needed_evidence(const mark& candidate, bool has_rival) const;
    std::optional<link> acquire_run(const sample_view& view, const steady_run& samples);
    void extend_back(const sample_view& view, link& started, double earliest);

    const layout& d_sizes;
    workspace& d_work;
    blind_search d_blind;
    std::optional<trained_start> d_trained;
    std::optional<frame_start> d_frames;
    std::optional<link> d_last;
    medium d_medium;
    double d_from = 0;    // untagged() has dealt with the samples before
    int d_tried_rows = 0; // of the run that begins there
};

} // namespace gr::emmp::equalizer
