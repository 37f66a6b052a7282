// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/detect/slicer.h"

namespace gr::emmp::equalizer {

slicer::slicer(const alphabet& symbols) : d_points(symbols.points.data())
{
    const auto mirrors = [&](cfloat point) {
        return std::abs(point.real()) == std::abs(d_points->real()) &&
               std::abs(point.imag()) == std::abs(d_points->imag());
    };
    d_by_sign = symbols.size() == (d_points->real() == 0 || d_points->imag() == 0 ? 2 : 4) &&
                std::all_of(symbols.points.begin(), symbols.points.end(), mirrors);
    if (d_by_sign)
        return;
    d_grid.resize(size_t{side} * side);
    float largest = 0;
    for (const cfloat point : symbols.points)
        largest = std::max({largest, std::abs(point.real()), std::abs(point.imag())});
    d_cells_per_unit = side / (3 * largest);
    const auto centre = [&](int index) {
        return (static_cast<float>(index) + 0.5F - side / 2.F) / d_cells_per_unit;
    };
    for (int i = 0; i < side * side; ++i) {
        const cfloat value(centre(i / side), centre(i % side));
        std::array<float, 2> least{HUGE_VALF, HUGE_VALF};
        for (int q = 0; q < symbols.size(); ++q) {
            const float distance = std::norm(value - d_points[q]);
            if (distance >= least[1])
                continue;
            least[1] = distance;
            d_grid[i][1] = static_cast<uint8_t>(q);
            if (distance < least[0]) {
                std::swap(least[0], least[1]);
                std::swap(d_grid[i][0], d_grid[i][1]);
            }
        }
    }
}

} // namespace gr::emmp::equalizer
