// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/tones.h"

#include "estimators/cleaner/sidebands.h"

namespace gr::emmp::cleaning {
namespace {

// A bin's power over the level beside it. Noise reaches the first in one stretch of ten or so.
constexpr float visible = 16;
constexpr float certain = 32;
// Under this, one stretch is too little to show keying or a gliding voice.
constexpr float plain = 300;
constexpr int steps_to_confirm = 3;

constexpr int widest_drift = 16; // bins to either side, within one stretch
constexpr size_t most_lines = 256;
constexpr int most_removed = 12;

bool are_alike(float a, float b, float ratio) { return a < ratio * b && b < ratio * a; }

} // namespace

tone_remover::tone_remover(int largest) : d_fit(largest), d_background(largest)
{
    d_lines.reserve(largest / spectrum::group);
}

void tone_remover::measure_line(const spectrum& bins, int index)
{
    int top = index * spectrum::group;
    for (int bin = top + 1; bin < (index + 1) * spectrum::group; ++bin)
        top = bins.power(bin) > bins.power(top) ? bin : top;
    const float peak = bins.power(top);
    const auto quiet = [&](int side) {
        return std::min({bins.level(index + 2 * side), bins.level(index + 3 * side),
                         bins.level(index + 5 * side)});
    };
    if (peak < visible * std::max(quiet(-1), quiet(1)))
        return;
    for (int offset = 1; offset <= widest_drift / 2; ++offset)
        if (bins.power(top - offset) >= peak || bins.power(top + offset) > peak)
            return;
    const float floor = std::max({bins.median_level({index - 8, index - 1}),
                                  bins.median_level({index + 2, index + 9}), 1e-10F * peak});
    if (peak < visible * floor)
        return;

    range filled{top, top + 1};
    const float edge = std::max(peak / 12, 4 * floor);
    while (filled.size() < 2 * widest_drift && bins.power(filled.begin - 1) > edge)
        --filled.begin;
    while (filled.size() < 2 * widest_drift && bins.power(filled.end) > edge)
        ++filled.end;
    double power = 0, moment = 0;
    for (int bin = filled.begin - 1; bin <= filled.end; ++bin) {
        power += bins.power(bin);
        moment += double(bins.power(bin)) * bin;
    }
    // A real stream's mean may be its signal, and its highest frequency has no phase.
    if (bins.is_real() && (top < 4 || top > bins.size() / 2 - 4))
        return;
    const float clutter =
        (bins.mean_level({index - 8, index - 1}) + bins.mean_level({index + 2, index + 9})) / 2;
    d_lines.push_back({top, moment / power, (filled.size() + 4) / 2, float(power), floor,
                       std::max(floor, clutter), peak / floor});
}

void tone_remover::find_lines(const spectrum& bins)
{
    d_lines.clear();
    for (int index = 0; index < bins.distinct_groups(); ++index) {
        const float level = bins.level(index);
        if (level > 1.5F * std::min(bins.level(index - 2), bins.level(index - 3)) &&
            level > 1.5F * std::min(bins.level(index + 2), bins.level(index + 3)))
            measure_line(bins, index);
    }
    std::sort(d_lines.begin(), d_lines.end(),
              [](const line& a, const line& b) { return a.power > b.power; });
    d_lines.resize(std::min(d_lines.size(), most_lines));
}

//! Pilots, preambles and idle patterns give several lines, each with little of the signal's power.
bool tone_remover::is_pilot(const line& l, float other_power) const
{
    const auto alike = [&](float ratio) {
        return std::count_if(d_lines.begin(), d_lines.end(), [&](const line& other) {
            return are_alike(other.power, l.power, ratio);
        });
    };
    return alike(10) > most_removed ||
           (l.power < 0.08F * other_power && (alike(10) >= 3 || alike(100) >= 5));
}

//! A periodic waveform has lines on a grid; modulation by a tone, a like pair around a carrier.
bool tone_remover::is_in_comb(const line& l, int size, bool known) const
{
    const auto offset_of = [&](const line& other) {
        return std::remainder(other.centre - l.centre, size);
    };
    const auto line_at = [&](double offset) -> const line* {
        const double centre = l.centre + offset - size * std::floor((l.centre + offset) / size);
        for (const line& other : d_lines)
            if (const double apart = std::abs(other.centre - centre); apart < 1 || apart > size - 1)
                return &other;
        return nullptr;
    };
    for (size_t i = 0; i < std::min<size_t>(d_lines.size(), 2 * most_removed); ++i) {
        const line& other = d_lines[i];
        if (&other == &l || other.power < l.power / 300 || other.core > l.core + 1)
            continue;
        const double spacing = offset_of(other);
        const line* beyond = line_at(2 * spacing);
        const line* opposite = line_at(-spacing);
        if (beyond && beyond != &l && other.power > 1.1F * l.power &&
            are_alike(beyond->power, l.power, 2))
            return true;
        if (opposite && opposite != &other && l.power > 2 * other.power &&
            are_alike(opposite->power, other.power, 2))
            return true;
        int members = 2;
        for (const int multiple : {-3, -2, -1, 2, 3, 4}) {
            const line* member = line_at(multiple * spacing);
            members += member && member != &l && member != &other &&
                       member->power > l.power / 300 && member->core <= l.core + 1;
        }
        if (members >= 4 && !known && other.power > l.power / 30)
            return true;
    }
    return false;
}

//! FSK with a whole modulation index has two like lines, with its data between them.
bool tone_remover::is_mark_or_space(const line& l, const spectrum& bins) const
{
    return std::any_of(d_lines.begin(), d_lines.end(), [&](const line& other) {
        const int offset = int(std::remainder(other.bin - l.bin, bins.size()));
        const int low = (l.bin + std::min(offset, 0) + bins.size()) / spectrum::group;
        const int span = std::abs(offset) / spectrum::group;
        if (span < 3 || !are_alike(other.power, l.power, 3))
            return false;
        const float between = bins.median_level({low + 1, low + span});
        // Two tones on some other signal may flank it too, but they have not its power.
        return are_alike(between * float(std::abs(offset)), l.power, 8) &&
               between > 2 * bins.median_level({low - span, low}) &&
               between > 2 * bins.median_level({low + span + 2, low + 2 * span + 2});
    });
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

void tone_remover::run(const stretch& s, const spectrum& bins, std::vector<float>& removed)
{
    d_history.begin_step();
    d_background.begin_step(s.first);
    find_lines(bins);
    if (d_lines.empty())
        return;
    const int size = bins.size();
    const int distinct = bins.distinct_groups();
    float other_power = bins.mean_level({0, distinct}) * float(distinct * spectrum::group);
    for (const line& l : d_lines)
        other_power -= l.power;

    int judged = 0;
    const line* carrier = nullptr; // the strongest line that is keyed or modulated in amplitude
    for (const line& l : d_lines) {
        const double cycles = std::remainder(l.centre / size, 1.0);
        const auto frequency = float(cycles);
        const float width = float(l.core) / float(size);
        const bool known = d_history.was_removed(frequency, width);
        const bool is_dc = std::abs(cycles) * size < 0.25;
        if (l.core > widest_drift)
            continue;
        if (!known && l.prominence < certain)
            continue;
        if (++judged > most_removed)
            break;
        if (!known && !is_dc && is_pilot(l, other_power)) {
            int& wait = d_history.note(frequency, width, conduct::unclear, s.first).wait;
            wait = std::max(wait, 2 * steps_to_confirm); // its fellows may fade for a moment
            continue;
        }
        conduct seen = d_fit.fit(s, cycles, l.clutter);
        // A voice whose pitch divides the tone's frequency mimics sidebands, but only faintly.
        if (seen == conduct::steady && sidebands_of(bins, l.centre, l.core, l.power, l.floor,
                                                    known ? 18 : 9) != modulation::none)
            seen = conduct::modulated;
        if (known && seen == conduct::modulated &&
            sidebands_of(bins, l.centre, l.core, l.power, l.floor, 40) != modulation::none)
            seen = conduct::switched; // beyond doubt: it was a carrier in a pause
        if (!carrier && seen != conduct::steady && l.core <= 3 &&
            sidebands_of(bins, l.centre, l.core, l.power, l.floor, 4) == modulation::amplitude)
            carrier = &l;
        else if (carrier && !known &&
                 std::abs(std::remainder(l.bin - carrier->bin, size)) < 8 * spectrum::group)
            seen = conduct::modulated; // so near, it is one of that line's sidebands
        probation::record& record = d_history.note(frequency, width, seen, s.first);
        if (record.verdict == conduct::steady) {
            const bool is_fsk = !known && is_mark_or_space(l, bins);
            if (is_fsk || is_in_comb(l, size, known))
                record.wait = std::max(record.wait, steps_to_confirm);
            const bool is_confirmed = known || is_dc ||
                                      l.prominence > (l.power > other_power ? plain / 4 : plain) ||
                                      record.steady_for >= steps_to_confirm;
            record.removed =
                is_confirmed && !is_fsk &&
                (record.wait == 0 || (d_lines.size() <= most_removed && lies_on_signal(l, bins)));
            if (record.removed)
                record.wait = 0;
        } else {
            record.removed = known && d_fit.ends_cleanly();
        }
        if (record.removed) {
            d_fit.subtract(s);
            removed.push_back(frequency);
        }
    }
}

} // namespace gr::emmp::cleaning
