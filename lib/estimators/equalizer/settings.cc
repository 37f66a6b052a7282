// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/settings.h"

#include "engine/checks.h"
#include "estimators/equalizer/layout.h"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace gr::emmp::equalizer {
namespace {

bool is_known(cfloat symbol) { return symbol != cfloat{}; }

double known_power(const std::vector<cfloat>& symbols)
{
    double sum = 0;
    for (const std::complex<double> symbol : symbols)
        sum += std::norm(symbol);
    return sum / static_cast<double>(std::count_if(symbols.begin(), symbols.end(), is_known));
}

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
    const auto first = std::find_if(training.begin(), training.end(), is_known);
    const auto count = std::count_if(
        first, first + std::min<ptrdiff_t>(training.end() - first, pattern::longest_probe),
        is_known);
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

float settings::training_gain() const
{
    const auto first = std::find_if(training.begin(), training.end(), is_known);
    if (first == training.end())
        return 1;
    const double power = known_power(points), own = known_power(training);
    const auto fits = [&](float gain) {
        return std::all_of(training.begin(), training.end(), [&](cfloat symbol) {
            return !is_known(symbol) ||
                   std::any_of(points.begin(), points.end(), [&](cfloat point) {
                       return std::norm(gain * symbol - point) < 4e-4 * power;
                   });
        });
    };
    if (fits(1))
        return 1;
    float best = 1;
    double least = HUGE_VAL;
    for (const cfloat point : points) {
        const float gain = std::abs(point) / std::abs(*first);
        const double mismatch = std::abs(std::log(own * gain * gain / power));
        if (mismatch < least && fits(gain)) {
            least = mismatch;
            best = gain;
        }
    }
    return best > 1 || std::abs(own - 1) < 0.02 ? best : 1;
}

double settings::training_level() const
{
    return known_power(training) * std::pow(training_gain(), 2) / known_power(points);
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
