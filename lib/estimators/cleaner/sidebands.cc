// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/sidebands.h"

namespace gr::emmp::cleaning {

modulation sidebands_of(
    const spectrum& bins, double centre, int core, float line_power, float floor, float decisive)
{
    // Of the line's power, in phase and in quadrature. Less is an oscillator's hum or phase noise.
    constexpr float least_am = 0.0001F, least_pm = 0.004F;
    constexpr float least_coherence = 0.2F; // more than a mixer's IQ imbalance gives

    const int twice = int(std::lround(2 * centre)),
              above = (twice + 2 * bins.size() + 1) / 2 - bins.size();
    const auto pair = [&](int offset) {
        return bins.value(above + offset) * bins.value(twice - above - offset);
    };
    cfloat reference = 0;
    for (int offset = -core; offset <= core; ++offset)
        reference += pair(offset);
    reference = std::conj(reference) / (std::abs(reference) + 1e-30F);

    const int reach = bins.is_real() ? std::min(above, bins.size() / 2 - above) : bins.size() / 4;
    modulation found = modulation::none;
    // A few strong pairs would outweigh the rest, so each pair out to here also has one vote.
    float votes = 0, vote_squares = 0, all_coherent = 0, all_power = 0;
    for (int low = core + 1; low < reach && found != modulation::amplitude; low *= 2) {
        // Far out, some of the pairs tell as much as is needed.
        const int stride = 1 + low / 256;
        float coherent = 0, power = 0, squares = 0;
        for (int offset = low; offset < std::min(3 * low, reach); offset += stride) {
            const float both = bins.power(above + offset) + bins.power(twice - above - offset);
            const float product = 2 * std::real(pair(offset) * reference);
            if (offset < 2 * low) {
                const float vote = product / (both + 4 * floor);
                votes += vote;
                vote_squares += vote * vote;
                all_coherent += product * float(stride);
                all_power += both * float(stride);
            }
            coherent += product;
            power += both;
            squares += both * both;
        }
        const float coherence = std::abs(coherent) / (power + 1e-30F);
        const float pairs = power * power / (squares + 1e-30F) / (stride > 1 ? 1 : 2);
        const auto decide = [&](float nats, float sum, float whole, int offsets) {
            const float noise = std::min(2 * floor * float(offsets), 0.6F * whole);
            // The count of pairs is too high for a signal that comes in bursts, so it takes more to
            // prove sidebands that are weak, or only a small part of what is there.
            const bool are_plain =
                std::abs(sum) > 0.5F * (whole - noise) && (sum > 0 || -sum > 0.02F * line_power);
            if (nats > (are_plain ? 1 : 2.5F) * decisive &&
                std::abs(sum) > least_coherence * (whole - noise) &&
                std::abs(sum) > (sum > 0 ? least_am : least_pm) * line_power) {
                found = sum > 0 ? modulation::amplitude : modulation::phase;
            }
        };
        decide(-pairs * std::log(std::max(1 - coherence * coherence, 1e-6F)),
               coherent * float(stride), power * float(stride), 2 * low);
        decide(votes * votes / (4 * vote_squares + 1e-30F), all_coherent, all_power,
               2 * low - core);
    }
    return found;
}

} // namespace gr::emmp::cleaning
