// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"

#include <algorithm>

namespace gr::emmp {

/*!
 * How many samples to fit with coefficients that stand still, when in truth they take a random walk
 * and their mean over the `recent` ones is wanted. More samples lower the noise, and lag more.
 */
struct walk_memory {
    //! The variance that a coefficient gains in a sample, over that of its fit to one sample.
    double pace = 0;

    //! The end of the window that gives the least error, but no fewer than `least` samples.
    sample_window best_part(const sample_window& window, int least) const
    {
        const double best = std::sqrt(std::pow(window.recent, 2) + 3 / (pace + 1e-300));
        const double whole_bins = 4 * std::ceil(std::max<double>(best, least) / 4);
        return window.last(static_cast<int>(std::min<double>(whole_bins, window.size)));
    }

    //! The factor by which the lag raises the squared error of a fit to `part`.
    double lag_factor(const sample_window& part) const
    {
        return 1 + pace * std::pow(part.size - part.recent, 2) / 3;
    }
};

} // namespace gr::emmp
