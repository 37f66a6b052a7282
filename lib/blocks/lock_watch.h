// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/stream_block.h"
#include "estimators/estimate.h"

namespace gr::emmp {

//! Says when a block with a reference has been unlocked for longer than a delay would explain.
class lock_watch
{
public:
    bool is_overdue(em_status status, const stream_block::step& s, int max_delay)
    {
        const int64_t before = s.fresh ? 0 : d_samples;
        d_samples = before + s.size;
        const bool settled = before >= int64_t{max_delay} + (max_delay > 0 ? s.size : 0);
        const bool last = s.present[0] == s.size && max_delay > 0;
        // A first hop that is short proves little.
        return status == em_status::unlocked && (settled || last) && d_samples >= least_samples;
    }

    static std::string warning(int max_delay, int num_taps)
    {
        return "unlocked: the reference explains nothing in the input. Likely causes: a delay "
               "beyond max_delay (" +
               std::to_string(max_delay) + ") plus num_taps (" + std::to_string(num_taps) +
               "); another signal or sample rate; I and Q swapped; nothing received, or too little "
               "for the window";
    }

private:
    static constexpr int least_samples = 256;

    int64_t d_samples = 0; // since the last break
};

} // namespace gr::emmp
