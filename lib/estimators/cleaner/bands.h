// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/background.h"
#include "estimators/cleaner/dependence.h"
#include "estimators/cleaner/notch_filter.h"
#include "estimators/cleaner/probation.h"

namespace gr::emmp::cleaning {

//! Removes steady lines that have a width: narrow noise over a floor, or anything narrow and
//! steady that lies on a wideband signal.
class band_remover
{
public:
    band_remover(int largest, const transforms& plans);

    probation& history() { return d_history; }
    //! Cleans the view, and appends the frequencies of the bands that it removed.
    void run(const stretch& s, const spectrum& bins, std::vector<float>& removed);

private:
    struct band {
        int centre; // a bin
        float centroid;
        int width;   // bins between the quartiles of its power
        int reach;   // bins to either side that it raises
        float level; // between those quartiles
        float floor;
        float under;     // the same, but no more than the level close by on either side
        bool has_skirts; // as an AR(1) process has, and no filtered transmission
    };

    //! Of a band's complex envelope.
    struct envelope {
        float kurtosis;
        float innovation_kurtosis;
        float axis_share;  // of the power, what keeps to one axis that turns steadily, as with OOK
        float imbalance;   // the power of the strongest third of the time, over that of the weakest
        float samples;     // independent ones
        float innovations; // likewise
    };

    void find_bands(const spectrum& bins);
    void measure_band(const spectrum& bins, int index);
    envelope envelope_of(const band& b, const spectrum& bins);
    static conduct judge(const band& b, const envelope& e, const spectrum& bins, bool known);
    const background& examine_background(const spectrum& bins);
    static int extent_of(const band& b, const spectrum& bins);
    static void apply_gain(const band& b, const spectrum& bins, float* gains);

    std::vector<band> d_bands;
    std::vector<float> d_sums;
    volk::vector<float> d_powers, d_gains;
    volk::vector<cfloat> d_bins, d_envelope;
    probation d_history;
    background d_background;
    dependence d_dependence;
    notch_filter d_filter;
};

} // namespace gr::emmp::cleaning
