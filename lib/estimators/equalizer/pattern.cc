// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/pattern.h"

#include <algorithm>

namespace gr::emmp::equalizer {

pattern::pattern(
    const std::vector<cfloat>& training, float scale, int sps, int num_taps, int padding)
    : d_padding(padding * sps), d_probe(longest_probe * sps + 2 * d_padding),
      d_holes(longest_probe * sps + 2 * d_padding)
{
    for (const cfloat symbol : training)
        symbols.push_back(symbol == cfloat{} ? unknown_symbol : pack(symbol / scale));
    while (probe_begin < size() && symbols[probe_begin] == unknown_symbol)
        ++probe_begin;

    for (int k = -padding; k < longest_probe + padding; ++k)
        holes().set(k * sps, 1);
    const int enough = std::max(256, 8 * num_taps);
    const int plenty = std::max(32, 5 * num_taps);
    constexpr int longest_gap = 100; // beyond it the frequency is ambiguous
    for (int k = 0; k < std::min(longest_probe, size() - probe_begin); ++k) {
        const bool known = symbols[probe_begin + k] != unknown_symbol;
        // A long unbroken run does best alone: it needs the coarsest search over frequency.
        if (known ? probe_known == enough : probe_known == k && k >= plenty)
            break;
        if (k - probe_length > longest_gap && probe_known >= 2 * num_taps + 4)
            break;
        if (known) {
            probe().set(k * sps, training[probe_begin + k] / scale);
            holes().set(k * sps, 0);
            probe_length = k + 1;
            ++probe_known;
        }
    }
}

} // namespace gr::emmp::equalizer
