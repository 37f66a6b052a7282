// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/lines/background.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int group = spectrum::group;
//! The ratio of levels by which a signal's spectrum may sag within its band.
constexpr float sag = 3;

int distance(const spectrum& bins, int bin, const peak& p)
{
    const int offset = (bin - p.bin()) & (bins.size() - 1);
    return std::min(offset, bins.size() - offset);
}

} // namespace

background::background(int largest) : d_powers(largest), d_bins(largest), d_rest(largest) {}

//! Of the samples without this peak and others, over the middle half of the time.
bool background::is_sub_gaussian(const spectrum& bins, const peak& p)
{
    // Gaussian noise has 2; 64-QAM through a pulse filter at an SNR of 6 dB has 1.75.
    constexpr float signal_kurtosis = 1.85F;
    const int size = bins.size(), distinct = bins.distinct_groups() * group;
    std::fill(&d_bins[0] + distinct, &d_bins[0] + size, cfloat{});
    for (int k = 0; k < distinct; ++k)
        d_bins[k] =
            distance(bins, k, p) > p.reach + group && bins.level(k / group) < 2 * sag * p.floor
                ? bins.value(k) / float(size)
                : 0;
    bins.plans().backward(size).run(d_bins.data(), d_rest.data());
    const int count = size / 2;
    const float* taper = bins.taper() + count / 2;
    powers_of(&d_rest[count / 2], count, d_powers.data());
    for (int k = 0; k < count; ++k)
        d_powers[k] /= taper[k] * taper[k];
    return kurtosis(d_powers.data(), count) < signal_kurtosis - 4 / std::sqrt(float(size));
}

//! OFDM looks like noise, but for a correlation at the lag of one symbol. That leaves a ripple of
//! a few per cent in the spectrum, which is found by a transform of the whitened periodogram.
bool background::has_cyclic_prefix(const spectrum& bins, const peak& p)
{
    constexpr int shortest_symbol = 60, fewest_symbols = 8; // samples; in the stretch
    constexpr int around = 32;       // groups, over which a ripple averages out
    constexpr float highest_bin = 8; // over the floor; a higher one is a pilot's
    const int size = bins.size();
    std::fill_n(d_bins.begin(), size, cfloat{});
    float variance = 0;
    for (int index = 0; index < bins.distinct_groups(); index += around) {
        const float floor = bins.floor({index, index + around});
        // The peak's own side lobes have a ripple too.
        if (sag * floor < p.floor || distance(bins, (index + around / 2) * group, p) < size / 16)
            continue;
        for (int k = index * group; k < (index + around) * group; ++k) {
            const float ratio = bins.power(k) / floor;
            d_bins[k] = ratio < highest_bin ? ratio - 1 : 0;
        }
        variance += squared_norm(&d_bins[index * group], around * group);
    }
    bins.plans().backward(size).run(d_bins.data(), d_rest.data());
    powers_of(d_rest.data(), size / fewest_symbols, d_powers.data());
    const float* top =
        std::max_element(&d_powers[shortest_symbol], &d_powers[size / fewest_symbols]);
    // The taper makes neighbouring bins alike, which doubles the variance. Bursts, such as a drum's
    // beats, raise it further at all the lags that are shorter than they are.
    constexpr int beside = shortest_symbol / 2;
    const float chance = std::max(2 * variance, mean_over_geometric(false) *
                                                    geometric_mean(top - beside, beside, 0));
    return *top > (2 * decisive + std::log(float(size))) * chance;
}

bool background::is_signal(const spectrum& bins, const peak& p, float rounding)
{
    // The floor must go on around the peak, and hold much of the rest's power.
    const int index = bins.group_of(p.bin()), far = bins.groups() / 32;
    const float lower = std::min(bins.floor({index - 2 * far, index - far}),
                                 bins.floor({index + far, index + 2 * far}));
    const float rest = (bins.total_power() - p.power) / float(bins.distinct_groups() * group);
    // Side lobes fall to a quarter in each octave.
    const float nearer = std::min(bins.floor({index - far, index - far / 2}),
                                  bins.floor({index + far / 2, index + far}));
    return sag * lower > std::max({p.floor, rest, 1.5F * nearer}) && sag * p.floor > lower &&
           lower > sag * rounding && (is_sub_gaussian(bins, p) || has_cyclic_prefix(bins, p));
}

} // namespace gr::emmp::cleaning
