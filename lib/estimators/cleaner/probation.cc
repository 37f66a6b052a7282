// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/probation.h"

#include <tuple>

namespace gr::emmp::cleaning {
namespace {

// In steps, of half a window each.
constexpr int wait_after_onset = 7;
constexpr int wait_per_modulation = 6;
constexpr int longest_wait = 64;
constexpr int longest_absence = 3; // of a peak that a passing signal hid, and that never left
constexpr int memory = 512;
constexpr int price_of_a_lapse = 2;

} // namespace

void probation::shift(float frequency)
{
    for (record& r : d_records)
        r.frequency = wrapped(r.frequency + frequency);
}

void probation::begin_step()
{
    for (record& r : d_records) {
        r.was_removed = std::exchange(r.removed, false);
        ++r.unseen_for;
        r.onset_in_view = std::max(r.onset_in_view - 1, 0);
        r.next_test = std::max(r.next_test - 1, 0);
    }
    std::sort(d_records.begin(), d_records.end(), [](const record& a, const record& b) {
        return std::tie(a.unseen_for, a.frequency) < std::tie(b.unseen_for, b.frequency);
    });
    while (!d_records.empty() &&
           (d_records.size() > capacity - most_a_step || d_records.back().unseen_for > memory))
        d_records.pop_back();
}

int probation::find(float frequency, float width) const
{
    int nearest = -1;
    float least = 1;
    for (int i = 0; i < int(d_records.size()); ++i) {
        const record& r = d_records[i];
        const float distance = std::abs(wrapped(frequency - r.frequency));
        const float rank = r.was_removed ? distance - 1 : distance;
        if (r.unseen_for > 0 && distance < 2 * std::min(width, r.width) && rank < least) {
            nearest = i;
            least = rank;
        }
    }
    return nearest;
}

bool probation::was_removed(float frequency, float width) const
{
    const int index = find(frequency, width);
    return index >= 0 && d_records[index].was_removed;
}

probation::record& probation::note(float frequency, float width, conduct seen, bool first)
{
    const int index = find(frequency, width);
    if (index < 0)
        d_records.push_back({frequency, width});
    record& r = index < 0 ? d_records.back() : d_records[index];
    r.frequency = frequency;
    r.width = width;
    const bool came_on = !first && (index < 0 || r.unseen_for > longest_absence);
    if (came_on) {
        r.wait = std::max(r.wait, wait_after_onset);
        r.steady_for = 0;
        r.onset_in_view = steps_to_new_samples + 1;
    }
    r.unseen_for = 0;
    // A test that is right nine times in ten must not let a known jammer back in.
    if (first && seen == conduct::steady)
        r.trust = price_of_a_lapse - 1;
    const bool is_lapse = (seen == conduct::modulated || seen == conduct::unclear) &&
                          r.was_removed && r.trust >= price_of_a_lapse;
    r.trust = is_lapse                  ? r.trust - price_of_a_lapse
              : seen == conduct::steady ? std::min(r.trust + 1, 3 * price_of_a_lapse)
                                        : 0;
    r.verdict = is_lapse ? conduct::steady : seen;
    if (is_lapse)
        return r;
    if (seen == conduct::steady) {
        // Stretches overlap, so a peak that seemed to end in the last one was only hidden.
        r.wait = r.was_removed ? 0 : std::max(r.wait - 1, 0);
        r.steady_for = std::min(r.steady_for + 1, longest_wait);
    } else if (seen == conduct::switched) { // the next dash may be several times as long
        r.wait = std::min(std::max({r.wait, wait_after_onset, 4 * r.steady_for}), longest_wait);
        r.steady_for = 0;
    } else if (seen == conduct::modulated) {
        r.wait = std::min(r.wait + wait_per_modulation, longest_wait);
    } else if (seen == conduct::carrier) { // a speaker may pause for long
        r.wait = longest_wait;
    }
    return r;
}

} // namespace gr::emmp::cleaning
