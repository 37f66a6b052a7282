// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/search_schedule.h"

#include <algorithm>
#include <cmath>

namespace gr::emmp {
namespace {

//! After so many windows that leave the same share unexplained, a search is made only every so
//! often.
constexpr double eager_windows = 8, longest_interval = 32;
//! The work that a sample earns. Together they take about as long as four short FIR filters do.
constexpr double routine_rate = 16, reserve_rate = 8;
//! Routine work may be saved up for the eager searches of a short range.
constexpr double routine_savings = 12e6;
//! A search that leads to a lock costs nothing, up to this much for each sample of a window.
constexpr double most_reward = 256;
//! A signal may begin late in a window, so a change gets a second search.
constexpr int searches_for_a_change = 2, changes_in_reserve = 2;
//! Steady noise gives this once in 15000 windows, and a signal 10 dB under it in one of 4096.
constexpr double surprising = 16; // nats

} // namespace

search_schedule::search_schedule(const reference_search& search, int window, bool real)
    : d_window(window), d_patience(eager_windows + double(search.range().most) / window),
      d_watch(window, real), d_routine{routine_rate,
                                       std::max(routine_savings, search.cost({search.range()}))},
      d_reserve{reserve_rate,
                changes_in_reserve * searches_for_a_change * search.cost({search.range(), false})}
{
    forget();
}

void search_schedule::restart()
{
    d_poor_time = d_next_search = 0;
    d_urgent = 1;
    d_reach = 0;
}

void search_schedule::forget()
{
    restart();
    d_routine.balance = d_routine.most;
    d_reserve.balance = d_reserve.most;
    d_last_share = 1;
    d_last_surprise = 0;
}

void search_schedule::earn(int samples)
{
    for (account* each : {&d_routine, &d_reserve})
        each->add(each->rate * samples);
}

void search_schedule::spend(double work, bool silent)
{
    (d_on_reserve ? d_reserve : d_routine).add(-work);
    d_last_work = work;
    if (silent)
        d_poor_time = d_next_search = 0;
}

void search_schedule::reward()
{
    (d_on_reserve ? d_reserve : d_routine).add(std::min(d_last_work, most_reward * d_window));
    d_last_work = 0;
    d_urgent = 0;
}

//! Samples that keep changing would use up the reserve. Its last part is for a greater change.
void search_schedule::look_for_change(const stream_view& y, double cost)
{
    const bool ample = d_reserve.balance >= d_reserve.most - cost / 2;
    const double surprise = d_watch.surprise(y);
    if (surprise > std::max(surprising, ample ? 0 : 2 * d_last_surprise)) {
        d_urgent = searches_for_a_change;
        d_last_surprise = surprise;
    }
}

std::optional<search_scope> search_schedule::next(const reference_search& search,
                                                  const stream_view& y,
                                                  const stream_view& u,
                                                  int recent,
                                                  double unexplained)
{
    const double noise = 1 / std::sqrt(d_window); // of that share
    if (unexplained < surely_found || unexplained > d_last_share + 0.1 + noise) {
        d_poor_time = d_next_search = 0;
        d_urgent = 1;
    }
    d_last_share = unexplained;
    if (unexplained < surely_found)
        return std::nullopt;
    d_poor_time += std::min(1.0, double(recent) / d_window);

    delay_range range = search.in_reach(y, u);
    const double cost = search.cost({range, false});
    const bool routine = d_routine.balance >= search.cost({range});
    if (d_urgent == 0)
        look_for_change(y, cost);
    if (d_urgent == 0 && d_poor_time < d_next_search)
        return std::nullopt;
    d_on_reserve = !routine && d_urgent > 0 && d_reserve.balance >= cost;
    d_urgent = std::max(d_urgent - 1, 0);
    if (d_on_reserve || routine) {
        d_watch.learn(y);
    } else if (d_reach < range.most && range.most - d_reach <= 3 * d_window) {
        // At a stream's start, each window brings a window's worth of new delays in reach.
        range.least = d_reach;
    } else {
        return std::nullopt;
    }
    d_reach = -u.begin() - search.stretch(y);
    d_next_search = d_poor_time + std::clamp((d_poor_time - d_patience) / 4,
                                             std::min(d_poor_time, 1.0) / 2, longest_interval);
    return search_scope{range, routine};
}

} // namespace gr::emmp
