// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/bins.h"

#include <vector>

namespace gr::emmp {

//! Reflects the zeros of a filter into the unit circle, which keeps its magnitude response.
class minimum_phase
{
public:
    explicit minimum_phase(int degree) : d_roots(degree), d_work(degree) {}

    //! The first tap comes out real and not negative; `real` taps stay real.
    void apply(std::vector<complex_d>& taps, bool real);

private:
    void find_roots(const std::vector<complex_d>& taps);

    std::vector<complex_d> d_roots, d_work;
};

} // namespace gr::emmp
