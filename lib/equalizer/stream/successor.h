// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/stream/framer.h"
#include "equalizer/stream/searcher.h"

namespace gr::emmp::equalizer {

//! How a link has fared in the segment that was last fitted.
struct standing {
    //! Nats a symbol under which a fresh start can only do better.
    static constexpr double hopeless = -0.4;

    double evidence = 0; //!< see symbol_evidence()
    bool failed = false; //!< the model, or the signal, stops where the segment does
};

//! Acquires afresh at each mark that the link does not account for, and returns the first frame
//! that should take its place. Marks that cannot be judged yet limit `frames.unchecked`.
std::optional<found_frame> find_successor(const sample_view& view,
                                          link& signal,
                                          const standing& now,
                                          mark_list& marks,
                                          framer& frames,
                                          searcher& starts,
                                          segment& rows);

} // namespace gr::emmp::equalizer
