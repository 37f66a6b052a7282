// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/planar.h"

namespace gr::emmp::equalizer {

//! The parameters of equalizer_cc; see its header.
struct settings {
    static constexpr int max_ar_order = 64;

    std::vector<cfloat> points;
    std::vector<int> labels;
    int num_taps = 1;
    std::vector<cfloat> training;
    int ar_order = 0;
    int sps = 1;
    int window = 4096;
    int hop = 0;
    int max_iterations = 40;
    int threads = 1;

    //! Throws std::invalid_argument.
    void check() const;
    //! The factor that brings `training` to the constellation's scale; 1 unless it is made of the
    //! constellation's points, and weaker than they are or of power 1. Stronger pilots are boosted.
    float training_gain() const;
    //! The known symbols' power over the constellation's, after that gain.
    double training_level() const;
    bool operator==(const settings& other) const;
};

} // namespace gr::emmp::equalizer
