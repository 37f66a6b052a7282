// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/background.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int steps_between_looks = 4;
constexpr float narrowest = 0.03F; // of the rate, for a signal that counts as wideband
//! The ratio of levels by which a signal's spectrum may sag within its band.
constexpr float sag = 3;
constexpr int around = 32 * spectrum::group; // bins, over which a ripple averages out

//! Gaussian noise has 2; 64-QAM through a pulse filter at an SNR of 6 dB has 1.75.
constexpr float signal_kurtosis = 1.85F;
//! Rounding errors are no more Gaussian than QAM is. Noise with so many times their power hides
//! that.
constexpr float over_rounding = 3;

} // namespace

background::background(int largest)
    : d_gains(largest), d_counts(largest), d_powers(largest), d_bins(largest), d_rest(largest)
{
}

void background::begin_step(const stretch& s)
{
    d_rest_for = s.first ? 0 : std::max(d_rest_for - 1, 0);
    d_rounding = s.rounding;
}

bool background::has_signal_at(float floor) const { return d_is_signal && sag * floor > d_level; }

//! Of d_bins, over the middle half of the time, where the taper can be divided out.
float background::envelope_kurtosis(const spectrum& bins)
{
    bins.plans().backward(bins.size()).run(d_bins.data(), d_rest.data());
    const int count = bins.size() / 2;
    const float* taper = bins.taper() + count / 2;
    powers_of(&d_rest[count / 2], count, d_powers.data());
    const float scale = 1 / (float(bins.size()) * float(bins.size()));
    for (int k = 0; k < count; ++k)
        d_powers[k] *= scale / (taper[k] * taper[k]);
    return kurtosis(d_powers.data(), count);
}

//! OFDM looks like noise, but for a correlation at the lag of one symbol. That leaves a ripple of
//! a few per cent in the spectrum, which is found by a transform of the whitened periodogram.
bool background::has_cyclic_prefix(const spectrum& bins)
{
    constexpr int shortest_symbol = 60, fewest_symbols = 8; // samples; in the stretch
    // OFDM is wide and flat: the periodogram scatters as that of white noise does, with variance 1.
    constexpr float least_width = 0.1F, most_scatter = 1.3F;
    constexpr float luck = decisive + 11; // nats, as thousands of lags are tried
    constexpr int gap = 8, flank = 16;    // lags, beside the peak

    const int size = bins.size(), distinct = bins.distinct_groups() * spectrum::group;
    std::fill_n(d_bins.begin(), size, cfloat{});
    float variance = 0, counted = 0;
    for (int bin = 0; bin < distinct; bin += around) {
        const range part = range{bin, bin + around}.within({0, distinct});
        float sum = 0, weight = 0;
        for (int k = part.begin; k < part.end; ++k) {
            sum += d_counts[k] * bins.power(k);
            weight += d_counts[k];
        }
        if (sag * sum <= d_level * weight)
            continue;
        counted += float(part.size());
        for (int k = part.begin; k < part.end; ++k)
            d_bins[k] = d_counts[k] * (bins.power(k) * weight / sum - 1);
        variance += squared_norm(&d_bins[part.begin], part.size());
    }
    if (counted < least_width * float(size) || variance > most_scatter * counted)
        return false;
    bins.plans().backward(size).run(d_bins.data(), d_rest.data());
    powers_of(d_rest.data(), size / 4, d_powers.data());
    const float* top =
        std::max_element(&d_powers[shortest_symbol], &d_powers[size / fewest_symbols]);
    const float beside =
        (sum_of(top - gap - flank, flank) + sum_of(top + gap, flank)) / (2 * flank);
    // The taper makes neighbouring bins alike, which doubles the variance.
    return *top > luck * std::max(2 * variance, beside / 2);
}

//! Sets d_level from the bins' powers in d_powers. False unless that is of something wide.
bool background::measure_level(const spectrum& bins)
{
    const int distinct = bins.distinct_groups() * spectrum::group;
    const float power = sum_of(d_powers.data(), distinct);
    // The level at which most of the power lies; a periodogram's scatter doubles the sum.
    d_level = squared_norm(d_powers.data(), distinct) / (2 * power + tiny);
    return power > narrowest * float(bins.size()) * d_level &&
           d_level >= over_rounding * d_rounding;
}

//! The pilots of OFDM would rule its level. Returns the share of the power that was in lines.
float background::drop_lines(const spectrum& bins)
{
    constexpr float half_power = 0.7F; // a gain under which a bin belongs to a peak
    constexpr float highest_bin = 8;   // over the level around it; noise gets there once in 3000
    const int distinct = bins.distinct_groups() * spectrum::group;
    powers_of(d_bins.data(), distinct, d_powers.data());
    const float before = sum_of(d_powers.data(), distinct);
    for (int bin = 0; bin < distinct; bin += around) {
        const range part = range{bin, bin + around}.within({0, distinct});
        const float highest = highest_bin * bins.median_level({part.begin / spectrum::group,
                                                               part.end / spectrum::group});
        for (int k = part.begin; k < part.end; ++k) {
            d_counts[k] = d_gains[k] > half_power && d_powers[k] < highest ? 1 : 0;
            d_powers[k] *= d_counts[k];
        }
    }
    return 1 - sum_of(d_powers.data(), distinct) / (before + tiny);
}

void background::examine(const spectrum& bins)
{
    constexpr float bursty_kurtosis = 2.15F; // OFDM that is always on has 2
    constexpr float most_in_pilots = 0.25F;
    d_rest_for = steps_between_looks;
    const int size = bins.size(), distinct = bins.distinct_groups() * spectrum::group;
    std::fill(&d_bins[0] + distinct, &d_bins[0] + size, cfloat{});
    for (int k = 0; k < distinct; ++k)
        d_bins[k] = bins.value(k) * d_gains[k];
    const float scatter = 4 / std::sqrt(float(size)); // of a kurtosis, about 1.5 deviations
    const float measured = envelope_kurtosis(bins);
    if (measured < signal_kurtosis - scatter) {
        powers_of(d_bins.data(), distinct, d_powers.data());
        d_is_signal = measure_level(bins);
    } else {
        d_is_signal = measured < bursty_kurtosis && drop_lines(bins) < most_in_pilots &&
                      measure_level(bins) && has_cyclic_prefix(bins);
    }
}

} // namespace gr::emmp::cleaning
