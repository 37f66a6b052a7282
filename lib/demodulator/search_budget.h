// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator/settings.h"
#include "sync/background.h"

#include <map>

namespace gr::emmp::demodulator {

//! Says which stretches of a stream are worth a search, once one has failed. Work is counted in
//! samples searched, and so the verdicts do not depend on the clock. It outlasts a radio's
//! overflows, or each would start the searches that cause the next.
class search_budget
{
public:
    //! Unless the stream `is_live`, there is time for every stretch that may hold something new.
    search_budget(const settings& given, bool is_live);

    enum class verdict { search, nothing_new, no_time };

    //! The stretch's last `fresh` samples are new; the others ended the stretch before.
    verdict consider(const sync::samples& stretch, int64_t fresh);
    //! Its search has found no signal. If that `is_conclusive`, nor would one of more such samples.
    void fail(bool is_conclusive);

private:
    sync::background::likeness compare(bool has_grown);

    const bool d_is_real;
    const double d_cost; // samples that must pass, for each that is searched in vain
    double d_debt = 0;   // samples
    int64_t d_size = 0;  // of the last stretch
    std::optional<sync::cells> d_cells;
    bool d_was_empty = false;
    std::map<int, sync::background> d_backgrounds; // by their number of bins
    int d_skipped = 0;
};

} // namespace gr::emmp::demodulator
