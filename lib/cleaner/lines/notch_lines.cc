// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/lines/notch_lines.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int most_pieces = 64;
constexpr int margin = 32; // bins beyond its course so far, within which a given line is followed
constexpr int widest_hop = 64; // the sample rate over a hop, or over a course within one stretch
constexpr int rounds = 3;      // of the search; the skirts of a strong line hide weaker ones
//! In cycles a sample: how far a line may lie from a given frequency.
constexpr double capture_range = 0.002;

double apart(double a, double b) { return std::abs(std::remainder(a - b, 1.0)); }

} // namespace

notch_lines::notch_lines(int largest, const transforms& plans)
    : d_line(largest, plans), d_wide_line(largest, plans), d_band(largest, plans)
{
}

void notch_lines::restart(std::optional<double> shift)
{
    // Given frequencies stay where they are given.
    if (!shift || (*shift != 0 && !d_only.empty())) {
        d_tracks.clear();
        d_followed = d_only;
    }
    for (track& each : d_tracks)
        for (double* frequency : {&each.course.lowest, &each.course.highest, &each.course.last})
            *frequency += shift.value_or(0);
}

//! A quick look at whether lasts() could hold, before any pieces are fitted.
bool notch_lines::may_last(const stretch& s)
{
    return d_line.has_plateau(s, 0.375F, 0) || d_line.has_plateau(s, 0.2F, 0.7F);
}

//! Whether the line in hand has kept its level for longer than a syllable's harmonic does. One that
//! has nearly all the power needs less time, and one that takes over from another of its level
//! none.
bool notch_lines::lasts(const stretch& s) const
{
    constexpr int longest_syllable = 3200; // samples, at 8 kS/s
    constexpr double nearly_all = 0.8;
    const auto has_hopped = [&](const track& other) {
        return !other.runs_through && std::abs(std::log(d_line.power() / other.power)) < 0.15;
    };
    const range run = d_line.longest_run();
    const double own = d_line.power() * s.gain * s.gain * (s.is_real ? 2 : 1) * run.size();
    const bool is_loud = own > nearly_all * squared_norm(s.x + run.begin, run.size());
    const int enough = std::min(std::max(s.size * 9 / 20, longest_syllable), s.size * 7 / 8);
    return run.size() >= (is_loud ? enough / 2 : enough) ||
           (is_loud && std::any_of(d_tracks.begin(), d_tracks.end(), has_hopped));
}

bool notch_lines::remove(const stretch& s,
                         const spectrum& bins,
                         const peak& p,
                         int target,
                         const track* last,
                         std::vector<float>& removed)
{
    d_line.fit(s, p, bins.size());
    const bool is_there = d_line.is_always_there();
    const bool may_hop = std::any_of(d_tracks.begin(), d_tracks.end(),
                                     [](const track& each) { return !each.runs_through; });
    if (!is_there && !last && target < 0 && !may_hop && !may_last(s))
        return false;
    if (is_there)
        d_line.try_pieces(2, p.reach);
    else
        d_line.try_pieces(most_pieces, p.reach + (target < 0 ? bins.size() : margin), true);
    if (last && !d_line.carries_on(last->power))
        return false;
    if (!is_there &&
        !(d_line.explains() && (target >= 0 || (d_line.dominates() && (last || lasts(s))))))
        return false;
    // Near the ends of the stretch the spectrum does not show where a line has hopped to.
    line_fit* best = &d_line;
    if (std::min(s.hop.begin, s.size - s.hop.end) < s.size / 8 && target < 0 &&
        !d_line.runs_through()) {
        peak wide = p;
        wide.reach = std::max(p.reach, bins.size() / widest_hop);
        wide.clutter = wide.floor = bins.floor(
            {bins.group_of(p.bin() - 2 * wide.reach), bins.group_of(p.bin() + 2 * wide.reach)});
        d_wide_line.fit(s, wide, bins.size());
        d_wide_line.try_pieces(most_pieces, 2 * wide.reach, true);
        if (d_wide_line.explains() && d_wide_line.carries_on(d_line.power()))
            best = &d_wide_line;
    }
    const line_fit::course course = best->frequencies();
    if (best->subtract(s))
        removed.push_back(wrapped(float(course.longest)));
    d_tracks.push_back({course, best->power(), best->runs_through(), target});
    if (target >= 0)
        d_followed[target] = course.last;
    return true;
}

