// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/station_finder.h"

#include "math/polynomials.h"

#include <array>

namespace gr::emmp {
namespace {

constexpr int fewest_pieces = 4;
constexpr int band_parts = 4; // the floor is the median of one such part, so it may slope
constexpr double highest = 1e5;

} // namespace

station_finder::station_finder(int count)
    : d_spectrum(count), d_powers(d_spectrum.bins()), d_near(d_spectrum.bins() / band_parts + 1),
      d_heights(d_powers)
{
}

bool station_finder::start(sample_range range)
{
    d_range = range;
    std::fill(d_heights.begin(), d_heights.end(), 1.0);
    return range.size() >= fewest_pieces * d_spectrum.bins();
}

bool station_finder::look_at(const complex_d* samples)
{
    const int bins = d_spectrum.bins(), width = static_cast<int>(d_near.size());
    // Five deviations of the cube root of a bin's power, which is nearly Gaussian.
    const double chance = std::pow(1 + 5 / (3 * std::sqrt(1.8 * d_range.size() / bins)), 3);
    d_spectrum.estimate(samples + d_range.first, d_range.size(), d_powers);
    bool news = false;
    for (int k = 0; k < bins; ++k) {
        for (int i = 0; i < width; ++i)
            d_near[i] = d_powers[(k + i - width / 2 + bins) % bins];
        const double limit = chance * d_spectrum.median_under(d_near, HUGE_VAL);
        if (d_powers[k] > d_heights[k] * limit) {
            news = news || d_powers[k] > 2 * d_heights[k] * limit || d_heights[k] == 1;
            d_heights[k] = std::min(d_powers[k] / limit, highest);
        }
    }
    return news;
}

bool station_finder::found_any() const
{
    return *std::max_element(d_heights.begin(), d_heights.end()) > 1;
}

// To whiten a station would leave it a floor's worth of say in the taps. So its height counts
// twice.
void station_finder::design(std::vector<complex_d>& predictor)
{
    constexpr double depth = 100; // of the notch for a station that barely shows
    for (int k = 0; k < d_spectrum.bins(); ++k)
        d_powers[k] = d_heights[k] > 1 ? d_heights[k] * std::max(d_heights[k], depth) : 1;
    std::array<complex_d, max_order + 1> lags;
    d_spectrum.invert(d_powers, max_order + 1, lags.data());
    predictor.resize(max_order);
    levinson(lags.data(), max_order, predictor.data());
}

} // namespace gr::emmp
