// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/blind_start.h"
#include "equalizer/acquire/contest.h"
#include "equalizer/acquire/medium.h"

#include <functional>

namespace gr::emmp::equalizer {

//! Proposes models from samples alone, the simplest first, until one is clean.
class blind_search
{
public:
    explicit blind_search(workspace& work) : d_sizes(work.rows.sizes), d_work(work) {}

    //! Enters candidates for `rows` rows from sample `first` on, and for pieces of them. Returns
    //! false if together they can hold no signal.
    bool run(const sample_view& view, int64_t first, int rows, const medium& known, contest& field);

    //! After run(): enters those with I and Q some symbols apart, if they may do better.
    void run_skewed(
        const sample_view& view, int64_t first, int rows, const medium& known, contest& field);
    //! Takes a candidate, and returns whether no more are wanted.
    using taker = std::function<bool(link_model)>;
    //! Those for all of the rows together. Returns false if the samples can hold no signal.
    bool propose(const sample_view& view,
                 int64_t first,
                 int rows,
                 blind_start::assumptions assumed,
                 const taker& take);
    //! Of its starts; see workspace::effort().
    double effort() const { return d_starts ? d_starts->effort() : 0; }

private:
    blind_start& starts();
    bool attempt(const sample_view& view,
                 int64_t first,
                 int rows,
                 int skew,
                 double prior,
                 const medium& known,
                 contest& field);

    const layout& d_sizes;
    workspace& d_work;
    std::optional<blind_start> d_starts; // large, and so made when first needed
};

} // namespace gr::emmp::equalizer