//! The given frequency that a peak stands for: -1 if none are given, and nothing if none fits. It
//! is the nearest peak to a frequency whose line is not being followed.
std::optional<int> notch_lines::target_of(const peak& p, int bins) const
{
    if (d_only.empty())
        return -1;
    for (int target = 0; target < int(d_only.size()); ++target) {
        const auto gap_to = [&](const peak& each) {
            return std::min(apart(each.centre / bins, d_only[target]),
                            apart(each.centre / bins, d_followed[target])) -
                   double(each.reach) / bins;
        };
        const auto is_nearer = [&](const peak& other) {
            return !other.overlaps(p, bins) && gap_to(other) < gap_to(p);
        };
        const auto has_it = [&](const track& each) { return each.target == target; };
        if (gap_to(p) < capture_range && std::none_of(d_peaks.begin(), d_peaks.end(), is_nearer) &&
            std::none_of(d_tracks.begin(), d_tracks.end(), has_it))
            return target;
    }
    return std::nullopt;
}

//! False if it removed nothing.
bool notch_lines::remove_new(const stretch& s, const spectrum& bins, std::vector<float>& removed)
{
    find_narrow_peaks(bins, d_peaks);
    find_wide_peaks(bins, d_wide_peaks);
    // A steady line is among the wide peaks too.
    for (const peak& wide : d_wide_peaks)
        if (wide.width > main_lobe + 1)
            d_peaks.push_back(wide);
    std::stable_sort(d_peaks.begin(), d_peaks.end(),
                     [](const peak& a, const peak& b) { return a.power > b.power; });
    d_tried.clear();
    for (const peak& p : d_peaks) {
        const auto overlaps = [&](const peak& other) { return other.overlaps(p, bins.size()); };
        if (std::any_of(d_tried.begin(), d_tried.end(), overlaps))
            continue;
        if (const auto target = target_of(p, bins.size());
            target && remove(s, bins, p, *target, nullptr, removed))
            d_tried.push_back(p);
    }
    return !d_tried.empty();
}

//! What is narrow and steady but follows no course, as narrow noise.
void notch_lines::remove_bands(const stretch& s, const spectrum& bins, std::vector<float>& removed)
{
    // A voice's harmonic may be steady for one stretch, but it has fellows that are not.
    constexpr float beyond_fellows = 10;
    std::vector<band_fit::band> steady;
    float unsteady_power = 0;
    for (const peak& p : d_wide_peaks)
        if (const auto b = d_band.fit(bins, p); b && b->is_steady)
            steady.push_back(*b);
        else
            unsteady_power += p.power;
    bool any = false;
    for (const band_fit::band& b : steady) {
        const peak& p = b.where;
        const auto target = target_of(p, bins.size());
        if (!target || (*target < 0 && p.power < beyond_fellows * unsteady_power))
            continue;
        if (!std::exchange(any, true))
            d_band.clear(bins);
        d_band.add(bins, b);
        removed.push_back(float(p.centre / bins.size()));
    }
    if (any)
        d_band.filter(s, bins);
}

void notch_lines::run(const stretch& s,
                      spectrum& bins,
                      const std::vector<double>& only,
                      std::vector<float>& removed)
{
    if (only != d_only) {
        d_only = only;
        restart(std::nullopt);
    }
    d_last.swap(d_tracks);
    d_tracks.clear();
    const int size = bins.size();
    bool has_changed = false;
    for (const track& last : d_last) {
        // It may go on by as much as it has moved.
        const double swing = (last.course.highest - last.course.lowest) * size;
        const int spread = std::min(int(swing), size / widest_hop) + main_lobe + 1;
        const int bin = int(std::lround(std::remainder(last.course.last, 1.0) * size));
        const peak p = peak_in(bins, {bin - spread, bin + spread + 1});
        if (!s.is_real || std::min(p.centre, size / 2.0 - p.centre) > main_lobe)
            has_changed |= remove(s, bins, p, last.target, &last, removed);
    }
    for (int round = 0; round < rounds && (round == 0 || has_changed); ++round) {
        if (has_changed)
            bins.measure(s);
        has_changed = remove_new(s, bins, removed);
    }
    if (!has_changed)
        remove_bands(s, bins, removed);
}

} // namespace gr::emmp::cleaning
