// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/probation.h"
#include "estimators/cleaner/spectrum.h"

namespace gr::emmp::cleaning {

/*!
 * Tells a peak of the spectrum that is one part of a signal from one that merely lies on it.
 *
 * Interference is independent of what is around it, so their fourth cross-cumulants vanish. Those
 * of a signal's parts do not: the lines of FM and FSK are what keeps its envelope constant, the
 * sidebands of AM are in phase with its carrier, and the harmonics of a voice swell together.
 * The signal's width is not known, so each octave is tried.
 */
class dependence
{
public:
    explicit dependence(int largest);

    //! Of the bins within `core` of `centre`. The record keeps the evidence, which is renewed every
    //! few steps. `in_quadrature` is that of phase modulation, which these tests do not count.
    bool is_found(probation::record& record,
                  const spectrum& bins,
                  int centre,
                  int core,
                  float in_quadrature = 0);

private:
    float evidence(const spectrum& bins, int centre, int core, int count);
    void transform(const spectrum& bins, int centre, range offsets, int count, cfloat* samples);

    volk::vector<cfloat> d_bins, d_peak, d_rest;
};

} // namespace gr::emmp::cleaning
