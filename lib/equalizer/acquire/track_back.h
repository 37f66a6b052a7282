// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/core/fit_segment.h"

namespace gr::emmp::equalizer {

/*!
 * Moves a model back by `step` rows where it cannot be predicted so far: the tracker runs over the
 * samples in reverse, through the reversed response. Returns how many of those rows, from the last
 * one back, have no more than `noise_var`.
 */
int track_back(
    const sample_view& view, link_model& model, int step, double noise_var, workspace& work);

} // namespace gr::emmp::equalizer
