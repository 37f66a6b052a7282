// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/lines/peaks.h"

namespace gr::emmp::cleaning {

//! Tells a peak that stands alone over noise from one that lies on another, wide signal.
class background
{
public:
    explicit background(int largest);

    //! `rounding` is the power of the samples' rounding errors, which are no Gaussian noise either.
    bool is_signal(const spectrum& bins, const peak& p, float rounding);

private:
    bool is_sub_gaussian(const spectrum& bins, const peak& p);
    bool has_cyclic_prefix(const spectrum& bins, const peak& p);

    volk::vector<float> d_powers;
    volk::vector<cfloat> d_bins, d_rest;
};

} // namespace gr::emmp::cleaning
