// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The power and the DC of samples, measured so that impulses hardly move them.

#include "equalizer/model/link_model.h"

namespace gr::emmp::equalizer {

// A Gaussian sample has more than this many times the usual power once in 1e9.
constexpr float blanking_ratio = 21;

// Of the power of Gaussian samples; the others have less.
constexpr float mean_over_median = 1.44F;
// A stretch with over one in this many samples missing counts as missing.
constexpr int most_missing = 4;

//! Of about `picks` of the samples, at most 255, less `dc`.
float median_power(const cfloat* samples, int64_t count, cfloat dc, int picks);

//! Sets the model's gain and DC from the samples [first, end). False if they do not vary.
//! With `own_mean` their signal has a mean, and the DC is taken from those that follow.
bool level(const layout& sizes,
           const sample_view& view,
           int64_t first,
           int64_t end,
           link_model& model,
           bool own_mean);

//! The power of some samples about their mean, little moved by impulses; 0 if they are not
//! usable.
double typical_power(const cfloat* samples, int count);

//! The sum over each of `rows` rows of an antenna from a time on, which leaves out most of the
//! noise beside the signal's band. Samples out of view count as 0.
void sum_rows(
    const layout& sizes, const sample_view& view, int antenna, double time, int rows, cfloat* sums);

} // namespace gr::emmp::equalizer
