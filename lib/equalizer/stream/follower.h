// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/stream/committer.h"
#include "equalizer/stream/link_fitter.h"

namespace gr::emmp::equalizer {

//! Takes a link forward, a segment at a time, and through its states; see link::state.
class follower
{
public:
    follower(workspace& work, output_queue& output, searcher& starts, frame_period& period);

    enum class outcome { going, starved, ended };

    //! Does nothing unless `least` rows can be had. A frame of another link may end this one; it is
    //! then left in `successor`.
    outcome advance(const sample_view& view,
                    link& signal,
                    mark_list& marks,
                    std::optional<found_frame>& successor,
                    int least);

    bit_priors& priors() { return d_fitter.priors; }

private:
    using fitted = link_fitter::result;

    bool is_outdone(const sample_view& view, link& signal, const extent& rows);
    int find_shift(const link& signal, const fitted& result);
    bool should_grow(const link& signal, const fitted& result) const;
    void recentre(link& signal, int shift) const;
    outcome go_on(link& signal, const fitted& result, int shift);
    bool finish(link& signal,
                const fitted& result,
                const extent& rows,
                const std::optional<found_frame>& successor);
    void commit(link& signal, int count, const fitted& result);

    const layout& d_sizes;
    workspace& d_work;
    output_queue& d_output;
    searcher& d_starts;
    committer d_committer;
    std::optional<framer> d_framer;
    link_fitter d_fitter;
};

} // namespace gr::emmp::equalizer
