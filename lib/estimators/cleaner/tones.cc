// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/tones.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int group = spectrum::group;

// A bin's power over the level beside it. Noise reaches the first in one stretch of ten or so.
constexpr float visible = 16;
constexpr float certain = 32;
// Under this, one stretch is too little to show keying or a gliding voice; but for a line that
// has much of all the power, as no harmonic does.
constexpr float plain = 300, plain_if_dominant = 75, plain_if_drifting = 3000;
constexpr float dominant = 0.25F; // of the power that is in no steady line
constexpr int steps_to_confirm = 3, steps_of_a_pause = 16;

// In bins to either side.
constexpr int main_lobe = 3;     // of the taper
constexpr int widest_drift = 16; // within one stretch

constexpr size_t most_lines = 256;
constexpr int most_removed = 12;

// Evidence of sidebands, in nats.
constexpr float suggestive = decisive / 2; // enough to protect the lines next to a carrier
constexpr float proof = 2 * decisive;      // a syllable of a voice may mimic them up to here
constexpr float beyond_doubt = 4 * decisive;

bool are_alike(float a, float b, float ratio) { return a < ratio * b && b < ratio * a; }

} // namespace

tone_remover::tone_remover(int largest)
    : d_fit(largest), d_background(largest), d_dependence(largest)
{
    d_lines.reserve(largest / group);
}

void tone_remover::measure_line(const spectrum& bins, int index)
{
    int top = index * group;
    for (int bin = top + 1; bin < (index + 1) * group; ++bin)
        top = bins.power(bin) > bins.power(top) ? bin : top;
    const float peak = bins.power(top);
    // A first look, which most groups fail.
    const auto quiet = [&](int side) {
        return std::min({bins.level(index + 2 * side), bins.level(index + 3 * side),
                         bins.level(index + 5 * side)});
    };
    if (peak < visible * std::max(quiet(-1), quiet(1)))
        return;
    for (int offset = 1; offset <= widest_drift / 2; ++offset)
        if (bins.power(top - offset) >= peak || bins.power(top + offset) > peak)
            return;
    const range below{index - 8, index - 1}, above{index + 2, index + 9};
    const float floor = std::max(
        {bins.median_level(below), bins.median_level(above), spectrum::dynamic_range * peak});
    // A real stream's mean may be its signal, and its highest frequency has no phase.
    const bool is_at_an_end = top <= main_lobe || top >= bins.size() / 2 - main_lobe;
    if (peak < visible * floor || (bins.is_real() && is_at_an_end))
        return;

    constexpr float ripple = 12; // of the spectrum of a tone that drifts, under its peak
    const float edge = std::max(peak / ripple, visible / 4 * floor);
    range filled{top, top + 1};
    while (filled.size() < 2 * widest_drift && bins.power(filled.begin - 1) > edge)
        --filled.begin;
    while (filled.size() < 2 * widest_drift && bins.power(filled.end) > edge)
        ++filled.end;
    double power = 0, moment = 0;
    for (int bin = filled.begin - 1; bin <= filled.end; ++bin) {
        power += bins.power(bin);
        moment += double(bins.power(bin)) * bin;
    }
    const float clutter = (bins.mean_level(below) + bins.mean_level(above)) / 2;
    d_lines.push_back({top, moment / power, filled.size() / 2 + main_lobe - 1, float(power), floor,
                       std::max(floor, clutter), peak / floor});
}

void tone_remover::find_lines(const spectrum& bins)
{
    constexpr float rise = 1.5F * visible / group; // that a visible line gives its group
    d_lines.clear();
    for (int index = 0; index < bins.distinct_groups(); ++index) {
        const float level = bins.level(index);
        if (level > rise * std::min(bins.level(index - 2), bins.level(index - 3)) &&
            level > rise * std::min(bins.level(index + 2), bins.level(index + 3)))
            measure_line(bins, index);
    }
    std::sort(d_lines.begin(), d_lines.end(),
              [](const line& a, const line& b) { return a.power > b.power; });
    d_lines.resize(std::min(d_lines.size(), most_lines));
}

//! Pilots, preambles and idle patterns give several lines, each with little of the signal's power.
bool tone_remover::is_pilot(const line& l, float other_power) const
{
    constexpr float strongest_pilot = 0.08F; // of the data's power: 4/3 on one carrier in 24
    const auto within_db = [&](float decibels) {
        const float ratio = std::pow(10.F, decibels / 10);
        return std::count_if(d_lines.begin(), d_lines.end(), [&](const line& other) {
            return are_alike(other.power, l.power, ratio);
        });
    };
    return within_db(10) > most_removed ||
           (l.power < strongest_pilot * other_power && (within_db(10) >= 3 || within_db(20) >= 5));
}

