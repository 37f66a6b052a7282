// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/planar.h"

namespace gr::emmp::equalizer {

constexpr double two_pi = 6.283185307179586;

//! exp(j phase), to single precision however many turns the phase has made.
inline cfloat phasor(double phase)
{
    const auto turns = static_cast<double>(static_cast<int64_t>(phase * (1 / two_pi)));
    const auto angle = static_cast<float>(phase - turns * two_pi), square = angle * angle;
    if (square < 0.01F)
        return {1 - square * (0.5F - square * (1.F / 24)), angle * (1 - square * (1.F / 6))};
    return std::polar(1.F, angle);
}

} // namespace gr::emmp::equalizer
