// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/modulation_index.h"

namespace gr::emmp::equalizer {

void index_learner::trace(segment& rows, const link_model& model)
{
    const layout& sizes = rows.sizes;
    double centre = 0; // of the pulse, in rows
    for (int i = 0; i < sizes.response_size(); ++i) {
        const int phase = i / sizes.span() / sizes.antennas;
        centre += (i % sizes.span() + static_cast<double>(phase) / sizes.phases) *
                  std::norm(model.taps()[i]) / (model.energy() + 1e-30);
    }
    const int whole = std::clamp(static_cast<int>(centre), 0, sizes.memory);
    const auto part = static_cast<float>(centre - whole);
    float total = 0;
    for (int row = -rows.lead; row <= rows.rows + rows.lead; ++row) {
        const int k = row - whole;
        const float bit = k > -sizes.memory && k < rows.rows ? gmsk_bit(rows.mean.data(), k) : 0;
        total += bit;
        d_sums[row] = total - part * bit;
    }
    const float first = d_sums[0];
    std::for_each(&d_sums[-rows.lead], &d_sums[rows.rows + rows.lead + 1],
                  [=](float& value) { value -= first; });
}

void index_learner::learn(const std::vector<double>& phases,
                          const std::vector<double>& sums,
                          const link_model& prior,
                          link_model& model)
{
    // The angle counts from so many standard deviations and radians on, which is an index of 0.502.
    // The widest is that of 0.58.
    constexpr double deviations = 5, least_turn = 0.006, widest_turn = 0.25;
    constexpr int fewest_steps = 24;
    const int steps = static_cast<int>(phases.size()) - 1;
    if (steps < fewest_steps)
        return;
    const double rate = (phases.back() - phases[0]) / steps, mean = (sums.back() - sums[0]) / steps;
    double cross = 0, bit_energy = 1e-9, phase_energy = 1e-9;
    for (int i = 0; i < steps; ++i) {
        const double turn = phases[i + 1] - phases[i] - rate, bits = sums[i + 1] - sums[i] - mean;
        cross += turn * bits;
        bit_energy += bits * bits;
        phase_energy += turn * turn;
    }
    const double found = cross / bit_energy;
    if (std::abs(found) > widest_turn) // the signal has stopped or jumped
        return;
    const double information = bit_energy * (steps - 2) / (phase_energy - found * cross + 1e-9);
    // Earlier segments count for no more than so many of this one.
    constexpr double longest_memory = 4;
    const double earlier = std::min(prior.index_information, longest_memory * information);
    model.index_information = earlier + information;
    model.index_estimate =
        (earlier * prior.index_estimate + information * found) / model.index_information;
    const double size = std::abs(model.index_estimate);
    const bool shows =
        size > least_turn &&
        (prior.index_turn != 0 || size * std::sqrt(model.index_information) > deviations);
    model.index_turn = shows ? model.index_estimate : 0;
}

} // namespace gr::emmp::equalizer
