// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/spectrum.h"

namespace gr::emmp::cleaning {

//! Tells a narrow peak that stands alone over noise from one that lies on another signal.
class background
{
public:
    explicit background(int largest);

    //! A gain for each bin of the spectrum, which the caller sets so as to take out the peaks.
    float* gains() { return d_gains.data(); }

    //! A finding is kept for some steps, to save time.
    void begin_step(const stretch& s);
    bool is_due() const { return d_rest_for == 0; }
    //! Looks at what the gains leave.
    void examine(const spectrum& bins);

    //! Whether that is a signal, and present where the level is `floor`.
    bool has_signal_at(float floor) const;

private:
    float envelope_kurtosis(const spectrum& bins);
    bool measure_level(const spectrum& bins);
    float drop_lines(const spectrum& bins);
    bool has_cyclic_prefix(const spectrum& bins);

    volk::vector<float> d_gains;
    volk::vector<float> d_counts; // 1 for a bin that is in no peak or line, else 0
    volk::vector<float> d_powers;
    volk::vector<cfloat> d_bins, d_rest;
    bool d_is_signal = false;
    float d_level = 0, d_rounding = 0;
    int d_rest_for = 0;
};

} // namespace gr::emmp::cleaning
