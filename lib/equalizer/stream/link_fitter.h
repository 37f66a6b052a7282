// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/stream/extent.h"
#include "equalizer/stream/searcher.h"
#include "equalizer/stream/successor.h"

namespace gr::emmp::equalizer {

//! A decoder's beliefs about the bits, from a position on.
struct bit_priors {
    const std::vector<float>* llrs = nullptr;
    std::optional<position> first;
};

//! Fits a link's next segment: plans it, gives it its symbols' prior, and sees where the signal
//! stops.
class link_fitter
{
public:
    //! Frames are interpolated between if at least three come within this many rows.
    static constexpr int interpolated_rows = 1400;
    //! Rows that are worth fitting before they are due.
    static constexpr int worthwhile_rows = 512;

    //! `frames` is null for a blind link.
    link_fitter(workspace& work, searcher& starts, framer* frames)
        : d_sizes(work.rows.sizes), d_work(work), d_starts(starts), d_framer(frames)
    {
    }

    struct result {
        fit_summary summary;
        double evidence = 0;    //!< see symbol_evidence()
        std::optional<int> end; //!< about where the signal stops
        double slip_chance = 0; //!< at a misfit that it has been carried over
        bool lost = false;      //!< it is only the model that stops holding there
        bool whole = false;     //!< the segment reaches to extent::last
    };

    //! Leaves the fit in the workspace. A link in holdover may take two tries.
    result fit(const sample_view& view, link& signal, mark_list& marks, const extent& rows);

    //! After a fit: the rows that need not be fitted again with what follows them.
    int settled_rows(const link& signal) const;

    bit_priors priors;

private:
    enum class manner { checked, loose };

    result
    run(const sample_view& view, link& signal, mark_list& marks, const extent& rows, manner how);
    result
    run_holdover(const sample_view& view, link& signal, mark_list& marks, const extent& rows);
    void undo(link& signal, mark_list& marks, const link& before);
    fit_plan make_plan(const link& signal, const mark_list& marks, const extent& rows, manner how);
    void set_checks(const link& signal, const extent& rows, bool whole, fit_plan& plan);
    void set_prior(const sample_view& view, link& signal, mark_list& marks);
    std::optional<int>
    find_stop(const link_model& model, const extent& rows, int loaded, bool cut_off);

    const layout& d_sizes;
    workspace& d_work;
    searcher& d_starts;
    framer* const d_framer;
};

} // namespace gr::emmp::equalizer
