// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/stream/link_fitter.h"

namespace gr::emmp::equalizer {

//! What the receiver expects to show a link next.
struct outlook {
    //! Hops that are looked ahead. With one, each thread would wait for the other's slow fits.
    static constexpr int hops = 2;

    sample_view samples; //!< all that have come
    //! Where the present view ends, and those of the next hops as far as their samples have come.
    std::vector<int64_t> ends;
};

/*!
 * Opens a link's next fits on another thread, while this one concludes the last.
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
    ~scout();
    scout(const scout&) = delete;
    scout& operator=(const scout&) = delete;

    //! After an opening: sends it on from the link that was foreseen there.
    void send(const link& foreseen,
              const outlook& ahead,
              const mark_list& marks,
              const bit_priors& priors);

    //! For a link that has gone on as foreseen. If this view and these marks were expected, does
    //! what link_fitter::open() does.
    std::optional<link_fitter::opening>
    take(const sample_view& view, link& signal, mark_list& marks);

    //! Gives up what it has been sent for.
    void recall();

    int64_t taken = 0; //!< openings that have been of use

private:
    //! A link between two fits.
    struct trail {
        std::optional<link> signal;
        std::vector<mark> marks;
        int64_t view_end = 0;
    };

    //! One opening. From post() to collect(), only its job may touch it.
    struct errand {
        explicit errand(const layout& sizes);

        int64_t ticket = 0;
        std::atomic<bool> wanted = false;

        trail from; //!< with no link, it goes on from the errand before
        outlook ahead;
        std::vector<cfloat> samples;
        bit_priors priors;

        sample_view near; //!< what it has read
        std::optional<link_fitter::opening> opening;
        mark_list marks;
        frame_report frames;
        segment rows;
        link_model prior;
    };

    void copy_samples(const sample_view& view, int64_t end, errand& to) const;
    bool find_start(errand& job);
    void run(errand& job);

    workspace& d_main;
    framer* const d_main_framer;
    std::deque<errand> d_errands; // a ring
    int d_next = 0, d_sent = 0;   // the one to take next, and how many are out

    // The jobs' own.
    workspace d_work;
    std::optional<framer> d_framer;
    link_fitter d_fitter;
    trail d_trail;
};

} // namespace gr::emmp::equalizer
