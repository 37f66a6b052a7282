// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/background.h"

namespace gr::emmp::sync {
namespace {

// Cells are pooled so many at a time, in shapes from wide and brief to narrow and long. One of
// those shows any burst that has enough symbols and energy to be read.
constexpr int pooled_cells = 256, shape_step = 4;

// Noise goes beyond this in one stretch of some thousands. Neighbouring cells share half of it.
constexpr double chance_sigmas = 5.5, independent_share = 0.5;
// By this factor a signal that moves may go further in one stretch than in another.
constexpr double leeway = 1.5;

constexpr float silence = 1e-30F;

} // namespace

background::background(const cells& stretch)
    : d_rows(stretch.rows()), d_spectrum(stretch.spectrum()), d_swings(swings_of(stretch)),
      d_is_steady(is_chance(d_swings, stretch))
{
}

std::vector<background::swing> background::swings_of(cells wide) const
{
    const std::vector<float> usual(d_spectrum.begin(), d_spectrum.end());
    for (std::vector<float>& row : wide.power)
        for (size_t bin = 0; bin < row.size(); ++bin)
            row[bin] = (row[bin] + silence) / (usual[bin] + silence);
    spend(1. * wide.rows() * wide.bins());
    std::vector<swing> swings;
    for (int along = pooled_cells; along >= 1; along /= shape_step) {
        if (along < pooled_cells)
            wide = wide.pooled(shape_step, 1);
        const cells pooled = wide.pooled(1, along);
        for (int bin = 0; bin < pooled.bins(); ++bin) {
            swing& found = swings.emplace_back();
            for (const std::vector<float>& row : pooled.power)
                found = {std::min<double>(found.low, row[bin]),
                         std::max<double>(found.high, row[bin])};
        }
    }
    return swings;
}

bool background::is_chance(const std::vector<swing>& swings, const cells& stretch)
{
    const double averages = independent_share * pooled_cells * stretch.averages;
    const double low = chance_level(averages, -chance_sigmas),
                 high = chance_level(averages, chance_sigmas);
    return std::all_of(swings.begin(), swings.end(),
                       [&](const swing& each) { return each.low > low && each.high < high; });
}

background::likeness background::compare(const cells& stretch) const
{
    if (stretch.rows() != d_rows || stretch.bins() != length(d_spectrum))
        return likeness::novel;
    const std::vector<swing> swings = swings_of(stretch);
    if (is_chance(swings, stretch))
        return likeness::same;
    const auto is_within = [](const swing& now, const swing& usual) {
        return now.low * leeway > usual.low && now.high < leeway * usual.high;
    };
    return !d_is_steady && std::equal(swings.begin(), swings.end(), d_swings.begin(),
                                      d_swings.end(), is_within)
               ? likeness::familiar
               : likeness::novel;
}

} // namespace gr::emmp::sync
