// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"

namespace gr::emmp::equalizer {

//! The two points nearest to a value, from a grid.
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
    cfloat second(cfloat value) const { return d_points[d_grid[cell(value)][1]]; }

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
    float d_cells_per_unit;
    std::vector<std::array<uint8_t, 2>> d_grid;
};

} // namespace gr::emmp::equalizer
