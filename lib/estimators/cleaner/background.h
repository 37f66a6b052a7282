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
    void begin_step(bool first) { d_rest_for = first ? 0 : std::max(d_rest_for - 1, 0); }
    bool is_due() const { return d_rest_for == 0; }
    //! Looks at what the gains leave.
    void examine(const spectrum& bins);

    //! Whether that is a signal, independent of the peaks, and present where the level is `floor`.
    bool has_signal_at(float floor) const { return d_is_signal && 3 * floor > d_level; }

    //! Whether it is a signal of which the peaks are a part.
    bool owns_the_peaks() const { return d_owns_peaks; }

private:
    float envelope_kurtosis(const spectrum& bins, const cfloat* samples, float* power);
    bool has_cyclic_prefix(const spectrum& bins);
    bool swell_together(int size) const;

    volk::vector<float> d_gains, d_powers;
    volk::vector<cfloat> d_bins, d_rest, d_peaks;
    bool d_is_signal = false;
    bool d_owns_peaks = false;
    float d_level = 0;
    int d_rest_for = 0;
};

} // namespace gr::emmp::cleaning
