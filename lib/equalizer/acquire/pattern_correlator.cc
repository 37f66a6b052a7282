// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/pattern_correlator.h"

#include <numeric>

namespace gr::emmp::equalizer {
namespace {

constexpr int group_rows = 3; // at the widest offset, this loses 0.9 dB

} // namespace

pattern_correlator::pattern_correlator(const layout& sizes,
                                       const pattern::probe& probe,
                                       int most_delays)
    : d_sizes(sizes), d_most(most_delays), d_partial(most_delays, probe.known)
{
    const pattern& frame = sizes.frame;
    const float scale = 1 / std::sqrt(squared_norm(&frame.rows[probe.begin], probe.size()));
    int spacing = 0;
    for (int row = probe.begin; row < probe.end; ++row) {
        if (frame.rows[row] == cfloat{})
            continue;
        spacing = std::gcd(spacing, row - probe.begin);
        int last = std::min(probe.end, row + group_rows) - 1;
        while (frame.rows[last] == cfloat{})
            --last;
        group next{row - probe.begin, {}, (row + last) / 2. - probe.begin};
        for (int k = last; k >= row; --k)
            next.taps.push_back(std::conj(frame.rows[k]) * scale);
        spacing = last > row ? 1 : spacing;
        d_groups.push_back(next);
        row = last;
    }

    double widest = sizes.given.real ? 0 : layout::widest_rate / sizes.shape.rows_per_symbol;
    if (spacing > 1 && pi / spacing < widest) {
        widest = pi / spacing;
        d_ambiguity = 2 * widest;
    }
    const double step = 3. / probe.size(); // midway between two, this loses 0.8 dB
    d_rates = {0};
    for (int i = 1; (i - 0.5) * step < widest; ++i)
        d_rates.insert(d_rates.end(), {i * step, -i * step});
    for (const double rate : d_rates)
        for (const group& each : d_groups)
            d_turns.push_back(phasor(-rate * each.centre));
    d_powers.resize(d_rates.size() * d_most + planar_buffer::padding);
}

void pattern_correlator::run(segment& rows, int delays)
{
    const int groups = static_cast<int>(d_groups.size());
    std::fill(d_powers.begin(), d_powers.end(), 0);
    for (int b = 0; b < d_sizes.branches; ++b) {
        for (int i = 0; i < groups; ++i) {
            const group& each = d_groups[i];
            const int size = static_cast<int>(each.taps.size());
            convolve(rows.samples[b] + (each.first + size - 1), each.taps.data(), size, delays,
                     d_partial[i]);
        }
        for (size_t r = 0; r < d_rates.size(); ++r)
            add_combined_power(d_partial.data(), d_partial.stride(), &d_turns[r * groups], groups,
                               delays, &d_powers[r * d_most]);
    }
}

} // namespace gr::emmp::equalizer
