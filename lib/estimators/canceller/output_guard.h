// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/vectors.h"

namespace gr::emmp {

//! Sees to it that no hop of a canceller's output is louder than its input.
class output_guard
{
public:
    /*!
     * Subtracts only as much as does no harm. If that is under half, or the output is not finite,
     * the taps are wrong, and it returns false.
     *
     * Stations that the taps were to spare may add up to more than the noise that went. With
     * `sparing`, the whole output is turned down, by a gain that is held from hop to hop.
     */
    bool apply(const complex_d* input, complex_d* output, int count, bool sparing);
    void forget() { d_power_gain = 1; }

private:
    double d_power_gain = 1;
};

} // namespace gr::emmp
