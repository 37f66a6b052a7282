// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/bands.h"

#include "estimators/cleaner/sidebands.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int group = spectrum::group;
constexpr size_t most_bands = 4;

// Shares of the sample rate.
constexpr float widest = 0.007F;           // between the quartiles
constexpr float widest_unskirted = 0.003F; // where only the width tells it from OFDM
constexpr int surroundings = 32;           // they lie within 1/32 to 1/16 of the rate

//! A band's level over its surroundings. Under this it does little harm, and cannot be judged.
constexpr float least_prominence = 4;
//! The same for a new band, which could be a pilot or a ripple; it is lower for one that matters.
constexpr float new_prominence = 30, new_prominence_if_matters = 10;
constexpr float matters_from = 0.1F; // of all the power
constexpr float clear = 100;         // over the floor: the skirts can be seen for three octaves
//! The ratio of two levels that chance gives, if each is the mean of a few groups.
constexpr float scatter_of_levels = 1.5F;
constexpr int widest_line = 3; // bins between the quartiles of a tone
//! Independent samples for each bin of width, in the two thirds of a stretch that are judged.
constexpr float samples_a_bin = 1.5F;
constexpr float most_kurtosis = 2.2F; // of noise whose level is not quite steady

int group_of(int bin, const spectrum& bins) { return (bin + bins.size()) / group; }

//! The median level from `offset` to twice that many bins from the centre, on one side.
float octave_level(const spectrum& bins, int centre, int offset, int side)
{
    const int near = group_of(centre + side * offset, bins),
              far = group_of(centre + side * 2 * offset, bins);
    return bins.median_level({std::min(near, far), std::max(near, far) + 1});
}

//! Whether a tenth of the spectrum lies at this level, and another far under it.
bool is_plateau(const spectrum& bins, float level)
{
    constexpr int parts = 64;
    constexpr float ripple = 1.7F, stop_band = 0.1F; // ratios of levels
    const int length = bins.groups() / parts;
    int alike = 0, lower = 0;
    for (int index = 0; index < bins.groups(); index += length) {
        const float ratio = bins.mean_level({index, index + length}) / level;
        alike += ratio * ripple > 1 && ratio < ripple;
        lower += ratio < stop_band;
    }
    return 10 * std::min(alike, lower) >= parts;
}

} // namespace

band_remover::band_remover(int largest, const transforms& plans)
    : d_sums(largest / group + 1), d_powers(largest), d_gains(largest), d_bins(largest),
      d_envelope(largest), d_background(largest), d_dependence(largest), d_filter(largest, plans)
{
    d_bands.reserve(most_bands);
}

