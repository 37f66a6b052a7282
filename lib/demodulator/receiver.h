// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator/link.h"
#include "demodulator/search.h"

#include <deque>

namespace gr::emmp::demodulator {

/*!
 * The demodulator on a stream, with no scheduler in it.
 *
 *   searching   samples are gathered until a candidate holds on them, and nothing leaves
 *   tuned       a link takes those samples, and all that follow
 */
class receiver
{
public:
    receiver(const settings& given, search_budget& budget);

    //! Tags come in the order of their samples, no later than those.
    void add_tag(int64_t sample, int64_t id);
    //! Takes samples of each antenna, and returns what is ready; with `ended`, all that is left.
    batch run(std::vector<const cfloat*> antennas, int64_t count, bool ended);

    const std::optional<tuning>& tuned() const { return d_given.tuned; }
    //! The sample at which the output begins. Tags before it are never placed.
    int64_t first() const { return d_first; }

private:
    void tune(batch& out);

    settings d_given;
    std::optional<search> d_search;
    std::unique_ptr<link> d_link;
    std::deque<std::pair<int64_t, int64_t>> d_tags; // that wait for the link
    int64_t d_first = 0;
    bool d_has_warned = false, d_has_warned_of_time = false;
};

} // namespace gr::emmp::demodulator
