// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/lines/band_fit.h"
#include "cleaner/lines/line_fit.h"

namespace gr::emmp::cleaning {

//! The lines stage with no proof asked: it removes whatever is narrow and lasts, or else the lines
//! at given frequencies.
class notch_lines
{
public:
    notch_lines(int largest, const transforms& plans);

    //! With a `shift`, in cycles a sample, what is known of the lines still holds.
    void restart(std::optional<double> shift);
    //! `only` holds the frequencies to remove, or none. `bins` is the stretch's spectrum, and is
    //! kept up. Appends the frequencies of what it removed.
    void run(const stretch& s,
             spectrum& bins,
             const std::vector<double>& only,
             std::vector<float>& removed);

private:
    struct track {
        line_fit::course course;
        double power;
        bool runs_through;
        int target; // the index of its given frequency, or -1
    };

    bool may_last(const stretch& s);
    bool lasts(const stretch& s) const;
    bool remove(const stretch& s,
                const spectrum& bins,
                const peak& p,
                int target,
                const track* last,
                std::vector<float>& removed);
    std::optional<int> target_of(const peak& p, int bins) const;
    bool remove_new(const stretch& s, const spectrum& bins, std::vector<float>& removed);
    void remove_bands(const stretch& s, const spectrum& bins, std::vector<float>& removed);

    line_fit d_line, d_wide_line;
    band_fit d_band;
    std::vector<double> d_only;
    std::vector<double> d_followed; // where each of those was last
    std::vector<peak> d_peaks, d_wide_peaks, d_tried;
    std::vector<track> d_tracks, d_last;
};

} // namespace gr::emmp::cleaning
