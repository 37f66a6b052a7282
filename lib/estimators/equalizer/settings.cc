// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/settings.h"

#include "engine/checks.h"
#include "estimators/equalizer/layout.h"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace gr::emmp::equalizer {
namespace {

//! Returns the points' root mean square.
double check_points(const std::vector<cfloat>& points)
{
    in_range("the constellation's number of points", points.size(), 2U,
             unsigned{alphabet::max_size});
    double power = 0;
    for (const std::complex<double> point : points)
        power += std::norm(point) / static_cast<double>(points.size());
    in_range("the constellation's power", power, 1e-20, 1e20);
    for (auto point = points.begin(); point != points.end(); ++point) {
        require(std::find(points.begin(), point, *point) == point, "a constellation point", *point,
                "different from the others");
        in_range("a constellation point's size over their root mean square",
                 std::abs(*point) / std::sqrt(power), 0, largest_symbol);
    }
    return std::sqrt(power);
}

void check_training(const std::vector<cfloat>& training, int num_taps, double scale)
{
    in_range("the length of training", training.size(), 1U, 1U << 18);
    for (const cfloat symbol : training)
        require(std::abs(symbol) <= largest_symbol * scale, "a symbol of training", symbol,
                "on the constellation's scale, and at most " + to_text(largest_symbol * scale) +
                    " in size");
    const auto known = [](cfloat symbol) { return symbol != cfloat{}; };
    const auto first = std::find_if(training.begin(), training.end(), known);
    const auto count = std::count_if(
        first, first + std::min<ptrdiff_t>(training.end() - first, pattern::longest_probe), known);
    require(count > num_taps, "the number of known (non-zero) symbols in training", count,
            "more than num_taps (" + to_text(num_taps) + ") within " +
                to_text(pattern::longest_probe) +
                " of the first; or give no training, to run blind");
}

} // namespace

void settings::check() const
{
    const double scale = check_points(points);
    in_range("num_taps", num_taps, 1, 64);
    in_range("ar_order", ar_order, 0, max_ar_order);
    in_range("sps", sps, 1, 2);
    in_range("window", window, 256, 1 << 18);
    require(hop == 0 || (hop >= 16 && hop <= window), "hop", hop,
            "0 (a whole window), or from 16 to the window (" + to_text(window) + ")");
    in_range("max_iterations", max_iterations, 1, 1000);
    in_range("threads", threads, 1, 16);
    if (!training.empty())
        check_training(training, num_taps, scale);
}

bool settings::operator==(const settings& other) const
{
    const auto members = [](const settings& s) {
        return std::tie(s.points, s.labels, s.num_taps, s.training, s.ar_order, s.sps, s.window,
                        s.hop, s.max_iterations, s.threads);
    };
    return members(*this) == members(other);
}

} // namespace gr::emmp::equalizer
