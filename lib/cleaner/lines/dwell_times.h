// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/samples.h"

namespace gr::emmp::cleaning {

/*!
 * One stretch cannot tell a jammer from a long dash, a held note, or a carrier in a pause of
 * speech. So a line that was not there from the start must stay steady for some steps before it
 * goes, and for longer where something was keyed or modulated before. This holds the steps that
 * are still to be waited at each frequency.
 */
class dwell_times
{
public:
    explicit dwell_times(int cells = 0) : d_waits(cells), d_seen(cells) {}

    //! At the start of a stream nothing has to wait.
    void clear()
    {
        std::fill(d_waits.begin(), d_waits.end(), 0);
        std::fill(d_seen.begin(), d_seen.end(), 0);
    }

    //! After a retune by which the spectrum has moved up.
    void shift(double frequency)
    {
        std::rotate(d_waits.begin(), d_waits.begin() + cell_of(-frequency), d_waits.end());
    }

    //! Notes a steady line, and returns whether it has waited long enough.
    bool is_over(double frequency)
    {
        const int wait = d_waits[cell_of(frequency)];
        change(frequency, 0, [&](int) { return std::max(wait - 1, 0); });
        return wait == 0;
    }
    //! Whether so long a wait is left that there is no need to look for sidebands again.
    bool is_carrier(double frequency) const
    {
        return d_waits[cell_of(frequency)] > longest * 3 / 4;
    }
    //! Notes a peak that changed within the stretch.
    void unsteady(double frequency, double reach)
    {
        change(frequency, reach, [](int wait) {
            return std::min(std::max(wait, after_onset) + per_change, longest);
        });
    }
    //! Notes a peak that is more like a signal: a line with a family, or a band that is no noise.
    void in_doubt(double frequency)
    {
        change(frequency, 0, [](int wait) { return std::max(wait, longest / 4); });
    }
    //! Notes a carrier with sidebands, whose speaker may pause for long.
    void modulated(double frequency)
    {
        change(frequency, 0, [](int) { return longest; });
    }

    //! Where nothing was noted, the wait goes back to that of a line that comes on.
    void next_step()
    {
        for (size_t cell = 0; cell < d_waits.size(); ++cell)
            if (!std::exchange(d_seen[cell], 0))
                d_waits[cell] = std::max(d_waits[cell] - 1, after_onset);
    }

private:
    // In steps of half a window. An onset is in view for two of them.
    static constexpr int after_onset = 6, per_change = 2, longest = 64;

    int cell_of(double frequency) const
    {
        const auto cells = int(d_waits.size());
        return int(std::floor(frequency * cells + 0.5)) & (cells - 1);
    }

    template <class Change>
    void change(double frequency, double reach, const Change& changed)
    {
        const auto cells = int(d_waits.size()), spread = 1 + int(reach * cells);
        for (int offset = -spread; offset <= spread; ++offset)
            if (const int cell = (cell_of(frequency) + offset) & (cells - 1);
                !d_seen[cell] || changed(0) == longest) {
                d_waits[cell] = changed(d_waits[cell]);
                d_seen[cell] = 1;
            }
    }

    std::vector<int> d_waits;
    std::vector<char> d_seen; // in this step
};

} // namespace gr::emmp::cleaning
