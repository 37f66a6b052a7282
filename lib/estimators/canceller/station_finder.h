// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/filter_bank.h"
#include "estimators/reference/band_spectrum.h"

namespace gr::emmp {

/*!
 * Finds the narrow signals in a hop, for a canceller that is to remove broadband noise only.
 *
 * A station that both antennas hear stands over the neighbouring frequencies in a reference. If the
 * noise hides it there, it does so in what the taps leave, as it comes from another direction.
 */
class station_finder
{
public:
    //! Of the filter that takes the stations out.
    static constexpr int max_order = 64;

    explicit station_finder(int count);

    //! Starts a hop, in which a station counts until the next call. False if it is too short.
    bool start(sample_range range);
    //! Returns whether the samples show a station where none was known.
    bool look_at(const complex_d* samples);
    bool found_any() const;
    //! A predictor whose error lacks the stations.
    void design(std::vector<complex_d>& predictor);

private:
    band_spectrum d_spectrum;
    sample_range d_range{};
    std::vector<double> d_powers, d_near;
    std::vector<double> d_heights; // over what chance gives the floor, and at least 1
};

} // namespace gr::emmp
