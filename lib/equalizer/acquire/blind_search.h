// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/blind_start.h"
#include "equalizer/acquire/medium.h"
#include "equalizer/acquire/trial.h"

namespace gr::emmp::equalizer {

//! Tries blind starts on several stretches of some samples, until one is clean.
class blind_search
{
public:
    explicit blind_search(workspace& work) : d_sizes(work.rows.sizes), d_work(work) {}

    //! The best plausible model in `rows` rows from sample `first` on.
    std::optional<trial>
    find(const sample_view& view, int64_t first, int rows, const medium& known);

    //! Untried models, whose carrier may be an alias of the true one. A frame of scattered pilots
    //! begins near sample `first`.
    std::vector<link_model> guess_with_pilots(const sample_view& view, int64_t first, int rows);

private:
    blind_start& starts();
    void try_aliases(const sample_view& view, std::optional<trial>& best);
    //! Replaces `best` by a trial that scores over `lead` more. Returns false if the samples can
    //! hold no signal.
    bool attempt(const sample_view& view,
                 int64_t first,
                 int rows,
                 int skew,
                 double lead,
                 const medium& known,
                 std::optional<trial>& best);

    const layout& d_sizes;
    workspace& d_work;
    std::optional<blind_start> d_starts; // large, and so made when first needed
};

} // namespace gr::emmp::equalizer
