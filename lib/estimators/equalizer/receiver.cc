// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/receiver.h"

#include <cmath>
#include <utility>

namespace gr::emmp::equalizer {
namespace {

constexpr int lost_after = 4 * knot::rows; // rows in a run that do not fit
constexpr int mature_rows = 12 * knot::rows;
constexpr int recovery_rows = 8 * knot::rows;

} // namespace

receiver::receiver(const settings& given)
    : d_sizes(given), d_pass(d_sizes), d_finder(d_sizes, d_pass.front),
      d_raw(d_sizes, recovery_rows * d_sizes.sps, 0), d_guess(d_sizes), d_best_guess(d_sizes),
      d_live(std::make_unique<track>(d_sizes, d_pass)),
      d_spare(std::make_unique<track>(d_sizes, d_pass)), d_output(d_sizes)
{
    if (d_sizes.frame.empty())
        d_blind = std::make_unique<blind_start>(d_sizes);
    else
        d_trained = std::make_unique<trained_start>(d_sizes);
}

size_t receiver::process(const step& now,
                         std::vector<training_mark>& marks,
                         const output_stage::estimate_sink& publish)
{
    const int64_t begin = now.positions.begin, end = now.positions.end;
    d_now = now;
    d_marks = &marks;
    d_settled = 0;
    if (now.fresh) {
        d_alive = false;
        d_free_from = d_next_retry = begin;
        d_search_from = begin * d_sizes.sps;
        d_failures = 0;
        d_frame_due.reset();
        d_output.reset(begin);
    }
    d_output.begin_step(now.view, now.positions, now.llrs != nullptr);
    d_live->symbols.want_llrs(now.llrs != nullptr);
    d_spare->symbols.want_llrs(now.llrs != nullptr);
    if (d_alive)
        d_live->resume(now.view, d_live->frames.symbols_at(begin, end).begin);
    if (d_alive && d_blind)
        improve_blind();

    while (d_alive ? follow() : d_blind ? start_blind() : start_trained())
        continue;

    if (d_alive) {
        look_back();
        d_live->polish(d_sizes.max_iterations);
        hand_over(end);
        if (!is_locked() && (d_trained || d_live->headroom(d_live->rows().end) < least_headroom))
            retire();
    }
    while (d_settled < marks.size() && marks[d_settled].sample < end * d_sizes.sps)
        settle(marks[d_settled], marks[d_settled].sample / d_sizes.sps);
    d_output.end_step(now.symbols, now.llrs, publish);
    return d_settled;
}

//! Takes the live track one stretch further. Returns false when the view allows no more.
bool receiver::follow()
{
    if (d_live->rows().size() >= mature_rows)
        look_back();
    size_t examined = d_settled;
    bool switching = false;
    int64_t target = d_live->next_target();
    if (d_trained)
        target = examine_marks(target, examined, switching);
    const bool growing = !switching && target > d_live->rows().end;
    if (growing)
        d_live->grow(target);
    settle_marks(examined);
    d_live->frames.drop_from(d_live->rows().end);

    if (switching) {
        while (d_settled < examined)
            settle((*d_marks)[d_settled], (*d_marks)[d_settled].sample / d_sizes.sps);
        training_mark& mark = (*d_marks)[examined];
        mark.hopeless = !start_from(mark);
    } else if (growing && d_live->misfit_rows().size() >= lost_after && !recover()) {
        retire();
    }
    return growing || switching;
}

//! Makes the spare track the live one. It gives out the positions from `firm_from` on at least.
void receiver::adopt_spare(int64_t firm_from)
{
    std::swap(d_live, d_spare);
    d_alive = true;
    d_firm_from = firm_from;
    d_live->set_floor(d_live->frames.symbols_at(d_now.positions.begin, firm_from).begin);
}

//! Grows a new track back over what no other has made sure of. That waits until it has grown
//! forward, where there surely is a signal, and so knows its channel.
void receiver::look_back()
{
    if (!d_firm_from)
        return;
    const int64_t firm_from = *std::exchange(d_firm_from, std::nullopt);
    const int64_t first_row = d_live->rows().begin;
    const int64_t shift = d_live->frames.position_of(first_row) - first_row;
    const int64_t free_from = std::max(d_now.positions.begin, std::min(d_free_from, firm_from));
    d_live->grow_back(free_from - shift + d_sizes.memory);
    const int64_t sound = d_live->rows().begin - d_sizes.memory + shift;
    d_first_position = std::max({free_from, d_live->decoded.begin + shift,
                                 std::min({sound, firm_from, d_output.covered()})});
}

//! Starts afresh from the last good model where it stopped fitting, as when a jammer comes on.
bool receiver::recover()
{
    const link_model& link = d_live->link;
    const int sps = d_sizes.sps;
    const stretch lost = d_live->misfit_rows();
    const knot& last = link.path.nearest(static_cast<double>(lost.end - 1));
    if (!(last.power > link.noise_var() + 0.2 * last.signal / sps) ||
        lost.begin == d_live->rows().begin)
        return false;
    d_guess.origin = link.origin;
    d_guess.gain = link.gain;
    d_guess.dc = link.dc;
    d_guess.rows = {lost.begin + knot::rows, lost.end}; // the first block holds the change itself
    d_guess.time = static_cast<double>(lost.begin);
    d_guess.rate = link.path.nearest(d_guess.time).rate;
    link.path.taps_at(d_guess.time, d_guess.taps.data());
    for (cfloat& tap : d_guess.taps)
        tap *= phasor(link.path.phase_at(d_guess.time));
    const int64_t first = link.origin + d_guess.rows.begin * sps;
    d_raw.guess_filter(d_now.view, {first, first + recovery_rows * sps}, d_guess);
    d_guess.noise_var = std::min<double>(last.misfit, 0.15 * link.path.signal() / sps);
    d_spare->frames.inherit(d_live->frames);
    if (!d_spare->start(d_guess, d_now.view) ||
        !(d_spare->headroom(d_spare->rows().middle()) > sure_headroom + 0.1))
        return false;
    retire();
    d_spare->set_doubt(lost.begin);
    adopt_spare(d_spare->frames.position_of(d_spare->rows().begin));
    return true;
}

bool receiver::is_locked()
{
    const frame_list::frame& frame = d_live->frames.last();
    const int64_t patience = std::max<int64_t>(d_sizes.window, 3 * d_live->frames.period());
    if (frame.trained && d_live->frames.position_of(frame.start) + patience > d_now.positions.begin)
        return true;
    const link_model& link = d_live->link;
    const stretch rows = d_live->rows().within(
        {link.row_of(d_now.positions.begin * d_sizes.sps), d_live->rows().end});
    if (d_blind && !d_live->carries_data(rows) && !d_live->carries_data({rows.end - 512, rows.end}))
        return false;
    for (int part = 0; part < 4; ++part) // a fade is no loss
        if (d_live->headroom(rows.end - rows.size() * part / 4) >
            (d_trained ? least_headroom + 0.3 : sure_headroom))
            return true;
    return false;
}

//! Gives the live track's output up to a position to the output stage.
void receiver::hand_over(int64_t end)
{
    d_output.take(*d_live, {d_first_position, end}, is_locked());
}

void receiver::retire()
{
    const frame_list& frames = d_live->frames;
    look_back();
    d_live->polish(d_sizes.max_iterations);
    int64_t end = d_live->decoded.end;
    const stretch lost = d_live->misfit_rows();
    if (lost.size() > 0 && !frames.silences.empty() && frames.silences.back().end > lost.begin)
        end = std::min(end, frames.silences.back().begin);
    hand_over(frames.position_of(end));
    d_alive = false;
    d_free_from = frames.position_of(std::min(end, d_live->trusted_end()));
    d_frame_due = frames.position_of(frames.last().start) + frames.period();
    d_search_from = std::max(d_search_from, d_live->link.origin + lost.begin * d_sizes.sps);
}

} // namespace gr::emmp::equalizer
