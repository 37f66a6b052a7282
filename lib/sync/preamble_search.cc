// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/preamble_search.h"

#include "math/vectors.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::emmp {
namespace {

constexpr double two_pi = 6.283185307179586;
constexpr int groups_a_spread = 4;

// Standard deviations, of a Gaussian with the same tail: for a proposal, and for a block to be
// worth the whole bank of filters.
constexpr double proposal_deviations = 3.7, activity_deviations = 3.3;

// Nats of correlation between repeats, which steady noise gives in about one block of 100.
constexpr double least_repeating = 8;

// Offsets are tried so many cycles over the waveform apart. Half way between, 1.4 dB is lost.
constexpr double offset_step = 0.63;

// A frequency with so many times the band's median power shows interference.
constexpr float peak_ratio = 8;

// A waveform that explains this share of the samples leaves too little for another offset.
constexpr float decisive_share = 0.7F;

//! What a sum of `count` unit exponentials exceeds with that tail, by Wilson and Hilferty.
double gamma_quantile(double count, double deviations)
{
    return count * std::pow(1 - 1 / (9 * count) + deviations / (3 * std::sqrt(count)), 3);
}

} // namespace

preamble_search::preamble_search(const settings& given)
    : d_settings(given), d_length(static_cast<int>(given.waveform.size())),
      d_group(std::max(1, given.spread / groups_a_spread)),
      d_window((given.spread / d_group + 1) * d_group), d_taper(given.resolution / 2),
      d_size(power_of_two_from(4 * (d_length + d_window + d_taper))),
      d_step(static_cast<int>(offset_step * d_size / d_length)),
      d_groups((d_size - 2 * d_taper - d_length - d_window) / d_group),
      d_threshold(static_cast<float>(
          std::min(gamma_quantile(std::max(1.0, d_window * given.occupancy), proposal_deviations),
                   0.5 * d_length * given.occupancy))),
      d_forward(d_size), d_backward(d_size, fft_kind::backward), d_ramp(d_taper), d_matched(d_size),
      d_samples(d_size), d_spectrum(d_size), d_product(d_size), d_output(d_size),
      d_bands(power_of_two_from(given.resolution)), d_energy(d_size + 1), d_powers(d_size),
      d_sums(d_groups + d_window / d_group), d_scales(d_groups), d_scores(d_groups),
      d_best(d_groups), d_best_shift(d_groups)
{
    for (int n = 0; n < d_taper; ++n)
        d_ramp[n] = static_cast<float>(0.5 - 0.5 * std::cos(two_pi / 2 * (n + 0.5) / d_taper));
    const float gain = 1 / (std::sqrt(squared_norm(given.waveform.data(), d_length)) * d_size);
    std::transform(given.waveform.begin(), given.waveform.end(), d_samples.begin(),
                   [&](sample x) { return x * gain; });
    d_forward.run(d_samples.data(), d_matched.data());
}

//! At unit power, and tapered so that a strong tone stays narrow. False if it is silent.
bool preamble_search::load(const sample* block)
{
    const float power = squared_norm(block, d_size) / d_size;
    if (!(power > 0))
        return false;
    const float gain = 1 / std::sqrt(power);
    std::transform(block, block + d_size, d_samples.begin(), [&](sample x) { return x * gain; });
    for (int n = 0; n < d_taper; ++n) {
        d_samples[n] *= d_ramp[n];
        d_samples[d_size - 1 - n] *= d_ramp[n];
    }
    d_forward.run(d_samples.data(), d_spectrum.data());
    excise();
    for (int n = 0; n < d_size; ++n)
        d_energy[n + 1] = d_energy[n] + std::norm(d_samples[n]);
    d_filtered.reset();
    return d_energy[d_size] > 0;
}

//! Under interference, divides by the spectrum where that is over its median, as a matched filter
//! for coloured noise does.
void preamble_search::excise()
{
    const int bands = static_cast<int>(d_bands.size()), bins = d_size / bands;
    for (int band = 0; band < bands; ++band)
        d_bands[band] = squared_norm(&d_spectrum[size_t(band) * bins], bins);
    d_sorted = d_bands;
    const auto median = d_sorted.end() - 1 - static_cast<int>(d_settings.occupancy * bands / 2);
    std::nth_element(d_sorted.begin(), median, d_sorted.end());
    const float limit = *median;
    if (*std::max_element(median, d_sorted.end()) <= peak_ratio * *median)
        return;
    for (int band = 0; band < bands; ++band) {
        if (d_bands[band] <= limit)
            continue;
        const float gain = limit / d_bands[band];
        for (int bin = band * bins; bin < (band + 1) * bins; ++bin)
            d_spectrum[bin] *= gain;
        d_bands[band] = limit * gain;
    }
    d_backward.run(d_spectrum.data(), d_samples.data());
    for (sample& x : d_samples)
        x /= static_cast<float>(d_size);
}

