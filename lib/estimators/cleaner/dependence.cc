// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/dependence.h"

#include <functional>

namespace gr::emmp::cleaning {
namespace {

//! Of the stretch. Their scatter says how much is chance, whatever the signals are.
constexpr int parts = 54;
//! Of 64 parts, those at each end are left out in which the taper is under a sixteenth.
constexpr int all_parts = 64, first_part = (all_parts - parts) / 2;

constexpr int steps_between_tests = 16; // a test costs as much as four steps do
constexpr float most_evidence = 2 * decisive;
constexpr float chance = 4.5F; // nats that the best octave seldom passes by luck

//! A cross-cumulant over the product of the powers: 1 for a constant envelope without noise. Less
//! than this may be the work of a receiver's compression.
constexpr float least_coupling = 0.12F;

//! Sidebands in phase with a line, over its power. Less is an oscillator's hum.
constexpr float least_depth = 1e-3F;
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

//! The evidence that the values have a mean in a run of parts, if that is over `least`.
float nats_of_mean(const by_part& values, range run, float least)
{
    const auto count = float(run.size());
    const float mean = sum_of(&values[run.begin], run.size()) / count;
    const float explained = count * mean * mean;
    // Within a burst they scatter more than elsewhere.
    const float left =
        std::max(energy_of(values) - explained,
                 (squared_norm(&values[run.begin], run.size()) - explained) * parts / count);
    return mean > least ? nats_of(left / (left + explained)) : 0;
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
    const float least_in_phase =
        std::max(least_depth * peak_energy / rest_energy, is_dc ? most_imbalance : 0);

    float nats = nats_of_mean(sidebands, {0, parts}, least_in_phase);
    constexpr int syllable = parts / 3, runs = 5;
    for (int run = 0; run < runs; ++run)
        nats =
            std::max(nats, nats_of_mean(sidebands, {run * syllable / 2, (run + 2) * syllable / 2},
                                        least_in_phase) -
                               std::log(float(parts) / syllable));
    if (sum_of(coupling.data(), parts) < 0)
        std::transform(coupling.begin(), coupling.end(), coupling.begin(), std::negate());
    nats = std::max(nats, nats_of_mean(coupling, {0, parts}, least_coupling));

    centre_on_mean(peak);
    centre_on_mean(rest);
    const float swell = inner_product(peak.data(), rest.data(), parts);
    const bool swells = 4 * std::abs(swell) > least_coupling * parts; // amplitudes, not powers
    const float correlation = swells ? swell * swell / (energy_of(peak) * energy_of(rest)) : 0;
    const float independent = std::min(float(2 * core + 1) / parts, 1.F); // of the peak's levels
    return std::max(nats, independent * nats_of(1 - correlation));
}

bool dependence::is_found(
    probation::record& record, const spectrum& bins, int centre, int core, float in_quadrature)
{
    // What has been interference so far gets the benefit of the doubt.
    const float enough = record.was_removed ? 1.5F * decisive : decisive;
    if (record.next_test == 0) {
        float nats = 0;
        // The rest has to be wider than the peak, and to give each part a few samples.
        for (int count = power_of_two_from(std::max(8 * core, 4 * all_parts));
             count <= bins.size() && nats < most_evidence; count *= 2)
            nats = std::max(nats, evidence(bins, centre, core, count));
        // Page's cumulative test: weak evidence adds up, and is soon sought again.
        record.dependence = std::clamp(record.dependence - chance, 0.F, most_evidence) + nats +
                            std::max(in_quadrature - chance, 0.F);
        // A sudden onset spills over the peak's surroundings, whatever comes on.
        record.by_onset = record.onset_in_view > 0 || (record.by_onset && nats <= enough);
        const bool is_open =
            record.dependence > chance && (record.dependence <= enough || record.by_onset);
        record.next_test = is_open ? probation::steps_to_new_samples : steps_between_tests;
    }
    return record.dependence > enough;
}

} // namespace gr::emmp::cleaning
