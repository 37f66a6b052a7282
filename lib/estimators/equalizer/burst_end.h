// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/em_pass.h"

namespace gr::emmp::equalizer {

//! Looks for a silence that begins among `rows`, finds the last symbol before it, and adds it to
//! the track's silences. Otherwise a burst's last symbols are detected beside ones never sent.
//! Returns whether there is one; the symbols near it are then to be detected again.
bool mark_silence(track_state& state, em_pass& pass, stretch rows);

} // namespace gr::emmp::equalizer
