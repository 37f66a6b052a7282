// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/lines/dependence.h"

namespace gr::emmp::cleaning {
namespace {

//! Of the stretch. Their scatter says how much is chance, whatever the signals are.
constexpr int parts = 54;
//! Of 64 parts, those at each end are left out in which the taper is under a sixteenth.
constexpr int all_parts = 64, first_part = (all_parts - parts) / 2;

//! A cross-cumulant over the product of the powers: 1 for a constant envelope without noise. Less
//! than this may be the work of a receiver's compression.
constexpr float least_coupling = 0.12F;

//! Sidebands over a line's power, in phase and in quadrature. Less is an oscillator's hum or phase
//! noise.
constexpr float least_am = 1e-4F, least_pm = 1e-3F;
//! The share of a signal's power that IQ imbalance puts on one axis, with an image at -28 dB.
constexpr float most_imbalance = 0.08F;

using by_part = std::array<float, parts>;

void centre_on_mean(by_part& values)
{
    const float mean = sum_of(values.data(), parts) / parts;
    for (float& value : values)
        value -= mean;
}

//! The log-likelihood ratio of a regression that leaves this share of the parts' energy.
float nats_of(float unexplained)
{
    return -parts * std::log(std::max(unexplained, float_noise)) / 2;
}

float energy_of(const by_part& values) { return squared_norm(values.data(), parts) + tiny; }

//! The evidence that the values have a mean, if its size is over `least`.
float nats_of_mean(const by_part& values, float least)
{
    const float mean = sum_of(values.data(), parts) / parts;
    return std::abs(mean) > least ? nats_of(1 - parts * mean * mean / energy_of(values)) : 0;
}

//! The evidence that the bins to both sides of a line mirror each other, in some octave of offsets.
//! Unlike a mean over the parts, it finds the sidebands of a single syllable.
float mirror_nats(const spectrum& bins, const peak& line, int core)
{
    constexpr float audible = 3; // over the floor; weaker pairs would only add noise
    // A voice whose pitch divides the line's frequency has less of its power in such pairs.
    constexpr float least_coherence = 0.6F;
    const int size = bins.size(), twice = int(std::lround(2 * line.centre));
    const int above = (twice + 2 * size + 1) / 2 - size;
    const auto pair = [&](int offset) {
        return bins.value(above + offset) * bins.value(twice - above - offset);
    };
    cfloat reference = 0;
    for (int offset = -core; offset <= core; ++offset)
        reference += pair(offset);
    reference = std::conj(reference) / (std::abs(reference) + tiny);

    float nats = 0;
    const int reach = bins.is_real() ? std::min(above, size / 2 - above) : size / 4;
    for (int low = core + 1; low < reach; low *= 2) {
        cfloat in_phase = 0; // less what is in quadrature
        float power = tiny, squares = tiny;
        for (int offset = low; offset < std::min(4 * low, reach); ++offset) {
            const float both = bins.power(above + offset) + bins.power(twice - above - offset);
            if (both < 2 * audible * line.floor)
                continue;
            in_phase += 2.F * pair(offset) * reference;
            power += both;
            squares += both * both;
        }
        const float coherence = std::abs(in_phase) / power;
        // The taper and a syllable's brevity each make neighbouring pairs alike.
        const float pairs = power * power / squares / 3;
        if (coherence > least_coherence &&
            std::abs(in_phase) > (in_phase.real() > 0 ? least_am : least_pm) * line.power)
            nats =
                std::max(nats, -pairs * std::log(std::max(1 - coherence * coherence, float_noise)));
    }
    return nats;
}

} // namespace

dependence::dependence(int largest) : d_bins(largest), d_peak(largest), d_rest(largest) {}

//! The bins whose distance from the centre is among `offsets`, as `count` samples without taper.
void dependence::transform(
    const spectrum& bins, int centre, range offsets, int count, cfloat* samples)
{
    const int size = bins.size();
    std::fill_n(d_bins.begin(), count, cfloat{});
    for (int offset = offsets.begin; offset < offsets.end; ++offset)
        for (const int bin : {centre - offset, centre + offset})
            if (!bins.is_real() || (bin > 0 && bin < size / 2))
                d_bins[(bin - centre) & (count - 1)] = bins.value(bin);
    bins.plans().backward(count).run(d_bins.data(), samples);
    const int length = count / all_parts, stride = size / count;
    for (int k = first_part * length; k < (first_part + parts) * length; ++k)
        samples[k] /= bins.taper()[k * stride] * float(size);
}

//! In nats, from the `count` bins around the centre.
float dependence::evidence(const spectrum& bins, int centre, int core, int count)
{
    transform(bins, centre, {0, core + 1}, count, d_peak.data());
    transform(bins, centre, {core + 1, count / 2}, count, d_rest.data());
    const int length = count / all_parts;
    by_part peak{}, rest{}, beat{}, coupling{}, sidebands{};
    float peak_squares = 0, rest_squares = 0;
    for (int part = 0, k = first_part * length; part < parts; ++part)
        for (const int end = k + length; k < end; ++k) {
            const float p = std::norm(d_peak[k]), r = std::norm(d_rest[k]);
            const float product = std::real(d_peak[k] * std::conj(d_rest[k]));
            peak[part] += p;
            rest[part] += r;
            beat[part] += product;
            coupling[part] += (p + r) * product;
            sidebands[part] += 2 * product * product - p * r;
            peak_squares += p * p;
            rest_squares += r * r;
        }
    const float peak_energy = sum_of(peak.data(), parts) + tiny;
    const float rest_energy = sum_of(rest.data(), parts) + tiny;
    // The two share no frequency, so their beat alone adds only scatter, and is regressed out.
    const float slope = peak_squares / peak_energy + rest_squares / rest_energy;
    const float scale = float(length) * parts * parts / peak_energy;
    for (int part = 0; part < parts; ++part) {
        coupling[part] = (coupling[part] - slope * beat[part]) / rest_energy * scale;
        sidebands[part] = sidebands[part] / rest_energy * scale;
        peak[part] = std::sqrt(peak[part] / peak_energy * parts);
        rest[part] = std::sqrt(rest[part] / rest_energy * parts);
    }

    // About 0 Hz, a mixer's IQ imbalance gives any signal some power in phase with its DC.
    const bool is_dc = std::abs(std::remainder(centre, bins.size())) <= core;
    const float least_in_phase = std::max(
        (sum_of(sidebands.data(), parts) > 0 ? least_am : least_pm) * peak_energy / rest_energy,
        is_dc ? most_imbalance : 0);

    float nats = nats_of_mean(sidebands, least_in_phase);
    nats = std::max(nats, nats_of_mean(coupling, least_coupling));

    centre_on_mean(peak);
    centre_on_mean(rest);
    const float swell = inner_product(peak.data(), rest.data(), parts);
    const bool swells = 4 * std::abs(swell) > least_coupling * parts; // amplitudes, not powers
    const float correlation = swells ? swell * swell / (energy_of(peak) * energy_of(rest)) : 0;
    const float independent = std::min(float(2 * core + 1) / parts, 1.F); // of the peak's levels
    return std::max(nats, independent * nats_of(1 - correlation));
}

float dependence::nats(const spectrum& bins, const peak& p, int core)
{
    const int centre = p.bin();
    float most = 0;
    if (p.width <= 2 * main_lobe) {
        most = mirror_nats(bins, p, core);
        // The taper's side lobes fall with the sixth power of the offset, and are the line's own.
        core = std::max(core, int(std::pow(p.power / p.floor, 1.F / 6)));
    }
    // The rest has to be wider than the peak, and to give each part a few samples.
    for (int count = power_of_two_from(std::max(8 * core, 4 * all_parts));
         count <= bins.size() && most < 2 * decisive; count *= 2)
        most = std::max(most, evidence(bins, centre, core, count));
    return most;
}

} // namespace gr::emmp::cleaning
