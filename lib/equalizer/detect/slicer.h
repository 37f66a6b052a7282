// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"

namespace gr::emmp::equalizer {

//! The two points nearest to a value, by its signs or from a grid.
class slicer
{
public:
    explicit slicer(const alphabet& symbols);

    //! If the points differ only in the signs of their parts: one of them.
    std::optional<cfloat> corner() const
    {
        return d_by_sign ? std::optional(*d_points) : std::nullopt;
    }
    static cfloat nearest_corner(cfloat corner, cfloat value)
    {
        return {std::copysign(corner.real(), value.real()),
                std::copysign(corner.imag(), value.imag())};
    }

    cfloat nearest(cfloat value) const
    {
        return d_by_sign ? nearest_corner(*d_points, value) : d_points[d_grid[cell(value)][0]];
    }
    cfloat second(cfloat value) const
    {
        if (!d_by_sign)
            return d_points[d_grid[cell(value)][1]];
        const cfloat first = nearest_corner(*d_points, value);
        const bool by_real =
            first.imag() == 0 ||
            (first.real() != 0 && first.real() * value.real() < first.imag() * value.imag());
        return by_real ? -std::conj(first) : std::conj(first);
    }

private:
    static constexpr int side = 128;

    int cell(cfloat value) const
    {
        const auto along = [this](float part) {
            return static_cast<int>(
                std::min(std::max(0.F, part * d_cells_per_unit + side / 2.F), side - 1.F));
        };
        return along(value.real()) * side + along(value.imag());
    }

    const cfloat* d_points;
    bool d_by_sign; // the points differ only in the signs of their parts
    float d_cells_per_unit = 0;
    std::vector<std::array<uint8_t, 2>> d_grid;
};

} // namespace gr::emmp::equalizer
