// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Impulsive noise: each sample's noise is drawn from a mixture of two Gaussians. The EM message to
// the rest of the graph is the sample's expected precision, which is its weight (the paper's
// generic rule, Table I).

#include "equalizer/model/segment.h"
#include "terms/impulse_mixture.h"

namespace gr::emmp::equalizer {

//! Whether Gaussian noise gives a residual of this power less than once in a million samples.
inline bool is_impulse(float power, const link_model& model)
{
    constexpr double log_million = 14;
    return power > log_million * model.outlier_scale();
}

//! The rows in which a transmitter may click as it comes on. That says nothing of the noise.
inline int click_rows(segment& rows)
{
    return rows.known[-1] == pack(0) ? 2 * rows.sizes.span() : 0;
}

//! The noise of one sample under a model.
struct mixture : impulse_mixture {
    explicit mixture(const link_model& model);
};

//! Sets the weights before any symbol is known, from the samples' size alone.
void guess_impulses(segment& rows, const link_model& model);

//! Sets the weights of one branch of a knot from its residual, which is not yet weighted.
void weigh_impulses(segment& rows, knot& at, int branch, const link_model& model);

//! Whether the outliers are swings of the carrier, too brief for its path. Those keep a sample's
//! size, and are no reason to distrust it.
bool has_swings(const link_model& model);

//! After measure(): weighs the outliers' evidence for that. `prior` is as below.
void learn_swings(segment& rows, const link_model& prior, link_model& model);

//! The M-step for the impulses' share and size; `prior` is the model before this segment.
void learn_impulses(segment& rows, const link_model& prior, link_model& model);

} // namespace gr::emmp::equalizer
