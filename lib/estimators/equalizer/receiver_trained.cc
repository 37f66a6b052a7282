// SPDX-License-Identifier: GPL-3.0-or-later
// What the receiver makes of training tags: a frame of the live track, a fresh start, or nothing.
#include "estimators/equalizer/receiver.h"

#include <cmath>

namespace gr::emmp::equalizer {

//! Adds the frames that the live track finds at the marks up to `target`. Returns how far it may
//! grow: not past a frame that it cannot find but a fresh start can. If it is there already,
//! sets `switching`, with the start in d_guess.
int64_t receiver::examine_marks(int64_t target, size_t& examined, bool& switching)
{
    const link_model& link = d_live->link;
    const training_mark* last = nullptr;
    for (; examined < d_marks->size(); ++examined) {
        training_mark& mark = (*d_marks)[examined];
        const int64_t earliest = d_finder.candidates(link, mark.sample).begin;
        if (earliest > target + d_sizes.margin)
            break;
        if (!in_view(mark))
            return std::min(target, earliest);
        if (last && mark.sample - last->sample < 3) { // the search near one covers the other
            mark.frame = last->frame;
            continue;
        }
        last = &mark;
        mark.frame = d_finder.find(*d_live, mark.sample);
        if (mark.frame && !beats_weak_track(mark)) {
            d_live->frames.add(*mark.frame, link.origin);
            continue;
        }
        mark.frame.reset();
        mark.hopeless =
            mark.hopeless || !d_trained->acquire(d_now.view, mark.sample, d_guess) || is_outshone();
        if (mark.hopeless)
            continue;
        const int64_t start = link.row_of(d_guess.origin);
        switching = start <= d_live->rows().end;
        return std::min(target, start);
    }
    return target;
}

//! A track from a stray tag may hold only part of the channel, take the rest for noise, and still
//! find every frame. Returns whether a fresh start explains this one far better.
bool receiver::beats_weak_track(const training_mark& mark)
{
    return !mark.hopeless && d_sizes.frame.probe_known >= 4 * d_sizes.num_taps + 8 &&
           d_live->headroom(d_live->rows().end) < sure_headroom + 0.1 &&
           d_trained->acquire(d_now.view, mark.sample, d_guess) &&
           d_trained->unexplained() < 0.4 * d_live->link.unexplained();
}

//! Whether the fresh start is a poor fit to a signal that the live track explains well.
bool receiver::is_outshone() const
{
    const link_model& link = d_live->link;
    const double gain = double{link.gain} / d_guess.gain;
    return d_live->misfit_rows().size() == 0 &&
           d_trained->unexplained() > std::max(0.45, 4 * link.unexplained()) &&
           d_sizes.frame.probe_length == d_sizes.frame.probe_known && gain > 0.7 && gain < 1.4;
}

bool receiver::in_view(const training_mark& mark) const
{
    return d_now.view.final || d_trained->samples_for(mark.sample).end <= d_now.view.end;
}

void receiver::settle(training_mark& mark, int64_t position)
{
    const int64_t last = floor_div(d_now.view.end - 1, d_sizes.sps);
    mark.position = std::clamp(position, d_now.positions.begin, last);
    ++d_settled;
}

//! Those that the live track has passed.
void receiver::settle_marks(size_t examined)
{
    while (d_settled < examined) {
        training_mark& mark = (*d_marks)[d_settled];
        if (mark.frame.value_or(d_live->link.row_of(mark.sample)) >= d_live->rows().end)
            break;
        settle(mark,
               mark.frame ? d_live->frames.position_of(*mark.frame) : mark.sample / d_sizes.sps);
    }
}

bool receiver::start_trained()
{
    std::optional<int64_t> tried;
    while (d_settled < d_marks->size() && in_view((*d_marks)[d_settled])) {
        training_mark& mark = (*d_marks)[d_settled];
        if (!mark.hopeless && (!tried || mark.sample - *tried >= 3)) {
            tried = mark.sample;
            if (d_trained->acquire(d_now.view, mark.sample, d_guess) && start_from(mark))
                return true;
        }
        settle(mark, mark.sample / d_sizes.sps);
    }
    return false;
}

//! Starts a track from d_guess, for the first mark that is not settled.
bool receiver::start_from(training_mark& mark)
{
    const int sps = d_sizes.sps;
    d_spare->frames.reset({0, 0, true}, d_guess.origin);
    if (!d_spare->start(d_guess, d_now.view))
        return false;
    if (d_alive)
        retire();

    // A symbol leaves no later than its first path arrives, so that a stream's last symbols do
    // leave. Frames that follow one another keep their spacing.
    const link_model& link = d_spare->link;
    const int64_t arrival = link.arrival(0.05F);
    int64_t position = floor_div(std::min(mark.sample, arrival), sps);
    if (d_frame_due && std::abs(*d_frame_due - position) <= d_sizes.tag_reach)
        position = *d_frame_due;
    settle(mark, position);
    d_spare->frames.reset({0, mark.position, true}, link.origin);
    adopt_spare(mark.position);
    return true;
}

} // namespace gr::emmp::equalizer
