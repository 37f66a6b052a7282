// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/lines/peaks.h"

namespace gr::emmp::cleaning {

/*!
 * Tells a peak of the spectrum that is one part of a signal from one that merely lies on it.
 *
 * Interference is independent of what is around it, so their fourth cross-cumulants vanish. Those
 * of a signal's parts do not: the lines of FM and FSK are what keeps its envelope constant, the
 * sidebands of AM and PM keep in phase or in quadrature with the carrier, and the harmonics of a
 * voice swell together. The signal's width is not known, so each octave is tried.
 */
class dependence
{
public:
    explicit dependence(int largest);

    //! The evidence, in nats, that the bins within `core` of a peak's centre depend on those around
    //! them.
    float nats(const spectrum& bins, const peak& p, int core);

private:
    float evidence(const spectrum& bins, int centre, int core, int count);
    void transform(const spectrum& bins, int centre, range offsets, int count, cfloat* samples);

    volk::vector<cfloat> d_bins, d_peak, d_rest;
};

} // namespace gr::emmp::cleaning
