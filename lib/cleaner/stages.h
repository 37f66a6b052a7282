// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/spectrum.h"
#include "cleaner/stream_cleaner.h"

namespace gr::emmp::cleaning {

//! What the stages did to one stretch. Frequencies are in cycles a sample.
struct removals {
    std::vector<float> lines;
    float sweep_rate = 0, sweep_period = 0;
    std::vector<range> bursts; //!< they may overlap
    float noise_floor = 0;
    std::vector<float> lines_left;
    float share_left = 0; //!< of the samples, in bursts

    bool are_none() const { return lines.empty() && sweep_period == 0 && bursts.empty(); }
};

//! The order in which one of the blocks runs the stages.
class stages
{
public:
    static std::unique_ptr<stages> make(cleaner_role role, int span);
    virtual ~stages() = default;

    //! With a `shift`, in cycles a sample, what is known of the lines still holds.
    virtual void restart(std::optional<double> shift) = 0;
    //! Cleans at least the hop, and adds to `result`, which is empty.
    virtual void run(const stretch& s, const cleaner_settings& settings, removals& result) = 0;
};

} // namespace gr::emmp::cleaning
