// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/background.h"

namespace gr::emmp::equalizer {

//! Bounds the work that goes into searches which find nothing. It holds back only searches of
//! samples that are like those in which earlier ones failed, so a signal that appears is searched
//! at once. Work is counted by front_end::effort(), and so the output does not depend on the clock.
class search_budget
{
public:
    explicit search_budget(const layout& sizes) : d_sizes(sizes) {}

    void clear() { d_background.reset(); }
    //! Whether the rows from sample `first` on are to be searched.
    bool allows(const sample_view& view, int64_t first, int rows) const
    {
        return !d_background || static_cast<double>(first) >= d_paid_at ||
               !d_background->explains(view, first, rows);
    }
    //! A search of them has failed, with so much effort.
    void charge(const sample_view& view, int64_t first, int rows, int64_t effort)
    {
        // The effort that each row earns, and the most that can be saved up.
        constexpr double earned = 0.5, savings = 50000;
        const double samples_per_effort = d_sizes.sps / earned;
        const double saved_since = static_cast<double>(first) - savings * samples_per_effort;
        if (!d_background || !d_background->explains(view, first, rows)) {
            std::optional<background> measured = background::measure(d_sizes, view, first);
            if (!measured)
                return;
            d_background = std::move(measured);
            d_paid_at = saved_since;
        }
        d_paid_at =
            std::max(d_paid_at, saved_since) + static_cast<double>(effort) * samples_per_effort;
    }

private:
    const layout& d_sizes;
    std::optional<background> d_background;
    double d_paid_at = 0; // the sample by which the failed searches have been earned
};

} // namespace gr::emmp::equalizer
