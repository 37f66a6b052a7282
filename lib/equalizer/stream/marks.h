// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"

#include <deque>

namespace gr::emmp::equalizer {

//! A sample near which a frame may begin.
struct mark {
    enum class state {
        waiting, //!< for its known symbols to come into view, and to be checked
        placed,  //!< a frame begins at `start`
        stray    //!< there is none
    };

    int64_t sample = 0;
    int64_t id = -1; //!< the caller's; negative if the equalizer made the mark itself
    state status = state::waiting;
    bool tried = false;     //!< acquisition has been run on it
    bool predicted = false; //!< by the frames' period alone
    bool at_onset = false;  //!< a signal comes out of a silence there
    position start{};
    std::optional<double> nats{}; //!< for a frame, by frame_search
};

using mark_list = std::deque<mark>;

//! Keeps the list in the order of its samples.
inline mark& add_mark(mark_list& marks, const mark& next)
{
    const auto earlier = [](const mark& a, const mark& b) { return a.sample < b.sample; };
    return *marks.insert(std::upper_bound(marks.begin(), marks.end(), next, earlier), next);
}

//! Whether a mark is the caller's tag, and such tags are so few around it that it says something.
inline bool is_telling_tag(const layout& sizes, const mark_list& marks, const mark& candidate)
{
    // A correlator may tag each echo of a frame, so those do not count.
    constexpr int around = 128, most_others = 4; // rows; tags
    const auto rows_after = [&](const mark& each) {
        return static_cast<double>(each.sample - candidate.sample) / sizes.sps;
    };
    int others = 0;
    for (auto each =
             std::partition_point(marks.begin(), marks.end(),
                                  [&](const mark& one) { return rows_after(one) < -around; });
         each != marks.end() && rows_after(*each) < around && others <= most_others; ++each)
        others += each->id >= 0 && std::abs(rows_after(*each)) > 2 * sizes.reach ? 1 : 0;
    return candidate.id >= 0 && others <= most_others;
}

} // namespace gr::emmp::equalizer
