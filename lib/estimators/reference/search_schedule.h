// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/change_watch.h"
#include "estimators/reference/reference_search.h"

#include <algorithm>

namespace gr::emmp {

/*!
 * When to search for a reference, and at which delays.
 *
 * Each sample earns a fixed amount of work, whatever the range of delays, and a search spends it.
 * Routine searches grow rarer while they find nothing. A part of the work is saved for when the
 * samples change, so that a new signal is searched for at once. Only routine searches go on to
 * far carriers: it takes hundreds of them to cover the band, so one more would hardly help.
 */
class search_schedule
{
public:
    //! No sidelobe or lesser path explains more of the samples than it leaves, so no search is due.
    static constexpr double surely_found = 0.5;

    search_schedule(const reference_search& search, int window, bool real);

    void earn(int samples);
    //! What to search now, if any. The window ends at position 0, has `recent` new samples,
    //! and its fit leaves the share `unexplained`.
    std::optional<search_scope> next(const reference_search& search,
                                     const stream_view& y,
                                     const stream_view& u,
                                     int recent,
                                     double unexplained);
    //! After a search that took so much work. It is `silent` if a stream had nothing to search.
    void spend(double work, bool silent);
    //! The last search has led to a lock.
    void reward();

    //! After a break.
    void restart();
    void forget();

private:
    //! Work is counted in the points of transforms.
    struct account {
        double rate, most;
        double balance = most;

        void add(double work) { balance = std::clamp(balance + work, -most, most); }
    };

    void look_for_change(const stream_view& y, double cost);

    int d_window;
    double d_patience; // windows
    change_watch d_watch;
    account d_routine, d_reserve;
    bool d_on_reserve = false;
    double d_last_work = 0;

    double d_poor_time = 0, d_next_search = 0; // in windows
    double d_last_share = 1;
    int d_urgent = 0;           // searches that may draw on the reserve
    double d_last_surprise = 0; // that did so
    int d_reach = 0;            // the longest delay that has had a whole window of the reference
};

} // namespace gr::emmp