//! A periodic waveform has lines on a grid; modulation by a tone, a like pair around a carrier.
bool tone_remover::is_in_comb(const line& l, int size, bool known) const
{
    // Ratios of power.
    constexpr float of_a_pair = 2, of_a_carrier = 1.1F;   // the most; the least, over a sideband
    constexpr float of_neighbours = 30, of_members = 300; // the most
    constexpr int fewest_members = 4;                     // three lines are on a grid by chance

    const auto line_at = [&](double offset) -> const line* {
        for (const line& other : d_lines) {
            const double apart = other.centre - l.centre - offset;
            if (&other != &l && std::abs(apart - size * std::floor(apart / size + 0.5)) < 1)
                return &other;
        }
        return nullptr;
    };
    const auto can_be_member = [&](const line* other) {
        return other && other->power > l.power / of_members && other->core <= l.core + 1;
    };
    for (size_t i = 0; i < std::min<size_t>(d_lines.size(), 2 * size_t{most_removed}); ++i) {
        const line& other = d_lines[i];
        if (&other == &l || !can_be_member(&other))
            continue;
        const double spacing = std::remainder(other.centre - l.centre, size);
        const line* beyond = line_at(2 * spacing);
        const line* opposite = line_at(-spacing);
        if (beyond && other.power > of_a_carrier * l.power &&
            are_alike(beyond->power, l.power, of_a_pair))
            return true;
        if (opposite && opposite != &other && l.power > of_a_pair * other.power &&
            are_alike(opposite->power, other.power, of_a_pair))
            return true;
        if (known || other.power <= l.power / of_neighbours)
            continue;
        int members = 2;
        for (const int multiple : {-3, -2, -1, 2, 3, 4}) {
            const line* member = line_at(multiple * spacing);
            members += member != &other && can_be_member(member);
        }
        if (members >= fewest_members)
            return true;
    }
    return false;
}

bool tone_remover::lies_on_signal(const line& l, const spectrum& bins)
{
    if (d_background.is_due()) {
        float* gains = d_background.gains();
        std::fill_n(gains, bins.size(), 1.F);
        for (const line& each : d_lines) {
            // The taper's side lobes fall with the sixth power of the offset.
            const int reach = each.core + int(std::pow(each.prominence, 1.F / 6));
            for (int bin = each.bin - reach; bin <= each.bin + reach; ++bin)
                gains[bin & (bins.size() - 1)] = 0;
        }
        d_background.examine(bins);
    }
    return d_background.has_signal_at(l.floor);
}

//! Leaves the line's fit in d_fit.
conduct tone_remover::observe(
    const stretch& s, const spectrum& bins, const line& l, const sidebands& nats, bool known)
{
    constexpr int nearest_neighbour = 8 * group; // bins; a line so near a carrier is its sideband
    conduct seen = d_fit.fit(s, std::remainder(l.centre / bins.size(), 1.0), l.clutter);
    if (seen == conduct::steady && nats.either() > proof)
        seen = conduct::modulated;
    if (seen == conduct::modulated && nats.either() > beyond_doubt)
        seen = conduct::carrier;
    if (!d_carrier && seen != conduct::steady && l.core <= main_lobe && nats.amplitude > suggestive)
        d_carrier = l.bin;
    else if (d_carrier && !known && seen != conduct::carrier &&
             std::abs(std::remainder(l.bin - *d_carrier, bins.size())) < nearest_neighbour)
        seen = conduct::modulated;
    return seen;
}

void tone_remover::run(const stretch& s, const spectrum& bins, std::vector<float>& removed)
{
    d_history.begin_step();
    d_background.begin_step(s);
    d_carrier.reset();
    find_lines(bins);
    if (d_lines.empty())
        return;
    const int size = bins.size();
    float other_power = bins.total_power();
    for (const line& l : d_lines)
        other_power -= l.power;

    int judged = 0;
    float keyed_power = 0; // of the stronger lines that are not steady
    for (const line& l : d_lines) {
        const auto frequency = float(std::remainder(l.centre / size, 1.0));
        const float width = float(l.core) / float(size);
        const bool known = d_history.was_removed(frequency, width);
        const bool is_dc = std::abs(frequency) * float(size) < 0.25F;
        if (l.core > widest_drift || (!known && l.prominence < certain))
            continue;
        if (++judged > most_removed)
            break;
        if (!known && !is_dc && is_pilot(l, other_power)) {
            int& wait = d_history.note(frequency, width, conduct::unclear, s.first).wait;
            wait = std::max(wait, 2 * steps_to_confirm); // its fellows may fade for a moment
            continue;
        }
        const sidebands nats = sidebands_of(bins, l.centre, l.core, l.power);
        probation::record& record =
            d_history.note(frequency, width, observe(s, bins, l, nats, known), s.first);
        if (record.verdict == conduct::steady) {
            const bool is_combed = is_in_comb(l, size, known);
            if (is_combed) // if faint sidebands agree, it is a carrier, whose speaker may pause
                record.wait = std::max(record.wait, nats.either() > suggestive ? steps_of_a_pause
                                                                               : steps_to_confirm);
            const bool is_confirmed =
                known || is_dc || record.steady_for >= steps_to_confirm ||
                l.prominence > (l.core > main_lobe + 1 ? plain_if_drifting
                                : l.power > dominant * (other_power + keyed_power)
                                    ? plain_if_dominant
                                    : plain);
            const bool is_due =
                record.wait == 0 || (d_lines.size() <= most_removed && lies_on_signal(l, bins));
            // A lone line is also tested while it waits, as its sidebands may pause later.
            const bool is_independent =
                is_confirmed && (is_due || !is_combed) &&
                !d_dependence.is_found(record, bins, l.bin, l.core, nats.phase);
            record.removed = is_due && is_independent;
            if (record.removed)
                record.wait = 0;
        } else {
            record.removed = known && d_fit.ends_cleanly();
            keyed_power += l.power;
        }
        if (record.removed) {
            d_fit.subtract(s);
            removed.push_back(frequency);
        }
    }
}

} // namespace gr::emmp::cleaning
