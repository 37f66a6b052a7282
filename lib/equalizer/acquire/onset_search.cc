// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/onset_search.h"

#include "equalizer/front/levels.h"
#include "kernels/planar.h"

namespace gr::emmp::equalizer {
namespace {

constexpr int block_rows = 16;
// Noise makes two blocks so much stronger than one before them about once in 1e6 rows.
constexpr double least_rise = 5;

//! Of up to 4 blocks' rows, about their mean.
double block_power(const layout& sizes, const sample_view& view, double time, int rows)
{
    std::array<cfloat, 4 * block_rows> values;
    double power = 0;
    for (int antenna = 0; antenna < sizes.antennas; ++antenna) {
        sum_rows(sizes, view, antenna, time, rows, values.data());
        const sample_survey sums = survey(values.data(), rows);
        power += (sums.energy - std::norm(sums.sum) / rows) / rows;
    }
    return power;
}

//! The likeliest row, of the first `rows`, at which the power rises to that of the last ones.
int place_onset(const layout& sizes, const sample_view& view, double time, int rows)
{
    const int all = rows + block_rows;
    int onset = 0;
    double least = HUGE_VAL;
    for (int row = 0; row < rows; ++row) {
        const double before =
                         block_power(sizes, view, time - block_rows * sizes.sps, block_rows + row),
                     after = block_power(sizes, view, time + row * sizes.sps, all - row);
        // A pulse's own tails lie this far under it.
        constexpr double tails = 0.01;
        const double cost =
            (block_rows + row) * std::log(before + tails * after) + (all - row) * std::log(after);
        onset = cost < least ? row : onset;
        least = std::min(least, cost);
    }
    return onset;
}

} // namespace

void find_onsets(const layout& sizes,
                 const sample_view& view,
                 double time,
                 int rows,
                 std::vector<int64_t>& onsets)
{
    // The block that holds the onset is neither weak nor strong, and one impulse fills no two.
    std::array<double, 4> powers{};
    const double step = block_rows * sizes.sps;
    const auto first = static_cast<int64_t>(std::ceil(time / step)),
               end = static_cast<int64_t>(std::ceil((time + rows * sizes.sps) / step));
    for (int64_t block = first - 3, last = INT64_MIN / 2; block < end; ++block) {
        std::rotate(powers.begin(), powers.begin() + 1, powers.end());
        powers.back() = block_power(sizes, view, static_cast<double>(block + 2) * step, block_rows);
        if (block < first || block == last + 1 ||
            static_cast<double>(block - 1) * step < static_cast<double>(view.begin) ||
            !(std::min(powers[2], powers[3]) > least_rise * powers[0]))
            continue;
        last = block;
        const double from = (static_cast<double>(block) - 0.5) * step;
        onsets.push_back(
            std::llround(from + place_onset(sizes, view, from, 2 * block_rows) * sizes.sps));
    }
}

} // namespace gr::emmp::equalizer