//! Returns the offset, in cycles a sample, at which the band holds the most. Sets d_scales, so that
//! a score of noise with the block's spectrum is a sum of unit exponentials.
double preamble_search::locate_band()
{
    const int bands = static_cast<int>(d_bands.size());
    const int width = std::clamp(
        static_cast<int>(std::lround((d_settings.high - d_settings.low) * bands)), 1, bands);
    const double total = std::accumulate(d_bands.begin(), d_bands.end(), 0.0);
    std::transform(d_bands.begin(), d_bands.end(), d_sorted.begin(),
                   [&](float power) { return std::log(power + float(1e-9 * total)); });
    double level = std::accumulate(d_sorted.begin(), d_sorted.begin() + width, 0.0), most = level;
    int first = 0;
    for (int band = 1; band < bands; ++band) {
        level += d_sorted[(band + width - 1) % bands] - d_sorted[band - 1];
        if (level > most) {
            most = level;
            first = band;
        }
    }
    double inside = 0;
    for (int band = first; band < first + width; ++band)
        inside += d_bands[band % bands];
    const double colour = std::max(1.0, inside / total * bands / width);
    const double independent = std::max(d_settings.occupancy, 1.0 / d_window);
    const int reach = d_length + d_window - 1;
    for (int group = 0; group < d_groups; ++group) {
        const int start = d_taper + group * d_group;
        const double energy = d_energy[start + reach] - d_energy[start] + 1e-9 * d_energy[d_size];
        d_scales[group] = static_cast<float>(independent * d_length / (colour * energy));
    }
    return std::remainder(static_cast<double>(first) / bands - d_settings.low, 1);
}

//! Whether, in so many periods from `first`, some part repeats as it does in the signal.
bool preamble_search::is_repeating(int first, int periods, double power)
{
    const int lag = d_settings.repeat_lag, repeats = d_settings.repeats, period = lag + repeats;
    d_folded.assign(period, 0);
    for (int n = first; n < first + periods * period; n += period)
        for (int i = 0; i < period; ++i)
            d_folded[i] += d_samples[n + i + lag] * std::conj(d_samples[n + i]);
    const double limit = least_repeating * power * power * periods * repeats;
    sample sum = std::accumulate(d_folded.end() - repeats, d_folded.end(), sample{});
    for (int i = 0; i < period; ++i) {
        sum += d_folded[i] - d_folded[i < repeats ? i + lag : i - repeats];
        if (std::norm(sum) > limit)
            return true;
    }
    return false;
}

//! Whether the samples up to `end` pass for steady noise: their power does not rise or fall, and
//! they do not repeat themselves as the signal does.
bool preamble_search::is_quiet(int end)
{
    const int period = d_settings.repeat_lag + d_settings.repeats, count = end - d_taper;
    const int periods = (count - d_settings.repeat_lag) / period;
    // Pieces are tested apart, as two senders' repeats may cancel. Each must be long enough to
    // show a signal that is as strong as the noise.
    const int pieces =
        std::min(periods, static_cast<int>(periods * d_settings.repeats / (10 * least_repeating)));
    if (count < d_length || pieces < 1)
        return false;
    const double power = (d_energy[end] - d_energy[d_taper]) / count;
    const double chance =
        activity_deviations * std::sqrt(d_length * (1 - double(d_length) / count));
    for (int n = d_taper; n + d_length <= end; n += d_group)
        if (std::abs(d_energy[n + d_length] - d_energy[n] - power * d_length) > power * chance)
            return false;
    for (int piece = 0; piece < pieces; ++piece) {
        const int first = piece * periods / pieces, next = (piece + 1) * periods / pieces;
        if (is_repeating(d_taper + first * period, next - first, power))
            return false;
    }
    return true;
}

