// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/spectrum.h"
#include "cleaner/stream_cleaner.h"

namespace gr::emmp::cleaning {

//! Samples, under which a stage does nothing.
constexpr int fewest_for_lines = 512, fewest_for_bursts = 256;

//! What the stages did to one stretch. Frequencies are in cycles a sample.
struct removals {
    std::vector<float> lines;
    float sweep_rate = 0, sweep_period = 0;
    std::vector<range> bursts; //!< they may overlap
    float noise_floor = 0;
    std::vector<float> lines_left;
    float share_left = 0; //!< of the samples, in bursts

    void add(const std::vector<range>& more_bursts, int offset)
    {
        for (const range burst : more_bursts)
            bursts.push_back(burst.moved(offset));
    }
    bool are_none() const { return lines.empty() && sweep_period == 0 && bursts.empty(); }
};

//! The stages that one of the blocks runs.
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