void band_remover::measure_band(const spectrum& bins, int index)
{
    const int size = bins.size(), far = size / surroundings;
    const float around = std::max(octave_level(bins, index * group, far, -1),
                                  octave_level(bins, index * group, far, 1));
    const float top = bins.mean_level({index - 1, index + 2});
    constexpr float rounding = 10 * spectrum::dynamic_range;
    if (top < least_prominence * around || top < rounding * bins.mean_level({0, bins.groups()}))
        return;

    const float edge = std::max(2 * scatter_of_levels * around, top / clear);
    range raised{index - 1, index + 2};
    while (index - raised.begin < far / group &&
           bins.mean_level({raised.begin - 2, raised.begin}) > edge)
        --raised.begin;
    while (raised.end - index < far / group && bins.mean_level({raised.end, raised.end + 2}) > edge)
        ++raised.end;
    const float total = bins.mean_level(raised) * float(raised.size() * group);
    std::array<int, 3> quartiles{};
    float sum = 0;
    for (int bin = raised.begin * group, found = 0; bin < raised.end * group && found < 3; ++bin)
        for (sum += bins.power(bin); found < 3 && sum >= total * float(found + 1) / 4;)
            quartiles[found++] = bin;
    band b{};
    b.centre = (quartiles[0] + 2 * quartiles[1] + quartiles[2] + 4 * size + 2) / 4 & (size - 1);
    b.width = quartiles[2] - quartiles[0] + 1;
    b.level = total / 2 / float(b.width);
    b.centroid = float(b.centre) + (bins.power(b.centre + 1) - bins.power(b.centre - 1)) /
                                       (bins.power(b.centre - 1) + bins.power(b.centre) +
                                        bins.power(b.centre + 1) + tiny);
    if (float(b.width) > widest * float(size) ||
        (bins.is_real() && std::min(b.centre, size / 2 - b.centre) < 2 * b.width + group))
        return;

    // Outward by octaves until the level stops falling; what is left of the skirts is a quarter.
    constexpr float per_octave = 4;     // by which the skirts of one pole fall
    constexpr float least_skirt = 1.4F; // over the floor
    const int first = std::max(2 * b.width, 3 * group / 2);
    b.reach = first;
    b.has_skirts = true;
    float skirt = b.level;
    const auto lorentzian = [&](int offset) { // the level that one would have in that octave
        return b.level * std::pow(float(b.width) / (3 * float(offset)), 2.F);
    };
    for (const int side : {-1, 1}) {
        int offset = first;
        float inner = octave_level(bins, b.centre, offset, side), outer = inner;
        skirt = std::min(skirt, inner);
        for (;; offset *= 2, inner = outer) {
            outer = octave_level(bins, b.centre, 2 * offset, side);
            b.has_skirts = b.has_skirts && outer > lorentzian(2 * offset) / per_octave;
            if (offset > 2 * far ||
                (inner < scatter_of_levels * outer && outer < scatter_of_levels * around))
                break;
        }
        const float sines =
            std::pow(std::cos(1.5F * float(M_PI) * float(offset) / float(size)), 2.F);
        const float under = outer - (inner - outer) / (per_octave * sines - 1);
        b.floor = std::max(b.floor, std::min(std::clamp(under, outer / (2 * per_octave), outer),
                                             scatter_of_levels * around));
        b.reach = std::max(b.reach, offset > 2 * far ? size / 2 - 2 * group : 2 * offset);
    }
    // The walk may have left the signal that the band lies on.
    b.floor = std::max(b.floor, around - 2 * lorentzian(far));
    b.has_skirts = b.has_skirts && skirt - b.floor > lorentzian(first) / 3 &&
                   skirt > least_skirt * b.floor && skirt < b.level / 2;
    if (b.level < least_prominence * b.floor)
        return;
    const int close = std::max(first, far / 4);
    b.under = std::min({b.floor, scatter_of_levels * octave_level(bins, b.centre, close, -1),
                        scatter_of_levels * octave_level(bins, b.centre, close, 1)});
    for (const band& other : d_bands)
        if (std::abs(std::remainder(other.centre - b.centre, size)) <
            2 * (other.width + b.width) + 2 * group)
            return;
    d_bands.push_back(b);
}

void band_remover::find_bands(const spectrum& bins)
{
    d_bands.clear();
    const int groups = bins.groups(), far = groups / surroundings;
    if (far < 4)
        return;
    // The highest spot in each stretch of the spectrum is a candidate, if it tops its neighbours.
    std::array<std::pair<float, int>, surroundings> tops{};
    for (int index = 0; index < bins.distinct_groups(); ++index) {
        const float level = bins.level(index - 1) + bins.level(index) + bins.level(index + 1);
        auto& top = tops[index / far];
        if (level > top.first)
            top = {level, index};
    }
    std::array<std::pair<float, int>, surroundings> ranked = tops;
    std::sort(ranked.rbegin(), ranked.rend());
    for (const auto& [level, index] : ranked) {
        const auto hides = [&, level = level, index = index](int side) {
            const auto& other = tops[(index / far + side + surroundings) % surroundings];
            return other.first > level &&
                   std::abs(std::remainder(other.second - index, groups)) < far;
        };
        if (level > 0 && d_bands.size() < most_bands && !hides(-1) && !hides(1))
            measure_band(bins, index);
    }
}