//! Sets d_powers and d_scores, for an offset of `shift` bins.
void preamble_search::filter(int shift)
{
    if (d_filtered == shift)
        return;
    d_filtered = shift;
    const int split = (shift % d_size + d_size) % d_size, rest = d_size - split;
    volk_32fc_x2_multiply_conjugate_32fc(d_product.data(), d_spectrum.data() + split,
                                         d_matched.data(), rest);
    volk_32fc_x2_multiply_conjugate_32fc(d_product.data() + rest, d_spectrum.data(),
                                         d_matched.data() + rest, split);
    d_backward.run(d_product.data(), d_output.data());
    volk_32fc_magnitude_squared_32f(d_powers.data(), d_output.data(), d_size);
    const float* powers = &d_powers[d_taper];
    for (float& sum : d_sums) {
        sum = std::accumulate(powers, powers + d_group, 0.F);
        powers += d_group;
    }
    std::fill(d_scores.begin(), d_scores.end(), 0.F);
    for (int part = 0; part < d_window / d_group; ++part)
        for (int group = 0; group < d_groups; ++group)
            d_scores[group] += d_sums[group + part] * d_scales[group];
}

void preamble_search::try_shift(int shift)
{
    filter(shift);
    for (int group = 0; group < d_groups; ++group) {
        if (d_scores[group] > d_best[group]) {
            d_best[group] = d_scores[group];
            d_best_shift[group] = shift;
        }
    }
}

//! The groups over the threshold that no other beats within the waveform's length.
std::vector<int> preamble_search::peaks() const
{
    std::vector<int> found;
    const int reach = d_length / d_group;
    for (int group = 0; group < d_groups; ++group) {
        const auto own = d_best.begin() + group;
        if (*own > d_threshold && std::max_element(own - std::min(group, reach),
                                                   own + std::min(d_groups - group, reach)) == own)
            found.push_back(group);
    }
    return found;
}

preamble_search::proposal preamble_search::refine(int group)
{
    const int shift = d_best_shift[group], start = d_taper + group * d_group;
    const auto level = [&](int tried) {
        filter(tried);
        return std::log(d_scores[group] + 1e-9);
    };
    const int near = (d_step + 1) / 2;
    const double middle = level(shift);
    double sum = 0, moment = 0;
    for (int n = start; n < start + d_window; ++n) {
        sum += double{d_powers[n]} * d_powers[n]; // squared, so that noise counts for little
        moment += double{d_powers[n]} * d_powers[n] * n;
    }
    const double below = level(shift - near), above = level(shift + near);
    const double top = (above - below) / (2 * std::max(2 * middle - below - above, 1e-9));
    return {moment / sum, two_pi * (shift + near * std::clamp(top, -1.5, 1.5)) / d_size};
}

int preamble_search::scan(const sample* block, std::vector<proposal>& found)
{
    found.clear();
    int resume = d_taper + d_groups * d_group;
    if (!load(block))
        return resume;
    const double band_offset = locate_band();
    std::fill(d_best.begin(), d_best.end(), 0.F);
    std::vector<int> groups;
    if (d_expected) {
        try_shift(static_cast<int>(std::lround(*d_expected / two_pi * d_size)));
        groups = peaks();
    }
    const auto is_decisive = [&](int group) {
        const int before = group * d_group; // too few samples for another signal, or quiet ones
        return d_best[group] > decisive_share * d_length * d_settings.occupancy &&
               (before < 2 * d_length || is_quiet(d_taper + before));
    };
    if (!groups.empty() && is_decisive(groups[0])) {
        groups.resize(1);
        if (groups[0] + d_length / d_group <= d_groups)
            resume = d_taper + groups[0] * d_group + d_length;
    } else if (!groups.empty() || !is_quiet(d_size - d_taper)) {
        const int steps = static_cast<int>(std::ceil(d_settings.max_offset * d_size / d_step));
        const int centre = static_cast<int>(std::lround(band_offset * d_size / d_step));
        const int beside = 3 * d_size / (d_step * d_settings.resolution);
        for (int step = -steps; step <= steps; ++step)
            try_shift(step * d_step);
        for (int step = centre - beside; step <= centre + beside; ++step)
            if (std::abs(step) > steps)
                try_shift(step * d_step);
        groups = peaks();
    }
    for (const int group : groups) {
        if (group + d_length / d_group > d_groups) // it may be the flank of a later peak
            return d_taper + group * d_group;
        found.push_back(refine(group));
    }
    return resume;
}

} // namespace gr::emmp
