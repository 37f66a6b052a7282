// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/lines/band_fit.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int group = spectrum::group;

//! The mean level from `offset` to twice that many bins from the centre, on one side.
float octave_level(const spectrum& bins, int centre, int offset, int side)
{
    float sum = 0;
    for (int k = offset; k < 2 * offset; ++k)
        sum += bins.power(centre + side * k);
    return sum / float(offset);
}

} // namespace

band_fit::band_fit(int largest, const transforms& plans)
    : d_filter(largest, plans), d_gains(largest), d_powers(largest), d_bins(largest),
      d_envelope(largest)
{
}

//! The skirts of one pole fall to a quarter in each octave, and its quartiles are its 3 dB points.
void band_fit::fit_shape(const spectrum& bins, band& b)
{
    constexpr float scatter = 1.5F; // the ratio of two octaves' levels that may be a floor's slope
    constexpr float misfit = 4;     // the ratio by which skirts may be off
    const peak& p = b.where;
    const auto octave = [&](int offset) {
        return std::max(octave_level(bins, p.bin(), offset, -1),
                        octave_level(bins, p.bin(), offset, 1));
    };
    int offset = std::max(bins.size() / 64, 2 * p.width);
    float inner = octave(offset), outer = octave(2 * offset);
    for (; inner > scatter * outer && offset < bins.size() / 16; offset *= 2)
        inner = std::exchange(outer, octave(4 * offset));
    const float floor = std::clamp((4 * outer - inner) / 3, outer / 4, outer);

    const float expected = p.power * float(p.width) / two_pi;
    // A receiver's own noise about 0 Hz falls more slowly.
    const bool is_at_dc = p.is_about_dc();
    float measured = 0;
    bool fits = true;
    for (const int widths : {2, 4})
        for (const int side : {-1, 1}) {
            const float square = 2 * std::pow(float(widths * p.width), 2.F);
            const float level = octave_level(bins, p.bin(), widths * p.width, side);
            fits = fits && level > floor / scatter + expected / square / misfit &&
                   (is_at_dc || level < floor * scatter + expected / square * misfit) &&
                   (widths > 2 || level > scatter * floor);
            measured += widths == 2 ? (level - floor) * square / 2 : 0;
        }
    // A low peak shows too little of its skirts to tell noise from keying.
    fits = fits && p.power / float(2 * p.width) > (is_at_dc ? 6.F : 40.F) * floor;
    b.skirts = fits ? measured : 0;
    b.floor = fits ? floor : p.floor;
}

//! Sets d_powers to those of the bins within `reach`, back in time and without the taper.
template <class Gain>
range band_fit::envelope(const spectrum& bins, int centre, int reach, const Gain& gain)
{
    const int size = std::clamp(power_of_two_from(4 * reach), transforms::smallest, bins.size());
    std::fill_n(d_bins.begin(), size, cfloat{});
    for (int offset = -reach; offset <= reach; ++offset)
        d_bins[offset & (size - 1)] = bins.value(centre + offset) * gain(float(offset));
    bins.plans().backward(size).run(d_bins.data(), d_envelope.data());
    const range judged{size / 8, size - size / 8}; // where the taper is over a seventh
    for (int k = judged.begin; k < judged.end; ++k)
        d_powers[k] = std::norm(d_envelope[k] /
                                (bins.taper()[k * (bins.size() / size)] * float(bins.size())));
    return judged;
}

std::optional<band_fit::band> band_fit::fit(const spectrum& bins, const peak& where)
{
    constexpr float widest = 0.007F; // of the sample rate, between the quartiles
    // A statistic of n independent samples may be off by this over the root of n.
    constexpr float luck = 4;
    constexpr float least_kurtosis = 1.55F; // shaped QAM has less
    if (where.width <= 2 * main_lobe || float(where.width) > widest * float(bins.size()))
        return std::nullopt;
    band b{where, 0, 0, false, false};
    fit_shape(bins, b);

    const int reach = std::min(where.reach, 3 * where.width);
    const range judged = envelope(bins, where.bin(), reach, [](float) { return 1.F; });
    const float scatter = luck / std::sqrt(float(where.width));
    std::array<float, 3> thirds{};
    for (int k = 0; k < 3; ++k)
        thirds[k] = sum_of(&d_powers[judged.begin + k * judged.size() / 3], judged.size() / 3);
    const auto [least, most] = std::minmax_element(thirds.begin(), thirds.end());
    const float peakedness = kurtosis(&d_powers[judged.begin], judged.size());
    b.is_steady = *most < *least * std::min(std::exp(0.25F + 1.5F * scatter), 4.F) &&
                  peakedness < 2.2F + std::min(1.5F * scatter, 0.8F);
    b.is_gaussian = where.width >= group && peakedness > std::max(2 - scatter, least_kurtosis);
    if (b.skirts > 0 && b.is_gaussian) {
        // Undoes the pole, as far as the skirts stand over the floor. Keying leaves its edges.
        const float corner = float(where.width) / 2;
        const float visible = std::min(std::sqrt(b.skirts / b.floor) / 2, float(bins.size()) / 16);
        const auto kurtosis_at = [&](int centre) {
            const range all = envelope(bins, centre, int(visible), [&](float offset) {
                return cfloat(corner, offset) / (1 + std::pow(offset / visible, 2.F));
            });
            return kurtosis(&d_powers[all.begin], all.size());
        };
        // A signal under the band may come in bursts, and adds its part.
        const float beside = std::min(kurtosis_at(where.bin() - bins.size() / 32),
                                      kurtosis_at(where.bin() + bins.size() / 32));
        b.is_gaussian = kurtosis_at(where.bin()) <
                        2.1F + luck / std::sqrt(visible) + std::clamp((beside - 2) / 2, 0.F, 0.5F);
    }
    return b;
}

void band_fit::clear(const spectrum& bins) { std::fill_n(d_gains.begin(), bins.size(), 1.F); }

//! The Wiener gain: the floor over the level.
void band_fit::add(const spectrum& bins, const band& b)
{
    const int size = bins.size(), centre = b.where.bin();
    const auto lower = [&](int bin, float gain) {
        float& place = d_gains[bin & (size - 1)];
        place = std::min(place, gain);
    };
    if (b.skirts > 0) {
        const float corner = float(b.where.width) / 2;
        for (int offset = -size / 2; offset < size / 2; ++offset) {
            // The offset as a sampled pole sees it: sin(x) is close to x (1 - x^2 / 6.8).
            const float angle = float(M_PI) * float(offset) / float(size);
            const float chord = float(offset) * (1 - angle * angle / 6.8F);
            const float own = b.skirts / (corner * corner + chord * chord);
            // Another signal may stand over the floor out there.
            const float other =
                own < b.floor ? bins.floor_of(bins.group_of(centre + offset)) / 2 : 0;
            lower(centre + offset, 1 - own / std::max(b.floor + own, other));
        }
        return;
    }
    // A mean over some bins to either side, which also takes in the slopes of the peak.
    const int spread = group / 4, reach = 2 * b.where.reach;
    for (int bin = centre - reach; bin <= centre + reach; ++bin) {
        float level = tiny;
        for (int k = -spread; k <= spread; ++k)
            level += bins.power(bin + k) / float(2 * spread + 1);
        if (level > 3 * b.floor)
            lower(bin, b.floor / level);
    }
}

void band_fit::filter(const stretch& s, const spectrum& bins)
{
    d_filter.apply(s, d_gains.data(), bins.size());
}

} // namespace gr::emmp::cleaning
