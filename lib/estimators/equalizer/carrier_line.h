// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/layout.h"

#include <memory>

namespace gr::emmp::equalizer {

//! Finds the carrier of roughly equalized symbols, from the spectral line in a power of them.
class carrier_line
{
public:
    static constexpr int max_symbols = 2048;

    struct result {
        double rate;     //!< radians a symbol
        double phase;    //!< at the middle symbol
        double strength; //!< the line's power over that of the rest of the spectrum
    };

    explicit carrier_line(const alphabet& symbols);
    ~carrier_line();

    //! The symbols lie `stride` apart. Of the phases that fit alike, takes that nearest `wanted`.
    result find(planar symbols, int stride, int count, double wanted);

private:
    struct transform;

    double mismatch(planar symbols, int stride, int count, double rate, double phase) const;

    const alphabet& d_alphabet;
    int d_power = 1;
    double d_line_phase = 0; // of the alphabet itself
    std::unique_ptr<transform> d_transform;
};

} // namespace gr::emmp::equalizer
