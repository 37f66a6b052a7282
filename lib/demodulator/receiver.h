// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator/backlog.h"
#include "demodulator/link.h"
#include "demodulator/search.h"

#include <deque>

namespace gr::emmp::demodulator {

/*!
 * The demodulator on a stream, with no scheduler in it.
 *
 *   searching   samples are gathered until a candidate holds on them, and nothing leaves
 *   tuned       a link takes those samples, and all that follow
 *
 * On a live stream each sample allows a fixed amount of work on the search, and later on the
 * samples that have waited for it. That delays the output, and does not change it.
 */
class receiver
{
public:
    receiver(const settings& given, search_budgets& budgets, bool is_live);

    //! Tags come in the order of their samples, no later than those.
    void add_tag(int64_t sample, int64_t id);
    //! Takes samples of each antenna, and returns what is ready; with `ended`, all that is left.
    batch run(const stretch& input, bool ended);

    const std::optional<tuning>& tuned() const { return d_given.tuned; }
    //! The sample at which the output begins. Tags before it are never placed.
    int64_t first() const { return d_first; }

private:
    void work_off(batch& out);
    //! These two take one step, and return its work.
    double search_on(batch& out);
    double catch_up(batch& out);
    void tune(batch& out);

    settings d_given;
    const double d_pace; // work for each sample
    double d_allowance = 0;
    backlog d_backlog;
    std::optional<search> d_search;
    std::unique_ptr<link> d_link;
    std::deque<std::pair<int64_t, int64_t>> d_tags; // that wait for the link
    int64_t d_first = 0;
    bool d_has_warned = false, d_has_warned_of_time = false;
};

} // namespace gr::emmp::demodulator
