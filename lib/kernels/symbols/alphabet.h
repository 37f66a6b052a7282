// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/planar.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace gr::emmp {

//! A symbol in 32 bits: the real part above the imaginary one, each in steps of 1/4096.
using packed_symbol = int32_t;
constexpr packed_symbol unknown_symbol = std::numeric_limits<int32_t>::min();
constexpr float packed_step = 1.F / 4096;
constexpr float largest_symbol = 7.99F;

inline packed_symbol pack(cfloat symbol)
{
    const auto steps = [](float part) {
        const float bounded = std::min(std::max(-largest_symbol, part), largest_symbol); // not NaN
        return static_cast<int32_t>(std::lrint(bounded / packed_step));
    };
    return steps(symbol.real()) * 65536 + steps(symbol.imag());
}

inline cfloat unpack(packed_symbol symbol)
{
    const auto imag = static_cast<int16_t>(symbol);
    const packed_symbol real = (symbol - imag) >> 16;
    return cfloat(static_cast<float>(real), imag) * packed_step;
}

//! A constellation at unit power, split into nested classes of well separated points.
struct alphabet {
    static constexpr int max_size = 256;
    static constexpr int max_level = 4;

    //! `bit_labels[i]` holds the bits of `constellation[i]`; if there are none, they are i.
    alphabet(const std::vector<cfloat>& constellation, const std::vector<int>& bit_labels);

    int size() const { return static_cast<int>(points.size()); }
    int nearest(cfloat value) const;
    //! Twice a real alphabet's variance stands where a complex one has its variance.
    float variance_factor() const { return is_real ? 2.F : 1.F; }

    std::vector<cfloat> points; //!< reordered, so that each class is a run
    std::vector<int> labels;
    std::vector<packed_symbol> packed;
    float scale;  //!< the given constellation's root mean square
    int bits;     //!< in a label
    bool is_real; //!< every point lies on the real axis
    //! The points have one power, and the classes of each level one size.
    bool is_even_ring;
    float min_distance; //!< squared

    //! Level n has 2^n classes; class c spans class_begin[n][c] up to class_begin[n][c + 1], and
    //! lies within class c / 2 of the level below.
    int levels = 0;
    std::array<std::vector<int>, max_level + 1> class_begin;
    //! The least squared distance within a class, over min_distance.
    std::array<float, max_level + 1> class_spacing{};
};

} // namespace gr::emmp
