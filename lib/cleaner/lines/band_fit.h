// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/lines/band_filter.h"
#include "cleaner/lines/peaks.h"

#include <optional>

namespace gr::emmp::cleaning {

//! A line with a width, as a Gaussian process, which a Wiener filter takes out. Its spectrum is
//! either that of one pole, or is read from the bins and ends with the peak.
class band_fit
{
public:
    struct band {
        peak where;
        float floor;      //!< under its skirts
        float skirts;     //!< their level times the squared offset in bins; 0 without any
        bool is_steady;   //!< in level
        bool is_gaussian; //!< in its envelope, and with skirts in its innovations too
    };

    band_fit(int largest, const transforms& plans);

    //! Nothing if the peak is too narrow to judge, or too wide for a line.
    std::optional<band> fit(const spectrum& bins, const peak& where);

    //! One for each bin; add() lowers them.
    const float* gains() const { return d_gains.data(); }
    void clear(const spectrum& bins);
    void add(const spectrum& bins, const band& b);
    void filter(const stretch& s, const spectrum& bins);

private:
    static void fit_shape(const spectrum& bins, band& b);
    template <class Gain>
    range envelope(const spectrum& bins, int centre, int reach, const Gain& gain);

    band_filter d_filter;
    volk::vector<float> d_gains, d_powers;
    volk::vector<cfloat> d_bins, d_envelope;
};

} // namespace gr::emmp::cleaning
