// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/bursts/burst_chain.h"
#include "cleaner/bursts/burst_fit.h"
#include "cleaner/rule.h"

namespace gr::emmp::cleaning {

//! Impulses and short bursts: what stands briefly over the level around it.
class click_remover
{
public:
    explicit click_remover(int largest) : d_fit(largest), d_ratios(largest) {}

    void forget()
    {
        d_bursts.clear();
        d_known.forget();
    }
    //! Takes them out of the whole stretch, unless they have more than `most_duty` of it or
    //! none reaches `least_height`, and returns where they were. `holes` are where longer bursts
    //! were taken out.
    const std::vector<range>& subtract(const stretch& s,
                                       float most_duty,
                                       float least_height,
                                       const std::vector<range>& holes = {});
    //! Call it once after each subtract().
    click_evidence evidence(const stretch& s);
    //! Puts them back into the stretch; or with a sign of -1, takes them out again.
    void add_to(const stretch& s, float sign);

private:
    struct knowledge {
        float grouping = 0;
    };

    float height_of(range burst) const;
    void find(const stretch& s, const std::vector<range>& holes);

    burst_fit d_fit;
    burst_chain d_chain;
    std::vector<range> d_bursts, d_changed;
    memory<knowledge> d_known;
    std::vector<float> d_means;
    volk::vector<float> d_ratios; // of the errors' powers to their level
};

} // namespace gr::emmp::cleaning
