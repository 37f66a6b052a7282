// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/stream/searcher.h"

namespace gr::emmp::equalizer {

//! The rows that a link's next segment may have, counted from its start.
struct extent {
    int in_view = 0;         //!< that have samples
    int most = 0;            //!< that may be fitted
    std::optional<int> last; //!< where the link's symbols end, if that is in reach
    bool burst_ends = false; //!< there, rather than the stream
};

extent find_extent(const layout& sizes, const sample_view& view, const link& signal);

//! Samples before a link's row 0 that a fit may read.
double samples_behind(const segment& rows);

//! The row at which another link's first symbol comes, going by the strongest path of each.
int rows_to(const layout& sizes, const link& signal, const found_frame& next);

} // namespace gr::emmp::equalizer