band_remover::envelope band_remover::envelope_of(const band& b, const spectrum& bins)
{
    constexpr int with_skirts = 6, without = 2; // widths to either side that hold the envelope
    const int half =
        std::min(std::max(with_skirts * b.width, 3 * group), 2 * bins.size() / surroundings);
    const int size = power_of_two_from(4 * half), stride = bins.size() / size;
    // The outer sixths are left out: there the taper is under a quarter.
    const int begin = size / 6, count = (size - 2 * begin) / 3 * 3;
    float floor_share = 0; // of the power in the last envelope
    const auto kurtosis_of = [&](int centre, int reach, const auto& gain) {
        std::fill_n(d_bins.begin(), size, cfloat{});
        float gains = 0;
        for (int offset = -reach; offset <= reach; ++offset) {
            const cfloat own = gain(float(offset));
            d_bins[offset & (size - 1)] = bins.value(centre + offset) * own;
            gains += std::norm(own);
        }
        floor_share = gains * b.floor / (squared_norm(d_bins.data(), size) + tiny);
        bins.plans().backward(size).run(d_bins.data(), d_envelope.data());
        for (int k = 0; k < count; ++k)
            d_powers[k] = std::norm(d_envelope[begin + k] /
                                    (bins.taper()[(begin + k) * stride] * float(bins.size())));
        return kurtosis(d_powers.data(), count);
    };
    envelope result{};
    const float corner = float(b.width) / 2;
    const auto innovation_gain = [&](float offset) {
        // Undoes the pole, as far as the skirts stand over the floor.
        const cfloat inverse(1, offset / corner);
        return inverse / (1 + std::norm(inverse) * b.floor / b.level);
    };
    result.innovation_kurtosis = kurtosis_of(b.centre, half, innovation_gain);
    if (b.has_skirts && result.innovation_kurtosis > most_kurtosis) {
        // Fourth cumulants add, and a signal under the band may come in bursts.
        const float share = std::min(2 * floor_share, 1.F); // skirts may hide half of it
        const float beside = (kurtosis_of(b.centre - 2 * half, half, innovation_gain) +
                              kurtosis_of(b.centre + 2 * half, half, innovation_gain)) /
                             2;
        result.innovation_kurtosis -=
            share * share * std::max(beside - gaussian_kurtosis(false), 0.F);
    }
    result.innovations =
        samples_a_bin * std::min(float(half), corner * std::sqrt(b.level / b.floor));
    const int reach = std::min(half, b.width * (b.level > clear * b.floor ? with_skirts : without) +
                                         widest_line + 1);
    result.kurtosis = kurtosis_of(b.centre, reach, [](float) { return 1.F; });
    std::array<float, 3> thirds{};
    for (int k = 0; k < 3; ++k)
        thirds[k] = sum_of(&d_powers[k * count / 3], count / 3);
    const auto [least, most] = std::minmax_element(thirds.begin(), thirds.end());
    result.imbalance = *most / (*least + tiny);
    result.samples = samples_a_bin * float(b.width);
    const float energy = squared_norm(d_envelope.data(), size) + tiny;
    for (int k = 0; k < size; ++k)
        d_envelope[k] *= d_envelope[k] / energy;
    bins.plans().forward(size).run(d_envelope.data(), d_bins.data());
    powers_of(d_bins.data(), size, d_powers.data());
    result.axis_share = std::sqrt(*std::max_element(&d_powers[0], &d_powers[0] + size));
    return result;
}

//! Bins to either side that hold its own edges, and as little else as can be.
int band_remover::extent_of(const band& b, const spectrum& bins)
{
    int extent = b.width + 2;
    const auto stands_out = [&](int bin) {
        return bins.level(group_of(bin, bins)) > new_prominence_if_matters * b.floor;
    };
    while (b.width > widest_line && extent < bins.size() / surroundings &&
           (stands_out(b.centre - extent) || stands_out(b.centre + extent)))
        extent += group;
    return extent;
}

//! The Wiener gain, floor over level, from levels averaged more widely the further out they lie.
void band_remover::apply_gain(const band& b, const spectrum& bins, float* gains)
{
    const int home = group_of(b.centre, bins), mask = bins.size() - 1;
    const auto gain_of = [&](int index) {
        const int distance = std::abs(index - home);
        const int spread =
            std::max(distance > 2 && b.has_skirts ? distance / 3 : 0, b.width / (8 * group));
        const float level = bins.mean_level({index - spread, index + spread + 1});
        // With few bins in the average, chance alone raises it.
        const float margin = b.has_skirts ? 1 : scatter_of_levels;
        // What stands over the widest skirts that the band can have is another signal.
        const float offset =
            float(bins.size()) / float(M_PI) *
            std::sin(float(M_PI) * float(std::max(distance - 1, 0)) / float(bins.groups()));
        const float skirts = 4 * b.level / (1 + 4 * offset * offset / float(b.width * b.width));
        return std::min(1.F, std::max(margin * b.floor, level - skirts) / (level + tiny));
    };
    const int reach = b.reach / group + 1;
    for (const int side : {-1, 1}) {
        // Gains are found at ever wider steps, and joined by straight lines.
        int index = home;
        float from = gain_of(index);
        for (int distance = 0; distance < reach;) {
            const int step = b.has_skirts ? 1 + distance / 8 : 1;
            const float to = distance + step < reach ? gain_of(index + side * step) : 1;
            const int start = index * group + group / 2 - (side < 0), count = step * group;
            for (int k = 0; k < count; ++k) {
                const float share = (float(k) + 0.5F) / float(count);
                // In amplitude, or a steep edge would let the band's last bins through.
                const float gain = 1 / ((1 - share) / (from + tiny) + share / (to + tiny));
                float& place = gains[(start + side * k) & mask];
                place = std::min(place, gain);
            }
            from = to;
            distance += step;
            index += side * step;
        }
    }
}

const background& band_remover::examine_background(const spectrum& bins)
{
    if (d_background.is_due()) {
        std::fill_n(d_background.gains(), bins.size(), 1.F);
        for (const band& each : d_bands)
            apply_gain(each, bins, d_background.gains());
        d_background.examine(bins);
    }
    return d_background;
}

