// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/sidebands.h"

namespace gr::emmp::cleaning {
namespace {

// Of the line's power, in phase and in quadrature. Less is an oscillator's hum or phase noise.
constexpr float least_am = 0.0001F, least_pm = 0.02F;
//! Of all the power at their offsets. A voice whose pitch divides the line's frequency has less.
constexpr float least_coherence = 0.3F;
constexpr int enough_pairs = 256; // of an octave

} // namespace

sidebands sidebands_of(const spectrum& bins, double centre, int core, float line_power)
{
    const int twice = int(std::lround(2 * centre)),
              above = (twice + 2 * bins.size() + 1) / 2 - bins.size();
    const auto pair = [&](int offset) {
        return bins.value(above + offset) * bins.value(twice - above - offset);
    };
    cfloat reference = 0;
    for (int offset = -core; offset <= core; ++offset)
        reference += pair(offset);
    reference = std::conj(reference) / (std::abs(reference) + tiny);

    sidebands found;
    const int reach = bins.is_real() ? std::min(above, bins.size() / 2 - above) : bins.size() / 4;
    for (int low = core + 1; low < reach; low *= 2) {
        const int stride = 1 + low / enough_pairs;
        float in_phase = 0, power = 0, squares = 0; // the first less that in quadrature
        for (int offset = low; offset < std::min(3 * low, reach); offset += stride) {
            const float both = bins.power(above + offset) + bins.power(twice - above - offset);
            in_phase += 2 * std::real(pair(offset) * reference);
            power += both;
            squares += both * both;
        }
        const float coherence = std::abs(in_phase) / (power + tiny);
        const float depth = in_phase * float(stride) / line_power;
        if (coherence < least_coherence || (depth < least_am && -depth < least_pm))
            continue;
        // The taper makes neighbouring pairs alike, which halves their count.
        const float pairs = power * power / (squares + tiny) / (stride > 1 ? 1.F : 2.F);
        float& nats = depth > 0 ? found.amplitude : found.phase;
        nats = std::max(nats, -pairs * std::log(std::max(1 - coherence * coherence, float_noise)));
    }
    return found;
}

} // namespace gr::emmp::cleaning
