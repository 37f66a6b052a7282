// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/lines/peaks.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int group = spectrum::group;
constexpr int flank = 4;        // groups beside a peak that give its floor
constexpr float depth = 100;    // a peak ends this far under its top
constexpr float raised = 3;     // or at this many times the floor
constexpr int widest_part = 32; // a peak spans no more than one such part of the sample rate

//! The higher of the two sides, so that the edge of a band is no peak.
float floor_beside(const spectrum& bins, range groups, int length)
{
    return std::max(bins.floor({groups.begin - length, groups.begin}),
                    bins.floor({groups.end, groups.end + length}));
}

range groups_of(const spectrum& bins, range extent)
{
    return {bins.group_of(extent.begin), bins.group_of(extent.end - 1) + 1};
}

//! From `top` outward, until `gap` values in a row are low.
template <class IsHigh>
range extent_from(int top, int gap, int longest, const IsHigh& is_high)
{
    range extent{top, top + 1};
    for (int k = top - 1; k >= extent.begin - gap && extent.size() <= longest; --k)
        extent.begin = is_high(k) ? k : extent.begin;
    for (int k = top + 1; k < extent.end + gap && extent.size() <= longest; ++k)
        extent.end = is_high(k) ? k + 1 : extent.end;
    return extent;
}

//! Sorts them, and drops those that a stronger one covers. A real stream's mean may be its signal,
//! and its highest frequency has no phase, so those go too.
void rank(const spectrum& bins, std::vector<peak>& peaks)
{
    std::sort(peaks.begin(), peaks.end(),
              [](const peak& a, const peak& b) { return a.power > b.power; });
    const float rounding = spectrum::dynamic_range * bins.total_power();
    std::vector<bool> is_covered(bins.size());
    auto kept = peaks.begin();
    for (const peak& p : peaks) {
        const bool is_at_an_end =
            bins.is_real() && std::min(p.centre, bins.size() / 2.0 - p.centre) <= p.reach;
        const int wrap = bins.size() - 1;
        if (is_at_an_end || p.power <= rounding || is_covered[p.bin() & wrap])
            continue;
        for (int bin = p.bin() - p.reach; bin <= p.bin() + p.reach; ++bin)
            is_covered[bin & wrap] = true;
        *kept++ = p;
    }
    peaks.erase(kept, peaks.end());
}

} // namespace

peak peak_in(const spectrum& bins, range extent)
{
    double power = tiny, moment = 0;
    for (int bin = extent.begin; bin < extent.end; ++bin) {
        power += bins.power(bin);
        moment += double(bins.power(bin)) * (bin - extent.begin);
    }
    range middle = extent;
    for (double sum = 0; middle.size() > 1 && (sum += bins.power(middle.begin)) < power / 4;)
        ++middle.begin;
    for (double sum = 0; middle.size() > 1 && (sum += bins.power(middle.end - 1)) < power / 4;)
        --middle.end;
    const double centre = extent.begin + moment / power;
    const range groups = groups_of(bins, extent);
    const float floor = floor_beside(bins, groups, flank);
    float beside = group * flank *
                   (bins.mean_level({groups.begin - flank, groups.begin}) +
                    bins.mean_level({groups.end, groups.end + flank}));
    for (const range rest :
         {range{groups.begin * group, extent.begin}, range{extent.end, groups.end * group}})
        for (int bin = rest.begin; bin < rest.end; ++bin)
            beside += bins.power(bin);
    return {std::remainder(centre, bins.size()),
            int(std::lround(std::max(centre - extent.begin, extent.end - 1 - centre))),
            middle.size(),
            float(power),
            floor,
            std::max(floor, beside / (2 * flank * group))};
}

void find_narrow_peaks(const spectrum& bins, std::vector<peak>& peaks)
{
    constexpr float prominent = 30; // over a floor that is itself measured to within a third
    constexpr int gap = 3;
    peaks.clear();
    for (int index = 0; index < bins.distinct_groups(); ++index) {
        // A first look, which most groups fail.
        const auto lower = [&](int side) {
            return std::min(bins.level(index + 2 * side), bins.level(index + 3 * side));
        };
        if (bins.level(index) * group <
            prominent * std::min(std::max(lower(-1), lower(1)), bins.floor_of(index)))
            continue;
        int top = index * group;
        for (int bin = top + 1; bin < (index + 1) * group; ++bin)
            top = bins.power(bin) > bins.power(top) ? bin : top;
        const float height = bins.power(top);
        if (height < bins.power(top - 1) || height < bins.power(top + 1))
            continue;
        const float floor = floor_beside(bins, {index, index + 1}, flank);
        if (height < prominent * floor)
            continue;
        const float edge = std::max(height / depth, 2 * raised * floor);
        const range extent =
            extent_from(top, gap, flank * group, [&](int bin) { return bins.power(bin) > edge; });
        peaks.push_back(peak_in(bins, {extent.begin - 1, extent.end + 1}));
    }
    rank(bins, peaks);
}

void find_wide_peaks(const spectrum& bins, std::vector<peak>& peaks)
{
    peaks.clear();
    const int far = bins.groups() / widest_part;
    const auto level = [&](int index) {
        return (bins.level(index - 1) + bins.level(index) + bins.level(index + 1)) / 3;
    };
    for (int start = 0; start < bins.distinct_groups(); start += far) {
        int top = start;
        float height = 0;
        for (int index = start; index < start + far; ++index)
            if (const float each = level(index); each > height) {
                top = index;
                height = each;
            }
        const float floor = floor_beside(bins, {top - far, top + far + 1}, far);
        if (height < 2 * raised * floor || height < level(top - 1) || height < level(top + 1))
            continue;
        const float edge = std::max(height / depth, raised * floor);
        const range extent =
            extent_from(top, 2, 2 * far, [&](int index) { return bins.level(index) > edge; });
        if (extent.size() > 2 * far)
            continue;
        peaks.push_back(
            peak_in(bins, {extent.begin * group - main_lobe, extent.end * group + main_lobe}));
        peaks.back().floor = floor;
    }
    rank(bins, peaks);
}

} // namespace gr::emmp::cleaning
