// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/lock_test.h"

#include "kernels/lag_sums.h"

#include <algorithm>

namespace gr::emmp {
namespace {

constexpr int block_size = 32;     // samples: a short preamble
constexpr double rounding = 1e-13; // of the energy of samples in single precision
//! A filter can give a band that it does not resolve a gain, a slope and a bend.
constexpr double unresolved_coefficients = 3;
constexpr int emptied_bins = 4; // by those, to either side

} // namespace

lock_test::lock_test(int max_count, bool real)
    : d_nats(real ? 0.5 : 1), d_transform(power_of_two_from(max_count)), d_time(d_transform.size()),
      d_left_spectrum(d_time), d_fitted_spectrum(d_time)
{
    d_blocks.reserve(max_count / block_size);
}

void lock_test::measure(const complex_d* samples, const complex_d* residual, int count)
{
    d_samples = samples;
    d_residual = residual;
    d_count = count;
    d_mean = kernels::sum_of(samples, count) / double(count);
    d_residual_mean = kernels::sum_of(residual, count) / double(count);
    d_energy = d_left_energy = d_fitted_energy = 0;
    for (int k = 0; k < count; ++k) {
        d_energy += std::norm(sample(k));
        d_left_energy += std::norm(left(k));
        d_fitted_energy += std::norm(fitted(k));
    }
    const double least = rounding * (d_energy + count * std::norm(d_mean));
    d_left_energy = std::max(d_left_energy, least);
    if (std::min(d_energy, d_fitted_energy) > least) {
        overlap_in_time();
        overlap_in_frequency();
    } else { // a constant is one sample
        d_left = d_whole = {1, double(count)};
        d_left_energy = d_energy = 1;
        d_own_overlap = count;
    }
}

//! The powers are those of a few samples together, or an error in proportion to the signal would
//! count as a burst.
void lock_test::overlap_in_time()
{
    constexpr int together = 8;
    double of_left = 0, of_whole = 0;
    for (int first = 0; first < d_count; first += together) {
        double energy = 0, left_energy = 0, fitted_energy = 0;
        for (int k = first; k < std::min(first + together, d_count); ++k) {
            energy += std::norm(sample(k));
            left_energy += std::norm(left(k));
            fitted_energy += std::norm(fitted(k));
        }
        of_left += left_energy * fitted_energy;
        of_whole += energy * fitted_energy;
    }
    const double scale = d_count / (together * d_fitted_energy);
    d_left.in_time = std::max(scale * of_left / d_left_energy, 1.0);
    d_whole.in_time = std::max(scale * of_whole / d_energy, 1.0);
}

//! Bartlett's formula, on the periodograms. A fit can empty the few bins in which it lies, so the
//! residual there counts as no less than it is in the bins around them.
void lock_test::overlap_in_frequency()
{
    const auto transform = [this](const auto& value, double energy, auto& spectrum) {
        const double gain = 1 / std::sqrt(energy);
        for (int k = 0; k < d_count; ++k)
            d_time[k] = std::complex<float>(value(k) * gain);
        std::fill(d_time.begin() + d_count, d_time.end(), 0.0F);
        d_transform.run(d_time.data(), spectrum.data());
    };
    transform([this](int k) { return left(k); }, d_left_energy, d_left_spectrum);
    transform([this](int k) { return fitted(k); }, d_fitted_energy, d_fitted_spectrum);
    const auto left_part = static_cast<float>(std::sqrt(d_left_energy / d_energy));
    const auto fitted_part = static_cast<float>(std::sqrt(d_fitted_energy / d_energy));
    const int bins = d_transform.size(), reach = std::min(emptied_bins * bins / d_count, bins / 2);
    const auto left_power = [&](int k) {
        return double(std::norm(d_left_spectrum[k & (bins - 1)]));
    };
    double of_left = 0, of_whole = 0, of_near = 0, of_fit = 0, near = 0;
    for (int k = -reach - 1; k < reach; ++k)
        near += left_power(k);
    for (int k = 0; k < bins; ++k) {
        near += left_power(k + reach) - left_power(k - reach - 1);
        const std::complex<float> rest = d_left_spectrum[k], fit = d_fitted_spectrum[k];
        of_left += std::norm(rest) * std::norm(fit);
        of_fit += std::norm(fit) * std::norm(fit);
        of_near += near * std::norm(fit);
        of_whole += std::norm(left_part * rest + fitted_part * fit) * std::norm(fit);
    }
    d_left.in_frequency = std::max(std::max(of_left, of_near / (2 * reach + 1)) / bins, 1.0);
    d_own_overlap = of_fit / bins;
    d_whole.in_frequency = std::max(of_whole / bins, 1.0);
}

double lock_test::gain() const
{
    return d_nats * d_count / crowding() * std::log(d_energy / d_left_energy);
}

double lock_test::depth() const
{
    const double whole_crowding = d_whole.in_time * d_whole.in_frequency;
    return std::max(whole_crowding / crowding(), 1.0) * d_energy / d_left_energy;
}

// A prediction that is one number, as a narrow signal's is, comes within 1 / depth of an unrelated
// one by chance once in `depth` times, however many samples the rest has.
double lock_test::proof_of_prediction() const
{
    const double numbers = d_nats * d_count / (d_whole.in_time * d_own_overlap);
    return std::min(gain(), std::max(numbers, 1.0) * std::max(std::log(depth()), 0.0));
}

double lock_test::significance(int coefficients, bool whitened) const
{
    const auto effective = [coefficients](const overlap& of) {
        return std::min<double>(coefficients,
                                unresolved_coefficients + coefficients / of.in_frequency);
    };
    // By chance the share that is explained has a beta distribution. This is its Chernoff bound.
    const double independent = d_count / crowding(), used = effective(d_left);
    const double expected = used / independent, unexplained = d_left_energy / d_energy;
    if (1 - unexplained <= expected)
        return 0;
    const double of_the_share =
        d_nats * (used * std::log(expected / (1 - unexplained)) +
                  (independent - used) * std::log((1 - expected) / unexplained));

    // A fit may take all of a signal with very few samples, and leave a floor that has many. Then
    // only the samples that the coefficients did not use up count, and only where the signal is.
    const overlap narrowest{d_whole.in_time,
                            std::max(d_whole.in_frequency, whitened ? d_own_overlap : 1)};
    const double spare =
        d_nats * (d_count / (narrowest.in_time * narrowest.in_frequency) - effective(narrowest));
    return std::min(of_the_share, std::max(spare, 1.0) * std::log(depth()));
}

bool lock_test::is_one_tone() const
{
    constexpr double coherent = 0.9;
    for (const int lag : {1, d_count / 29, d_count / 7, d_count / 3}) {
        complex_d sum = 0;
        for (int k = lag; k < d_count; ++k)
            sum += fitted(k) * std::conj(fitted(k - lag));
        if (std::abs(sum) * d_count < coherent * d_fitted_energy * (d_count - lag))
            return false;
    }
    return true;
}

//! Those in which the reference is not silent.
void lock_test::gather_blocks()
{
    const double least = d_fitted_energy / d_count * block_size / 4;
    d_blocks.clear();
    for (int first = 0; first + block_size <= d_count; first += block_size) {
        complex_d along = 0;
        double energy = 0, fitted_energy = 0;
        for (int k = first; k < first + block_size; ++k) {
            along += sample(k) * std::conj(fitted(k));
            energy += std::norm(sample(k));
            fitted_energy += std::norm(fitted(k));
        }
        const double amplitude = std::sqrt(fitted_energy);
        if (fitted_energy > least)
            d_blocks.push_back({along / amplitude, amplitude, energy / block_size, 0});
    }
}

//! One iteration of EM. Returns the log-likelihood before it.
double lock_test::improve(mixture& model)
{
    double likelihood = 0, matched = 0, weight = 0, total = 0;
    complex_d along = 0;
    for (block& each : d_blocks) {
        const double miss = std::norm(each.along - model.gain * each.amplitude);
        const double on = std::log(model.share) - d_nats * miss / model.variance;
        const double off =
            std::log1p(-model.share) - d_nats * std::norm(each.along) / model.variance;
        const double either = std::max(on, off) + std::log1p(std::exp(-std::abs(on - off)));
        likelihood += either - d_nats * std::log(model.variance);
        matched += each.matched = std::exp(on - either);
        along += each.matched * each.amplitude * each.along;
        weight += each.matched * each.amplitude * each.amplitude;
        total += std::norm(each.along);
    }
    const auto count = double(d_blocks.size());
    if (weight > 0)
        model = {along / weight, std::min(matched, count - 0.5) / count,
                 std::max(total - std::norm(along) / weight, rounding * total) / count};
    return likelihood;
}

bool lock_test::matches_only_in_part()
{
    constexpr int iterations = 8, fewest_blocks = 8;
    constexpr double worth_two_states = 20; // nats
    constexpr double half = 0.5;
    if (explains_most())
        return false;
    gather_blocks();
    if (d_blocks.size() < fewest_blocks)
        return false;
    const auto count = double(d_blocks.size());
    double scatter = 0, strongest = 0;
    for (const block& each : d_blocks) {
        scatter += std::norm(each.along - each.amplitude) / count;
        strongest = std::max(strongest, each.along.real() / each.amplitude);
    }
    if (!(strongest > 1 / half && scatter > 0))
        return false;
    const double steady = -d_nats * count * (1 + std::log(scatter));
    mixture model{strongest, 1 / strongest, scatter};
    double likelihood = 0;
    for (int n = 0; n < iterations; ++n)
        likelihood = improve(model);
    if (model.share > half || likelihood < steady + worth_two_states)
        return false;

    // A link that is off for the rest of the time is quieter there. One that fades still
    // correlates.
    double power_on = 0, power_off = 0, signal_power = 0, along_off = 0;
    for (const block& each : d_blocks) {
        const double on = each.matched / (model.share * count);
        power_on += on * each.power;
        signal_power += on * std::norm(model.gain * each.amplitude) / block_size;
        const double off = (1 - each.matched) / ((1 - model.share) * count);
        power_off += off * each.power;
        along_off += off * std::norm(each.along);
    }
    return power_off > power_on - half * signal_power &&
           half * along_off < d_left.in_frequency * power_off;
}

} // namespace gr::emmp
