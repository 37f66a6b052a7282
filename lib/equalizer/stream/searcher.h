// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/blind_start.h"
#include "equalizer/acquire/frame_check.h"
#include "equalizer/acquire/trained_start.h"
#include "equalizer/stream/link.h"

namespace gr::emmp::equalizer {

//! A frame that has been found with no help from a link.
struct acquisition {
    link_model model; //!< its row 0 holds the first known symbol
    int64_t sample;   //!< of the mark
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
    //! If a link holds there, `rival_snr` is its SNR, which the frame must come near; else 0.
    std::optional<acquisition>
    try_mark(const sample_view& view, mark_list& marks, mark& candidate, double rival_snr);

    //! The link of a frame, begun as far back as it holds, but not before `earliest`.
    link from_frame(const sample_view& view, acquisition found, double earliest);
    //! A link that needs no mark, from samples that begin before `until` and end before `limit`.
    std::optional<link>
    untagged(const sample_view& view, double earliest, double until, double limit);

    //! The first sample that untagged() may still read from.
    double oldest(double earliest) const;

private:
    struct run {
        int64_t begin, next;
        int rows;
        double power;
        bool closed;
    };
    struct trial {
        link_model model;
        double evidence, error;
    };

    run steady_run(const sample_view& view, int64_t from, int64_t end) const;
    std::optional<trial>
    try_model(const sample_view& view, link_model model, int most_rows, bool framed);
    std::optional<trial> try_blind(const sample_view& view, int64_t first, int rows, bool pilots);
    //! Sets `evidence` to what a blind start must have, to be taken instead.
    std::optional<link> resume(const sample_view& view, const run& samples, double& evidence);
    void improve_scattered(const sample_view& view, acquisition& found);
    void learn_from_probe(const sample_view& view, link_model& model);
    int step_back(const sample_view& view, link_model& model, int wanted, int certain);
    void inherit_wander(link_model& model) const;

    const layout& d_sizes;
    workspace& d_work;
    std::optional<trained_start> d_trained;
    std::optional<frame_check> d_check;
    std::optional<blind_start> d_blind; // made when first needed
    std::optional<link> d_last;
    double d_from = 0;    // untagged() has dealt with the samples before
    int d_tried_rows = 0; // of the run that begins there
};

} // namespace gr::emmp::equalizer
