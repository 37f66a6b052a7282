// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/medium.h"
#include "equalizer/acquire/steady_run.h"
#include "equalizer/stream/link.h"

namespace gr::emmp::equalizer {

struct resumed_link {
    link signal;
    double score_to_beat; //!< for a blind start to be taken instead; infinite if it is clean
};

//! Takes a link up again in later samples, after a dropout or a retune.
std::optional<resumed_link> resume(const sample_view& view,
                                   const link& last,
                                   const steady_run& samples,
                                   const medium& known,
                                   workspace& work);

} // namespace gr::emmp::equalizer
