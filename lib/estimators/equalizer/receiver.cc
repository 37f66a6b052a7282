// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/receiver.h"

#include <cmath>
#include <utility>

namespace gr::emmp::equalizer {
namespace {

constexpr int lost_after = 4 * knot::rows; // rows in a run that do not fit
constexpr int mature_rows = 12 * knot::rows;
constexpr int recovery_rows = 8 * knot::rows;

// Headroom (see method_chooser::study) that noise cannot feign: any model that is fitted to
// Gaussian samples stays near or below 1.
constexpr double sure_headroom = 1.12;
constexpr double ample_headroom = 1.45; // no need to try a second blind start
constexpr double least_headroom = 0.55; // below it a track without training is of no use

int strongest_tap(const cfloat* taps, int count)
{
    const auto weaker = [](cfloat a, cfloat b) { return std::norm(a) < std::norm(b); };
    return static_cast<int>(std::max_element(taps, taps + count, weaker) - taps);
}

int first_clear_tap(const cfloat* taps, int count)
{
    const float clear = 0.05F * std::norm(taps[strongest_tap(taps, count)]);
    return static_cast<int>(
        std::find_if(taps, taps + count - 1, [&](cfloat tap) { return std::norm(tap) >= clear; }) -
        taps);
}

int64_t middle_of(stretch rows) { return rows.begin + rows.size() / 2; }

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
        if (mark.frame) {
            d_live->frames.add(*mark.frame, link.origin);
            continue;
        }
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

//! Whether the fresh start is a poor fit to a signal that the live track explains well.
bool receiver::is_outshone() const
{
    const link_model& link = d_live->link;
    const double left = link.noise_var() / (link.noise_var() + link.path.signal() / d_sizes.sps);
    const double gain = double{link.gain} / d_guess.gain;
    return d_live->misfit_rows().size() == 0 &&
           d_trained->unexplained() > std::max(0.45, 4 * left) &&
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
    const int64_t arrival = link.origin + first_clear_tap(link.path.nearest(0).taps, d_sizes.taps);
    int64_t position = floor_div(std::min(mark.sample, arrival), sps);
    if (d_frame_due && std::abs(*d_frame_due - position) <= d_sizes.tag_reach)
        position = *d_frame_due;
    settle(mark, position);
    d_spare->frames.reset({0, mark.position, true}, link.origin);
    adopt_spare(mark.position);
    return true;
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
        d_search_from = run.size() < d_sizes.blind_span * sps ? run.end : middle_of(run);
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
        return d_spare->start(guess, d_now.view) ? d_spare->headroom(middle_of(d_spare->rows()))
                                                 : 0;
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
    const int64_t arrival = link.origin + strongest_tap(link.path.nearest(0).taps, d_sizes.taps);
    d_spare->frames.reset({0, floor_div(arrival, d_sizes.sps), false}, link.origin);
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
        d_spare->headroom(middle_of(d_spare->rows())) < sure_headroom)
        return;
    d_free_from = begin;
    adopt_spare(d_spare->frames.position_of(d_spare->rows().begin));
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
        !(d_spare->headroom(middle_of(d_spare->rows())) > sure_headroom + 0.1))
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