//! Noise is steady and Gaussian, and so are its innovations. What has been noise so far gets the
//! benefit of the doubt; what is new does not.
conduct band_remover::judge(const band& b, const envelope& e, const spectrum& bins, bool known)
{
    // Each trait may be off by a fixed allowance, and by some multiple of 1 / sqrt(samples).
    const float benefit = known ? 2 : 1, scatter = benefit / std::sqrt(e.samples);
    // Strong skirts hold many innovations, and these then say more than the envelope can.
    constexpr float many_innovations = 60;
    const bool is_clear =
        b.has_skirts && e.innovations > many_innovations && b.level > clear * b.floor;
    const bool is_trusted = known || is_clear;
    const float leeway = is_clear ? 1.5F * scatter : scatter;

    constexpr float fading = 0.2F, imbalance_luck = 7; // in the logarithm of the power
    const float keyed = known ? 3 : 2;                 // the same: 13 and 9 dB
    // A measured kurtosis has a long tail upward, and a short one downward.
    constexpr float luck_above = 6, least_kurtosis = 1.95F, luck_below = 3;
    if (std::log(e.imbalance) > std::min(fading + imbalance_luck * leeway, keyed) ||
        e.kurtosis > most_kurtosis + luck_above * leeway)
        return conduct::switched;

    // However few the samples are, these are the marks of shaped PSK, of QAM, and of BPSK or OOK.
    constexpr float of_psk = 1.3F, of_qam = 1.5F, axis_luck = 5.5F;
    const float on_one_axis = is_trusted ? 0.85F : 0.7F;
    if (e.kurtosis < std::max(is_trusted ? of_psk : of_qam, least_kurtosis - luck_below * leeway) ||
        e.innovation_kurtosis >
            most_kurtosis + luck_above * benefit / std::sqrt(std::max(e.innovations, e.samples)) ||
        e.axis_share > std::min(axis_luck * scatter, on_one_axis) ||
        b.width < (is_trusted ? widest_line : group))
        return conduct::modulated;
    const bool lies_in_plateau = float(b.width) < widest_unskirted * float(bins.size()) &&
                                 b.level > new_prominence / 2 * b.floor && 2 * b.under > b.floor &&
                                 is_plateau(bins, b.floor);
    return known || b.has_skirts || lies_in_plateau ? conduct::steady : conduct::unclear;
}

void band_remover::run(const stretch& s, const spectrum& bins, std::vector<float>& removed)
{
    d_history.begin_step();
    d_background.begin_step(s);
    find_bands(bins);
    const int size = bins.size(), distinct = bins.distinct_groups();
    const float total =
        d_bands.empty() ? 0 : bins.mean_level({0, distinct}) * float(distinct * group);
    bool any = false;
    for (const band& b : d_bands) {
        const float frequency = wrapped(float(b.centre) / float(size));
        const float width = float(b.width + group) / float(size),
                    power = 2 * b.level * float(b.width);
        const bool known = d_history.was_removed(frequency, width);
        const bool is_dc = std::abs(frequency) < width / 3;
        const bool matters = power > matters_from * total;
        if (!known && !is_dc &&
            b.level < (matters ? new_prominence_if_matters : new_prominence) * b.floor)
            continue;
        const envelope e = envelope_of(b, bins);
        const conduct seen = judge(b, e, bins, known);
        probation::record& record = d_history.note(frequency, width, seen, s.first);
        record.removed = record.verdict == conduct::steady && record.wait == 0;
        if (!record.removed && seen != conduct::switched && (seen == conduct::steady || matters)) {
            // Of lines that tone_remover left, only one with phase noise is taken here.
            const bool is_carrier =
                b.width <= widest_line &&
                (d_bands.size() > 1 ||
                 sidebands_of(bins, b.centroid, widest_line, power).amplitude > decisive);
            record.removed = !is_carrier && examine_background(bins).has_signal_at(b.under);
        }
        // A weak band holds enough of the signal under it to follow that at times.
        if (record.removed &&
            !((known || is_dc) && b.has_skirts && record.verdict == conduct::steady))
            record.removed = !d_dependence.is_found(record, bins, b.centre, extent_of(b, bins));
        if (!record.removed)
            continue;
        record.wait = 0;
        if (!std::exchange(any, true))
            std::fill_n(d_gains.begin(), size, 1.F);
        apply_gain(b, bins, d_gains.data());
        removed.push_back(frequency);
    }
    if (any)
        d_filter.apply(s, d_gains.data(), size);
}

} // namespace gr::emmp::cleaning
