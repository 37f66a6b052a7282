// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/core/fit_segment.h"

namespace gr::emmp::equalizer {

//! Rows before a model's row 0.
struct way_back {
    int wanted;
    int certain = 0;            //!< that are taken in any case
    std::optional<int> frame{}; //!< to where its frame begins; only a silence stops it sooner
};

//! Moves a model back as far as it holds. Returns by how many rows.
int step_back(const sample_view& view, link_model& model, const way_back& way, workspace& work);

} // namespace gr::emmp::equalizer
