// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/lines/safe_lines.h"

namespace gr::emmp::cleaning {
namespace {

constexpr size_t most_tones = 12, most_bands = 4;
constexpr int widest_drift = 16;        // bins to either side, within one stretch
constexpr int steps_between_tests = 16; // of a tone that is being removed, for sidebands
constexpr int cycles_of_a_note = 200;   // for which a low one is often held
// Ratios of power: of lines that are alike, and of the weakest that counts in a grid.
constexpr float alike = 10, faint = 1e4;

bool is_dc(const spectrum& bins, const peak& p)
{
    return !bins.is_real() && std::abs(p.centre) < 0.5;
}

//! Whether the stretch's power swings by more than all that is in no line has. The noise at the
//! line, whose level is `floor`, beats with it.
bool pauses(const stretch& s, float line_power, float floor)
{
    constexpr int parts = 32;
    std::array<float, parts> powers{};
    const int length = s.size / parts;
    for (int part = 0; part < parts; ++part)
        powers[part] = squared_norm(s.x + part * length, length) / float(length);
    const float rest = std::max(sum_of(powers.data(), parts) / parts - line_power, 0.F);
    const float beat = std::sqrt(2 * line_power * floor / float(length));
    return quantile(powers, 0.9F) - quantile(powers, 0.1F) > rest + 5 * beat;
}

} // namespace

safe_lines::safe_lines(int largest, const transforms& plans)
    : d_line(largest, plans), d_band(largest, plans), d_dependence(largest), d_background(largest),
      d_first_bins(largest / 4, plans)
{
    d_known.dwell = dwell_times(largest / spectrum::group);
}

void safe_lines::restart(std::optional<double> shift)
{
    for (std::vector<known>* list : {&d_known.tones, &d_known.bands}) {
        for (known& each : *list)
            each.frequency = std::remainder(each.frequency + shift.value_or(0), 1.0);
        list->resize(shift ? list->size() : 0);
    }
    if (shift)
        d_known.dwell.shift(*shift);
    else
        d_known.dwell.clear();
}

//! A tone that was removed goes on being so through a step of its phase, and until it ends.
void safe_lines::follow_tones(const stretch& s, const spectrum& bins, std::vector<float>& removed)
{
    d_last.swap(d_known.tones);
    d_known.tones.clear();
    for (const known& tone : d_last) {
        const int bin = int(std::lround(tone.frequency * bins.size()));
        const int reach = widest_drift / 2;
        const peak p = peak_in(bins, {bin - reach, bin + reach + 1});
        if (bins.is_real() && std::min(bin, bins.size() / 2 - bin) <= main_lobe)
            continue;
        d_line.fit(s, p, bins.size());
        d_line.try_pieces(2, reach);
        const int lapses = d_line.explains() ? 0 : tone.lapses + 1;
        // A passing signal may spoil one fit, but does not take the tone away.
        if (lapses > 1 || (lapses > 0 && !d_line.runs_through()) || !d_line.carries_on(tone.power))
            continue;
        if (d_line.is_whole() && tone.steps % steps_between_tests == 0 &&
            d_dependence.nats(bins, p, p.width + main_lobe) > 2 * decisive) {
            d_known.dwell.modulated(tone.frequency);
            continue;
        }
        const double frequency = d_line.frequencies().longest;
        d_has_changed = true;
        if (d_line.subtract(s))
            removed.push_back(float(frequency));
        d_known.tones.push_back({frequency, d_line.power(), tone.steps + 1, lapses});
    }
}

bool safe_lines::is_removed(const spectrum& bins, const peak& p) const
{
    return std::any_of(d_known.tones.begin(), d_known.tones.end(), [&](const known& tone) {
        return std::abs(std::remainder(tone.frequency * bins.size() - p.centre, bins.size())) <
               p.reach + main_lobe;
    });
}

//! A periodic waveform has lines on a grid, a note at multiples of its pitch, and audio whose
//! lines are alike is a chord.
bool safe_lines::has_family(const spectrum& bins, const peak& p) const
{
    std::vector<double> offsets;
    size_t peers = 0;
    for (const peak& other : d_peaks) {
        if (&other == &p || other.width > std::max(p.width, main_lobe) ||
            faint * other.power < p.power)
            continue;
        const double multiple =
            std::round(std::max(other.centre / p.centre, p.centre / other.centre));
        if (bins.is_real() && multiple <= 4 &&
            std::abs(std::max(other.centre, p.centre) -
                     multiple * std::min(other.centre, p.centre)) < multiple / 2)
            return true;
        // Among stations or notes, which stay or change, this may be one too.
        const bool is_alike = alike * other.power > p.power && !is_dc(bins, other);
        const bool changes = other.reach > p.reach + main_lobe;
        if (!bins.is_real() && !is_dc(bins, p) &&
            (other.power > p.power
                 ? !is_removed(bins, other)
                 : is_alike && changes && other.distance_to(p, bins.size()) < bins.size() / 32.0))
            return true;
        peers += is_alike && !changes;
        if (offsets.size() < 2 * most_tones)
            offsets.push_back(other.centre - p.centre);
    }
    if (peers >= (bins.is_real() ? 1 : most_tones))
        return true;
    const auto is_zero = [&](double offset) {
        return std::abs(offset - bins.size() * std::floor(offset / bins.size() + 0.5)) < 0.5;
    };
    for (const double a : offsets)
        for (const double b : offsets)
            if (a != b && (is_zero(a + b) || is_zero(2 * a - b)))
                return true;
    return false;
}

line_setting safe_lines::setting_of(const stretch& s, const spectrum& bins, const peak& p)
{
    line_setting line{};
    line.has_family = has_family(bins, p);
    if (line.has_family)
        return line;
    float lines = 0;
    line.is_only = true;
    for (const peak& each : d_peaks) {
        lines += each.width <= p.width + 1 ? each.power : 0;
        line.is_only &= &each == &p || alike * each.power < p.power || each.power > alike * p.power;
    }
    line.share = p.power / (std::max(bins.total_power() - lines, 0.F) + tiny);
    line.is_pure = p.width <= main_lobe + 1;
    line.is_dc = is_dc(bins, p);
    line.rest_pauses = pauses(s, lines / float(bins.distinct_groups() * spectrum::group), p.floor);
    // The background is examined only if the verdict hangs on it.
    if (!may_be_interference(line)) {
        line.is_on_signal = true;
        line.is_on_signal =
            may_be_interference(line) && d_background.is_signal(bins, p, s.rounding);
    }
    return line;
}

//! The taper hides the start of a stream from its first spectrum, and a speaker may pause after it.
bool safe_lines::starts_modulated(const stretch& s, double frequency)
{
    d_first_bins.measure(s.cut_to({0, s.size / 4}));
    const int bin = int(std::lround(frequency * d_first_bins.size()));
    const peak p = peak_in(d_first_bins, {bin - main_lobe, bin + main_lobe + 1});
    return d_dependence.nats(d_first_bins, p, main_lobe + 1) > 2 * decisive;
}

//! For a steady peak: whether it is independent of the rest, and has waited long enough. One that
//! lies on another signal is no station's dash or pause, and need not wait.
bool safe_lines::is_due(
    const stretch& s, const spectrum& bins, const peak& p, int core, bool rest_pauses)
{
    const double frequency = p.centre / bins.size();
    if (d_known.dwell.is_carrier(frequency))
        return d_known.dwell.is_over(frequency);
    const float nats = d_dependence.nats(bins, p, core);
    // A receiver's own noise about 0 Hz swells a little with the signal.
    const bool is_own_noise = p.width > 2 * main_lobe && p.is_about_dc();
    if (nats > (is_own_noise ? 2 : 1) * decisive) {
        d_known.dwell.modulated(frequency);
        return false;
    }
    // In steady noise less evidence is a reason for doubt. A voice gives as much by chance.
    if (nats > decisive / 2 && !rest_pauses && !is_own_noise)
        d_known.dwell.in_doubt(frequency);
    return d_known.dwell.is_over(frequency) || d_background.is_signal(bins, p, s.rounding);
}

void safe_lines::find_tones(const stretch& s,
                            const spectrum& bins,
                            std::vector<float>& removed,
                            std::vector<float>& left)
{
    find_narrow_peaks(bins, d_peaks);
    for (size_t i = 0; i < std::min(d_peaks.size(), most_tones); ++i) {
        const peak& p = d_peaks[i];
        const double frequency = p.centre / bins.size();
        if (p.reach > widest_drift || is_removed(bins, p))
            continue;
        const line_setting setting = setting_of(s, bins, p);
        // One stretch is too short to show that a low line in audio has outlasted a bass note.
        if (setting.has_family || (s.first && s.is_real && p.centre < cycles_of_a_note))
            d_known.dwell.in_doubt(frequency);
        bool goes = d_known.tones.size() < most_tones && may_be_interference(setting);
        if (goes) {
            d_line.fit(s, p, bins.size());
            goes = d_line.explains() && d_line.is_always_there();
            if (!goes) {
                d_known.dwell.unsteady(frequency, 0);
            } else if (d_line.is_keyed() || (s.first && starts_modulated(s, frequency))) {
                d_known.dwell.modulated(frequency);
                goes = false;
            }
        }
        if (goes && is_due(s, bins, p, p.reach + 1, setting.rest_pauses)) {
            d_line.subtract(s);
            d_has_changed = true;
            d_known.tones.push_back({d_line.frequencies().longest, d_line.power(), 1, 0});
            removed.push_back(float(d_known.tones.back().frequency));
        } else {
            left.push_back(float(frequency));
        }
    }
}

bool safe_lines::is_interference(const stretch& s, const spectrum& bins, const band_fit::band& b)
{
    const peak& p = b.where;
    band_evidence evidence{};
    evidence.share = p.power / (std::max(bins.total_power() - p.power, 0.F) + tiny);
    float others = 0;
    for (const peak& each : d_wide_peaks)
        others += each.overlaps(p, bins.size()) ? 0 : each.power;
    evidence.is_only = alike * others < p.power;
    // A pilot is a pure line, and a note is not. In audio, any line may be a note.
    const auto is_note = [&](const peak& each) {
        return (bins.is_real() || each.width > main_lobe + 1) && !each.overlaps(p, bins.size());
    };
    evidence.has_family =
        std::count_if(d_peaks.begin(), d_peaks.end(), is_note) > 1 ||
        (bins.is_real() && std::count_if(d_wide_peaks.begin(), d_wide_peaks.end(), is_note) > 1);
    evidence.is_steady = b.is_steady;
    evidence.is_resonance = b.skirts > 0 && b.is_gaussian;
    evidence.is_on_signal = b.skirts == 0;
    // Under skirts no floor can be judged. The background is examined only if the verdict hangs on
    // it.
    if (may_be_interference(evidence) && !evidence.is_resonance)
        evidence.is_on_signal = d_background.is_signal(bins, p, s.rounding);
    return may_be_interference(evidence);
}

void safe_lines::remove_bands(const stretch& s, const spectrum& bins, std::vector<float>& removed)
{
    d_last.swap(d_known.bands);
    d_known.bands.clear();
    find_wide_peaks(bins, d_wide_peaks);
    for (size_t i = 0; i < std::min(d_wide_peaks.size(), most_bands); ++i) {
        const peak& p = d_wide_peaks[i];
        const double frequency = p.centre / bins.size(), reach = double(p.reach) / bins.size();
        const auto b = d_band.fit(bins, p);
        const auto last = std::find_if(d_last.begin(), d_last.end(), [&](const known& band) {
            return std::abs(std::remainder(band.frequency - frequency, 1.0)) < reach;
        });
        known now{frequency, p.power, 1, 0};
        if (b && last != d_last.end()) {
            // A test that is right nine times in ten must not let a known jammer back in.
            const bool is_tested = last->lapses > 0 || !b->is_steady || last->steps % 4 == 0;
            now.steps = last->steps + 1;
            now.lapses = is_tested && !is_interference(s, bins, *b) ? last->lapses + 1 : 0;
            if (now.lapses > 2)
                continue;
        } else if (!b || !is_interference(s, bins, *b)) {
            if (p.width > 2 * main_lobe && !(b && b->is_steady))
                d_known.dwell.unsteady(frequency, reach);
            else if (b && b->skirts > 0)
                d_known.dwell.in_doubt(frequency);
            continue;
        } else if (!is_due(s, bins, p, b->skirts > 0 ? p.width : 2 * p.reach, false)) {
            continue;
        }
        if (d_known.bands.empty())
            d_band.clear(bins);
        d_band.add(bins, *b);
        d_known.bands.push_back(now);
        removed.push_back(float(frequency));
    }
    if (!d_known.bands.empty())
        d_band.filter(s, bins);
}

void safe_lines::run(const stretch& s,
                     spectrum& bins,
                     std::vector<float>& removed,
                     std::vector<float>& left)
{
    d_known.begin(s);
    if (!s.first)
        d_known.dwell.next_step();
    follow_tones(s, bins, removed);
    // What is left of a strong line in the spectrum may hide a weak one.
    for (int round = 0; round == 0 || d_has_changed; ++round) {
        if (std::exchange(d_has_changed, false))
            bins.measure(s);
        if (round < 3) {
            left.clear();
            find_tones(s, bins, removed, left);
        }
    }
    remove_bands(s, bins, removed);
}

bool safe_lines::mask_carrier(const stretch& s, const spectrum& bins)
{
    // The lines of a sweep or of pulses have fellows that are about as strong.
    if (d_peaks.empty() || d_peaks[0].reach > widest_drift || !d_known.bands.empty() ||
        (d_peaks.size() > 1 && alike * d_peaks[1].power > d_peaks[0].power))
        return false;
    d_line.fit(s, d_peaks[0], bins.size());
    return d_line.is_always_there() && !d_line.is_keyed() && d_line.subtract(s);
}

} // namespace gr::emmp::cleaning
