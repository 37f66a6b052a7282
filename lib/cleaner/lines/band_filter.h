// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/spectrum.h"

namespace gr::emmp::cleaning {

//! A zero-phase filter with any gain in each bin, applied to the view of a stretch. Its effect
//! fades out to either side of that.
class band_filter
{
public:
    band_filter(int largest, const transforms& plans);

    //! `gains` has one for each of `bins` bins; of a real stream's, the first half counts.
    void apply(const stretch& s, const float* gains, int bins);

private:
    static constexpr int order = 32;

    void extend(const stretch& s, int margin);

    const transforms& d_plans;
    volk::vector<float> d_fade;
    volk::vector<cfloat> d_samples, d_bins;
};

} // namespace gr::emmp::cleaning
