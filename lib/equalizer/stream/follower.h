// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/stream/committer.h"
#include "equalizer/stream/framer.h"
#include "equalizer/stream/searcher.h"

namespace gr::emmp::equalizer {

//! A decoder's beliefs about the bits, from a position on.
struct bit_priors {
    const std::vector<float>* llrs = nullptr;
    std::optional<position> first;
};

//! Takes a link forward, a segment at a time, and finds where it ends.
class follower
{
public:
    follower(workspace& work, output_queue& output, searcher& starts);

    enum class outcome { going, starved, ended };

    //! Does nothing unless `least` rows can be had. A frame of another link may end this one; it is
    //! then left in `successor`.
    outcome advance(const sample_view& view,
                    link& signal,
                    mark_list& marks,
                    std::optional<acquisition>& successor,
                    int least);

    bit_priors priors;

private:
    //! The rows of the next segment, counted from its start.
    struct extent {
        int in_view;             //!< that have samples
        int most;                //!< that may be fitted
        std::optional<int> last; //!< where the link's symbols end, if that is in reach
        bool burst_ends = false; //!< there, rather than the stream
    };
    struct fitted {
        fit_summary summary;
        std::optional<int> end; //!< about where the signal stops
        bool whole = false;     //!< the segment reaches to extent::last
    };

    extent find_extent(const sample_view& view, const link& signal) const;
    int rows_to(const link& signal, const acquisition& next) const;
    bool has_frames_to_interpolate(const link& signal, const mark_list& marks, int most) const;
    void set_prior(const sample_view& view, link& signal, mark_list& marks);
    fitted
    fit(const sample_view& view, link& signal, mark_list& marks, const extent& rows, bool checked);
    fitted
    refit_doubted(const sample_view& view, link& signal, mark_list& marks, const extent& rows);
    void try_rivals(const sample_view& view,
                    link& signal,
                    mark_list& marks,
                    bool failed,
                    std::optional<acquisition>& successor);
    bool recentre(link& signal, int shift) const;
    void commit(link& signal, int count, const fit_summary& summary, bool superseded = false);

    const layout& d_sizes;
    workspace& d_work;
    output_queue& d_output;
    searcher& d_starts;
    committer d_committer;
    std::optional<framer> d_framer;
    double d_evidence = 0;
};

} // namespace gr::emmp::equalizer
