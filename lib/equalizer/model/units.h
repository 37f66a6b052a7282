// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The equalizer counts in three units.
//
//   sample    an input item. Its index is an int64_t, and a time between samples a double.
//   row       one symbol period of a link, and the symbol that begins in it. Within a segment it
//             is an int, and from the link's start an int64_t.
//   position  an output item, counted from the stream's start; see `position`.

#include "kernels/planar.h"
#include "math/vectors.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace gr::emmp::equalizer {

constexpr double pi = 3.14159265358979323846;
//! The size at which the kernels clip an LLR.
constexpr float largest_llr = 100;

inline cfloat phasor(double angle) { return std::polar(1.F, static_cast<float>(angle)); }
inline double wrapped(double angle) { return std::remainder(angle, 2 * pi); }
inline double squared(double x) { return x * x; }
constexpr int divide_up(int a, int b) { return (a + b - 1) / b; }

//! 0, 1, -1, 2, -2, ...
constexpr int alternating(int i) { return (i + 1) / 2 * (i % 2 ? 1 : -1); }

//! An output item's index; a type of its own, so that it is not taken for a sample's or a row's.
enum class position : int64_t {};

constexpr int64_t index_of(position at) { return static_cast<int64_t>(at); }
constexpr position operator+(position at, int64_t n) { return position{index_of(at) + n}; }
constexpr int64_t operator-(position a, position b) { return index_of(a) - index_of(b); }

//! The samples [begin, end) of each antenna. Real samples come with an imaginary part of 0.
struct sample_view {
    std::array<const cfloat*, 4> first{}; //!< sample `begin`
    int64_t begin = 0, end = 0;
    bool ended = false; //!< nothing will follow

    const cfloat* at(int antenna, int64_t sample) const
    {
        return first[antenna] + (sample - begin);
    }

    //! More may follow it.
    sample_view part(int64_t from, int64_t to) const
    {
        sample_view some{first, from, to};
        for (const cfloat*& samples : some.first)
            samples += samples ? from - begin : 0;
        return some;
    }
};

} // namespace gr::emmp::equalizer
