// SPDX-License-Identifier: GPL-3.0-or-later
// Where and how often the receiver tries a blind start.
#include "estimators/equalizer/receiver.h"

#include <cmath>

namespace gr::emmp::equalizer {

bool receiver::start_blind()
{
    const int sps = d_sizes.sps;
    d_search_from = std::max(d_search_from, d_now.positions.begin * sps);
    while (d_search_from < d_now.positions.end * sps) {
        const stretch run = d_blind->steady_run(d_now.view, d_search_from);
        // A run that begins in the next step will be seen better there.
        if (run.size() == 0 || run.begin >= d_now.positions.end * sps)
            break;
        // The later half of a long run is tried again with what follows it.
        d_search_from = run.size() < d_sizes.blind_span * sps ? run.end : run.middle();
        if (try_run(run)) {
            adopt_spare(d_spare->frames.position_of(d_spare->rows().begin));
            return true;
        }
        if (run.size() >= d_sizes.blind_span * sps)
            break;
    }
    return false;
}

//! Leaves the best track that the blind starts give in the spare; returns whether it is of use.
bool receiver::try_run(stretch run)
{
    // Some signals hide from the quick test, so it is skipped now and then.
    if (!d_blind->load(d_now.view, run, d_failures++ % 16 == 0, d_guess))
        return false;
    const auto start = [&](const link_guess& guess) {
        d_spare->frames.reset({0, 0, false}, guess.origin);
        return d_spare->start(guess, d_now.view) ? d_spare->headroom(d_spare->rows().middle()) : 0;
    };
    double best = 0, last = 0;
    for (int attempt = 0; attempt < blind_start::starts && best < ample_headroom; ++attempt) {
        if (!d_blind->acquire(attempt, d_guess))
            continue;
        last = start(d_guess);
        const bool confirms = best > sure_headroom && std::abs(last - best) < 0.02;
        if (last > best) {
            best = last;
            d_best_guess = d_guess;
        }
        if (confirms)
            break;
    }
    if (!(best > least_headroom + 0.1))
        return false;
    if (last < best - 0.02)
        start(d_best_guess);

    // Symbols leave as their strongest path arrives, as they do while there is no track.
    const link_model& link = d_spare->link;
    d_spare->frames.reset({0, floor_div(link.arrival(1), d_sizes.sps), false}, link.origin);
    return true;
}

//! A blind track that cannot prove itself may sit on a wrong summit: try afresh, ever more rarely.
void receiver::improve_blind()
{
    const int64_t begin = d_now.positions.begin;
    if (is_locked()) {
        d_failures = 0;
        return;
    }
    if (begin < d_next_retry)
        return;
    d_next_retry = begin + (int64_t{d_sizes.blind_span} << std::clamp(d_failures - 2, 0, 4));
    const stretch run = d_blind->steady_run(d_now.view, begin * d_sizes.sps);
    if (run.size() == 0 || !try_run(run) ||
        d_spare->headroom(d_spare->rows().middle()) < sure_headroom)
        return;
    d_free_from = begin;
    adopt_spare(d_spare->frames.position_of(d_spare->rows().begin));
}

} // namespace gr::emmp::equalizer
