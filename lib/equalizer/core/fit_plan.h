// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/detect/method_chooser.h"
#include "equalizer/detect/tracker.h"

namespace gr::emmp::equalizer {

//! A model that misses the signal by this share of the noise still starts EM well.
constexpr double tolerable_error = 0.25;

struct fit_plan {
    int rows = 0;
    int knot_rows = segment::shortest_knot;
    bool track = false;       //!< start from the tracker, rather than from the model's prediction
    bool young = false;       //!< the model is new or in doubt: how fast it moves is not yet known
    bool interpolate = false; //!< start from the channel at each frame's known symbols instead
    int tracked_rows = 0;     //!< to cut the segment to, if that fails
    bool reliable = true;     //!< the tracker's decisions are good enough to learn the wander from
    bool learn_wander = true; //!< otherwise the rows are too few, or their decisions too poor
    tracker::manner manner;
    //! The rows [check_from, check_to) are checked before anything is learned from them, and the
    //! segment ends where the model stops holding.
    int check_from = 0, check_to = 0;
    bool may_stop = false; //!< a silence near such a place ends the signal
    guide* frames = nullptr;
};

//! Whether the model can be carried to a row well enough for EM to start from it there.
bool can_predict(const layout& sizes, const link_model& model, int row);

//! How far ahead, up to `most` rows, a model can be followed in one segment, and by what means.
fit_plan plan_fit(
    const layout& sizes, const link_model& model, int most, bool young, method_chooser& chooser);

} // namespace gr::emmp::equalizer
