// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/model/pattern.h"

#include "equalizer/model/units.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

// Known symbols that give a channel to about a tenth of the noise, and that data match by chance
// less often than any stream is long. In deep noise, learning takes twice as many.
constexpr int known_per_tap = 12;
constexpr int enough_known = 64;

// Scattered pilots are taken while they come at least this share as densely as those before.
constexpr double least_density = 0.25;

//! Whether the first `count` known symbols are unlike the frame at every small shift. An
//! alternating preamble is not, and tells its place only together with the sync word after it.
bool is_sharp(const pattern& frame, int count)
{
    constexpr int widest_shift = 32;
    constexpr float highest_sidelobe = 0.75F;
    const float peak = frame.likeness(count, 0);
    for (int i = 1; i <= 2 * widest_shift; ++i)
        if (frame.likeness(count, alternating(i)) > highest_sidelobe * peak)
            return false;
    return true;
}

pattern::probe choose_probe(const pattern& frame, int wanted, int least)
{
    const std::vector<int>& known = frame.known;
    int count = 1;
    for (; count < static_cast<int>(known.size()); ++count) {
        const int span = known[count - 1] - known[0] + 1, longer = known[count] - known[0] + 1;
        if (longer > pattern::longest_probe || (count >= least && span < least_density * longer) ||
            (count % wanted == 0 && is_sharp(frame, count)))
            break;
    }
    return {known[0], known[count - 1] + 1, count};
}

} // namespace

pattern::pattern(std::vector<cfloat> symbols, int num_taps) : rows(std::move(symbols))
{
    for (int row = 0; row < size(); ++row)
        if (rows[row] != cfloat{})
            known.push_back(row);
    if (known.empty())
        return;
    constexpr int fewest_known = 12; // that can be told from data
    const int least = std::max(fewest_known, 2 * num_taps);
    finding = choose_probe(*this, enough_known, least);
    learning = choose_probe(*this, std::max(2 * enough_known, known_per_tap * num_taps), least);
}

bool pattern::hides_alias(int period) const
{
    return std::all_of(known.begin(), known.end(),
                       [&](int row) { return (row - known[0]) % period == 0; });
}

float pattern::likeness(int count, int shift) const
{
    cfloat product;
    for (int i = 0; i < count; ++i)
        product += rows[known[i]] * std::conj(at(known[i] + shift));
    return std::abs(product);
}

} // namespace gr::emmp::equalizer
