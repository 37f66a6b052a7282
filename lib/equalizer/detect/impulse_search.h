// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/detect/detector.h"
#include "equalizer/detect/slicer.h"
#include "equalizer/learn/impulses.h"

namespace gr::emmp::equalizer {

/*!
 * An impulse of about the signal's size is partly explained by wrong symbols, and EM stays in that
 * local maximum. So each sample near a large residual is erased in turn, and the symbols are
 * detected without it. A run of decisions that differ is kept if the mixture makes it likelier.
 */
class impulse_search
{
public:
    explicit impulse_search(const segment& rows);

    //! The knots must be measured, and are left so; `change` is raised where decisions changed.
    void run(segment& rows, const link_model& model, detector& symbols);

private:
    using stretch = detector::stretch;

    void measure_suspects(segment& rows, const link_model& model, bool reweigh);
    //! Marks the patches in which an impulse may be misplaced. Returns whether there are any.
    bool find_suspects(segment& rows, const link_model& model);
    void erase(segment& rows, const link_model& model, bool keep_weak_impulses);
    double cost(segment& rows, const mixture& noise, planar symbols, int first, int end) const;
    void keep_likelier(segment& rows, const mixture& noise, planar means, stretch within);

    const layout& d_sizes;
    const int d_period; // of the erasures, in rows
    slicer d_slicer;
    std::vector<bool> d_suspect, d_searched; // for each patch: now, and in any round
    std::vector<stretch> d_stretches;        // of suspects
    planar_buffer d_best, d_tried;
    // For each offset of the erasures; set aside at the first search.
    std::vector<row_array<float>> d_weights;
    std::vector<planar_buffer> d_means;
    std::vector<detector::trial> d_trials;
};

} // namespace gr::emmp::equalizer
