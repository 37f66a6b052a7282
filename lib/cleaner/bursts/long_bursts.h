// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/bursts/burst_chain.h"
#include "cleaner/bursts/burst_fit.h"

namespace gr::emmp::cleaning {

//! Bursts of noise that are too long or too dense to stand over the level around them. They stand
//! over the stretch's quietest part, and fill its band, as speech and keying do not.
class long_burst_remover
{
public:
    explicit long_burst_remover(int largest) : d_fit(largest) {}

    //! Takes them out of the whole stretch, and returns where they were.
    const std::vector<range>& subtract(const stretch& s);

private:
    bool is_noise(const cfloat* errors, range burst, float least_bandwidth, bool is_real);

    burst_fit d_fit;
    burst_chain d_chain;
    std::vector<range> d_bursts, d_parts;
};

} // namespace gr::emmp::cleaning
