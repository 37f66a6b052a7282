// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/stream/link_fitter.h"

namespace gr::emmp::equalizer {

/*!
 * Opens a link's next fit on another thread, while this one concludes the last.
 *
 * It works on copies, from the link that the last opening foresaw and the view that is expected.
 * What it finds is used only if all of these have come true, and is then just what
 * link_fitter::open() would give. So threads change no output.
 */
class scout
{
public:
    //! `frames` is null for a blind link.
    scout(workspace& work, framer* frames);
    ~scout() { d_main.pool.collect(); }
    scout(const scout&) = delete;
    scout& operator=(const scout&) = delete;

    void send(const sample_view& view,
              const link& foreseen,
              const mark_list& marks,
              const bit_priors& priors);

    //! For a link that has gone on as foreseen. If it was sent to just this view and these marks,
    //! does what link_fitter::open() does.
    std::optional<link_fitter::opening>
    take(const sample_view& view, link& signal, mark_list& marks);

private:
    bool bears(const mark& each) const;
    void open();

    workspace& d_main;
    framer* const d_main_framer;
    workspace d_work;
    std::optional<framer> d_framer;
    link_fitter d_fitter;

    // What it was sent with. The job reads these, and alone touches those below and the ones above.
    std::pair<int64_t, int64_t> d_place{-1, 0}; // the link's id and row
    int64_t d_view_end = 0;
    std::vector<cfloat> d_samples;
    sample_view d_view;
    extent d_rows;
    std::vector<mark> d_marks_sent;

    std::optional<link> d_link;
    mark_list d_marks;
    std::optional<link_fitter::opening> d_opening;
};

} // namespace gr::emmp::equalizer
