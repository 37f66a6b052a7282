// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Proposals for the lines stage: what stands out of a spectrum.

#include "cleaner/spectrum.h"

namespace gr::emmp::cleaning {

constexpr int main_lobe = 2; //!< bins to either side that a steady line fills

//! Frequencies and widths are in bins.
struct peak {
    double centre;
    int reach;     //!< to either side
    int width;     //!< between the quartiles of its power
    float power;   //!< summed over its bins
    float floor;   //!< the noise's level beside it
    float clutter; //!< the mean level there, in which other lines and a passing voice count

    int bin() const { return int(std::lround(centre)); }
    bool is_about_dc() const { return 2 * std::abs(centre) < width; }
    //! In a spectrum of `size` bins, which wrap around.
    double distance_to(const peak& other, int size) const
    {
        const double apart = std::abs(centre - other.centre);
        return std::min(apart, size - apart);
    }
    bool overlaps(const peak& other, int size) const
    {
        return distance_to(other, size) <= reach + other.reach;
    }
};

//! What the spectrum holds in these bins.
peak peak_in(const spectrum& bins, range extent);
//! Those that stand over the bins next to them. The strongest comes first.
void find_narrow_peaks(const spectrum& bins, std::vector<peak>& peaks);
//! Those of up to 3 % of the sample rate that stand over a wider neighbourhood; likewise.
void find_wide_peaks(const spectrum& bins, std::vector<peak>& peaks);

} // namespace gr::emmp::cleaning
