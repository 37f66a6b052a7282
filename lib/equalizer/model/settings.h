// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/equalizer_options.h>

#include "kernels/planar.h"

namespace gr::emmp::equalizer {

//! The equalizer's options, and how the samples come.
struct settings : equalizer_options {
    static constexpr int max_taps = 64;
    static constexpr int max_ar_order = 64;
    static constexpr int max_antennas = 4;

    bool real = false; //!< the samples are real

    int bits() const;
    //! Throws std::invalid_argument.
    void check() const;
    //! The factor that brings `training` to the constellation's scale; 1 unless it is made of the
    //! constellation's points, and weaker than they are or of power 1. Stronger pilots are boosted.
    float training_gain() const;
    //! Says so if, after that gain, the known symbols' power is far from the constellation's.
    std::string training_warning() const;
    bool operator==(const settings& other) const;
};

} // namespace gr::emmp::equalizer
