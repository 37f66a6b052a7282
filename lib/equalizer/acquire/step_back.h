// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/core/fit_segment.h"

namespace gr::emmp::equalizer {

//! Moves a model back by up to `wanted` rows, as far as it holds, and by `certain` in any case.
//! Returns by how many.
int step_back(const sample_view& view, link_model& model, int wanted, int certain, workspace& work);

} // namespace gr::emmp::equalizer
