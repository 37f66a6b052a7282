// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/background.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int steps_between_looks = 4;
constexpr float narrowest = 0.03F; // of a signal that counts as wideband

//! Gaussian noise has 2; 64-QAM through a pulse filter at an SNR of 6 dB has 1.75.
constexpr float signal_kurtosis = 1.85F;

} // namespace

background::background(int largest)
    : d_gains(largest), d_powers(largest), d_bins(largest), d_rest(largest), d_peaks(largest)
{
}

//! Over the middle half, where the taper can be divided out.
float background::envelope_kurtosis(const spectrum& bins, const cfloat* samples, float* power)
{
    const int count = bins.size() / 2;
    const float* taper = bins.taper() + count / 2;
    powers_of(samples + count / 2, count, d_powers.data());
    const float scale = 1 / (float(bins.size()) * float(bins.size()));
    for (int k = 0; k < count; ++k)
        d_powers[k] *= scale / (taper[k] * taper[k]);
    *power = sum_of(d_powers.data(), count);
    return kurtosis(d_powers.data(), count);
}

//! OFDM looks like noise, but for a correlation at the lag of one symbol. That leaves a ripple of
//! a few per cent in the spectrum, which is found by a transform of the whitened periodogram.
bool background::has_cyclic_prefix(const spectrum& bins)
{
    constexpr int around = 32; // groups, over which the ripple of the shortest symbol averages out
    const int size = bins.size();
    std::fill_n(d_bins.begin(), size, cfloat{});
    double variance = 0;
    int counted = 0;
    for (int index = 0; index < bins.distinct_groups(); index += around) {
        const range part =
            range{index * spectrum::group, (index + around) * spectrum::group}.within({0, size});
        float sum = 0, weight = 0;
        for (int k = part.begin; k < part.end; ++k) {
            const float counts = d_gains[k] > 0.7F ? 1 : 0;
            sum += counts * bins.power(k);
            weight += counts;
        }
        if (3 * sum <= d_level * weight)
            continue;
        counted += part.size();
        for (int k = part.begin; k < part.end; ++k) {
            d_bins[k] = d_gains[k] > 0.7F ? std::min(bins.power(k) * weight / sum, 8.F) - 1 : 0;
            variance += std::norm(d_bins[k]);
        }
    }
    bins.plans().backward(size).run(d_bins.data(), d_rest.data());
    // A symbol lasts at least 64 samples. The taper makes neighbouring bins alike, which doubles
    // the variance; chance then reaches 20 times that once in 10^5 stretches.
    powers_of(d_rest.data(), size / 4, d_powers.data());
    // OFDM is wide and flat: the periodogram scatters as that of white noise does, and no more.
    if (10 * counted < size || variance > 1.3 * counted)
        return false;
    const float* top = std::max_element(&d_powers[60], &d_powers[size / 8]);
    const float beside = (sum_of(top - 24, 16) + sum_of(top + 8, 16)) / 32;
    return *top > 20 * std::max(2 * variance, double(beside) / 2);
}

//! Whether the peaks are loud when the rest is, as the harmonics of a voice are.
bool background::swell_together(int size) const
{
    constexpr int parts = 48;
    const int length = size * 2 / 3 / parts;
    std::array<float, parts> peaks{}, rest{};
    for (int part = 0; part < parts; ++part) {
        const int at = size / 6 + part * length;
        const float taper =
            std::pow(std::sin(float(M_PI) * (float(at) + float(length) / 2) / float(size)), 2.F);
        peaks[part] = std::sqrt(squared_norm(&d_peaks[at], length)) / taper;
        rest[part] = std::sqrt(squared_norm(&d_rest[at], length)) / taper;
    }
    for (auto* levels : {&peaks, &rest}) {
        const float mean = sum_of(levels->data(), parts) / parts + 1e-30F;
        for (float& level : *levels)
            level = level / mean - 1;
    }
    // Chance gives a correlation of 0.15, give or take.
    return inner_product(peaks.data(), rest.data(), parts) >
           0.45F * std::sqrt(squared_norm(peaks.data(), parts) * squared_norm(rest.data(), parts));
}

void background::examine(const spectrum& bins)
{
    d_rest_for = steps_between_looks;

    const int size = bins.size(), distinct = bins.distinct_groups() * spectrum::group;
    std::fill(&d_bins[0] + distinct, &d_bins[0] + size, cfloat{});
    for (int k = 0; k < distinct; ++k)
        d_bins[k] = bins.value(k) * d_gains[k];
    powers_of(d_bins.data(), distinct, d_powers.data());
    // The level at which most of the power lies; a periodogram's scatter doubles the sum.
    d_level =
        squared_norm(d_powers.data(), distinct) / (2 * sum_of(d_powers.data(), distinct) + 1e-30F);
    d_is_signal = d_owns_peaks = false;
    const bool is_wide = sum_of(d_powers.data(), distinct) > narrowest * float(size) * d_level;
    bins.plans().backward(size).run(d_bins.data(), d_rest.data());
    float rest_power = 0, peak_power = 0, power = 0;
    const float rest = envelope_kurtosis(bins, d_rest.data(), &rest_power);
    const bool is_bursty = rest > 2.15F;
    if (!is_bursty && (!is_wide || rest > signal_kurtosis - 4 / std::sqrt(float(size)))) {
        d_is_signal = is_wide && has_cyclic_prefix(bins);
        return;
    }
    for (int k = 0; k < distinct; ++k)
        d_bins[k] = bins.value(k) - d_bins[k];
    bins.plans().backward(size).run(d_bins.data(), d_peaks.data());
    if (is_bursty) {
        d_owns_peaks = rest > 2.5F && swell_together(size);
        return;
    }

    // Fourth cumulants of independent signals add. The peaks of FSK, FM or on-off keying do not
    // pass this test: the envelope of the whole is steadier, or less so, than they would make it.
    const float peaks = envelope_kurtosis(bins, d_peaks.data(), &peak_power);
    for (int k = size / 4; k < 3 * size / 4; ++k)
        d_peaks[k] += d_rest[k];
    const float whole = envelope_kurtosis(bins, d_peaks.data(), &power);
    const float share = peak_power / (peak_power + rest_power + 1e-30F);
    const float expected = 2 - share * share * (2 - peaks) - (1 - share) * (1 - share) * (2 - rest);
    d_is_signal = rest_power > 0 && std::abs(whole - expected) < 0.02F +
                                                                     0.3F * share * (1 - share) +
                                                                     0.1F * share * (peaks - 1);
    d_owns_peaks = !d_is_signal;
}

} // namespace gr::emmp::cleaning
