// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/drift/drift_watch.h"

#include <algorithm>
#include <utility>

namespace gr::emmp {
namespace {

//! A test costs about three fits. While nothing moves, the wait doubles up to so many hops.
constexpr double testing_interval = 32;

} // namespace

void set_wander(trend& prior, trend::wander wander)
{
    prior.noise = wander;
    prior.spread.cross = 0;
    prior.spread.slope = wander.slope * trend::slope_memory;
}

bool drift_watch::begin_hop(int recent)
{
    d_waited += recent;
    d_size = std::min(d_size + recent, d_window);
    const double usual =
        std::max<double>(d_window, std::min(2 * d_last_wait, testing_interval * recent));
    const double interval = d_found.moving ? d_window / 2.0 : d_alarmed ? d_window / 8.0 : usual;
    const bool grown = d_size > d_tested_size && d_size >= std::min(2 * d_tested_size, d_window);
    d_due = grown || d_waited >= interval;
    d_before = d_found;
    return d_due;
}

const drift_watch::finding&
drift_watch::test(const trend_smoother& smoother, trend& prior, trend::wander most)
{
    set_wander(prior, {});
    const double still = smoother.log_likelihood(prior);
    prior.noise = d_before.wander; // the smoother gives each slope that it tries a spread to match
    prior.evidence = d_before.leanings;
    smoother.learn_wander(prior, {most, true}, rows);
    set_wander(prior, prior.noise);

    const double gain = smoother.log_likelihood(prior) - still;
    const double evidence = std::max(0.0, std::min(d_before.evidence / 2, enough_to_move) + gain);
    const bool wanders = prior.noise.level > 0 || prior.noise.slope > 0;
    d_found = {prior.noise, prior.evidence, evidence,
               wanders && evidence > (d_before.moving ? enough_to_go_on : enough_to_move)};
    return d_found;
}

void drift_watch::end_hop(double log_likelihood)
{
    if (d_due) {
        d_last_wait = std::exchange(d_waited, 0);
        d_tested_size = d_size;
        d_best_likelihood = log_likelihood;
    }
    d_best_likelihood = std::max(d_best_likelihood, log_likelihood);
    d_alarmed = log_likelihood < d_best_likelihood - 6 / std::sqrt(d_size);
}

} // namespace gr::emmp
