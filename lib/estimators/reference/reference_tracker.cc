// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/reference_tracker.h"

#include "estimators/windowed/reference_fitter.h"

namespace gr::emmp {
namespace {

constexpr int max_steps = 12;
constexpr double settled = 0.05; // nats

//! Windows that a rate's messages are pooled over. A carrier wanders more than a clock's ratio.
constexpr double carrier_memory = 4, clock_memory = 32;

constexpr double search_luck = 20;      // nats: the log of the number of delays and carriers tried
constexpr double placing_interval = 16; // windows, or else a sample of drift
//! Windows between two tests for offsets, while there are none and the fit gets no worse.
constexpr double testing_interval = 4;
constexpr int lock_whitening_order = 16;
constexpr double lock_whitening_floor = 1e-2; // it takes out lines, and leaves stop bands alone

} // namespace

//! A drifting clock may take a delay that was found at the limit a little beyond it.
int reference_tracker::options::delay_limit() const
{
    return max_delay > 0 ? max_delay + max_delay / 16 + num_taps : 0;
}

int reference_tracker::options::lookahead() const
{
    const int beyond = resampler::margin(window) + tap_placer::extension(num_taps, window);
    return max_delay > 0 ? delay_limit() + beyond : 0;
}

int reference_tracker::options::history() const { return lookahead() + num_taps - 1; }

void reference_tracker::pooled_message::add(const scalar_message& next, double share, double memory)
{
    weight = weight * (1 - share / memory) + next.weight * share;
    if (weight > 0)
        mean += (next.mean - mean) * next.weight * share / weight;
}

double reference_tracker::pooled_message::value(bool in_use) const
{
    return loss(0) > (in_use ? worth_keeping : worth_a_term) ? mean : 0;
}

reference_tracker::reference_tracker(const options& chosen)
    : d_options(chosen), d_fitter(chosen.num_taps,
                                  chosen.window,
                                  chosen.least_samples,
                                  reference_fitter::ridge,
                                  chosen.real,
                                  chosen.max_short_taps),
      d_test(chosen.window, chosen.real)
{
    d_notches.reserve(offset_fitter::max_order);
    if (chosen.max_delay > 0 || !chosen.real)
        d_search.emplace(chosen.window, -chosen.max_delay, chosen.max_delay + chosen.num_taps - 1,
                         chosen.real);
    if (d_search)
        d_schedule.emplace(*d_search, chosen.window, chosen.real);
    if (chosen.max_delay > 0)
        d_placer.emplace(chosen.num_taps, chosen.window, chosen.real, chosen.max_short_taps);
    if (!chosen.cautious)
        d_scan.emplace(chosen.num_taps, chosen.window, chosen.max_delay, chosen.real);
}

void reference_tracker::forget()
{
    d_model = {};
    d_delay_rate = {};
    resume(0);
    if (d_schedule)
        d_schedule->forget();
}

void reference_tracker::skip(int count)
{
    d_model.delay = d_model.delay_at(count);
    if (d_schedule)
        d_schedule->earn(count);
}

void reference_tracker::resume(double shift)
{
    if (!d_options.real)
        d_model.frequency = std::remainder(d_model.frequency + shift, 2 * M_PI);
    d_frequency = {};
    d_locked = false;
    if (d_search) {
        d_search->forget();
        d_schedule->restart();
    }
}

void reference_tracker::notch(const std::vector<complex_d>& predictor)
{
    if (d_notches.empty() && !predictor.empty())
        resume(0); // what is now notched out may have led it astray
    d_notches = predictor;
}

//! With no delay to follow, the reference is aligned in the middle of each window.
em_status reference_tracker::fit(const link_offsets& offsets)
{
    d_offsets = offsets;
    d_offsets.delay_rate =
        std::clamp(offsets.delay_rate, -resampler::max_delay_rate, resampler::max_delay_rate);
    const double limit = d_options.delay_limit();
    d_offsets.delay = limit > 0
                          ? std::clamp(offsets.delay, -limit, limit)
                          : d_offsets.delay_rate * std::min(d_options.window, -d_y.begin()) / 2;
    return d_fitter.fit(d_offsets);
}

//! `status` is that of the fit at the last offsets.
std::optional<search_scope> reference_tracker::search_due(em_status status)
{
    if (d_search && status == em_status::converged)
        return d_schedule->next(*d_search, d_y, d_u, d_recent, d_fitter.unexplained_share());
    // Where the reference is silent at the delay that was found, so is the link.
    if (status == em_status::no_signal && d_placer && !d_locked &&
        -d_y.begin() >= d_options.least_samples)
        return d_schedule->next(*d_search, d_y, d_u, d_recent, 1);
    return std::nullopt;
}

//! Returns whether it found offsets that are better. `status` is that of the fit, before and after.
bool reference_tracker::search(search_scope scope, em_status& status)
{
    const auto found = d_search->run(d_y, d_u, d_offsets.frequency, scope);
    d_schedule->spend(d_search->work(), !found);
    if (!found || (d_options.cautious && !found->broadband && found->frequency != 0))
        return false;
    const link_offsets before = d_offsets;
    // With no delay to choose, the carrier that is being followed needs no second fit.
    if (d_locked && !d_placer &&
        std::abs(found->frequency - before.frequency) * d_options.window < M_PI)
        return false;
    const double to_beat = status == em_status::converged ? d_fitter.evidence() : 0;
    // A fitter that is whitened stays so: a jammer is no less there for the reference moving.
    if (!fit_path(found->delay, found->frequency, before.delay_rate) ||
        d_fitter.evidence() < to_beat + search_luck) {
        status = fit(before);
        return false;
    }
    if (found->on_ridge && d_placer && beats_chance(1, true))
        climb_ridge(found->delay);
    status = em_status::converged;
    return true;
}

//! With taps to both sides of the path.
bool reference_tracker::fit_path(int delay, double frequency, double delay_rate)
{
    const int taps_before = std::min(d_options.num_taps / 2, 64);
    return fit({double(delay - taps_before), delay_rate, frequency}) == em_status::converged;
}

//! A chirp at the wrong delay and carrier is wrong only where it starts again, and the more so the
//! further off it is. One path alone does not show that, but all the taps do.
void reference_tracker::climb_ridge(int delay)
{
    constexpr int longest_step = 128, max_tries = 48;
    const double delay_rate = d_offsets.delay_rate;
    refine(true, false);
    link_offsets best = d_offsets;
    double share = d_fitter.unexplained_share();
    const double enough = std::exp(-search_luck / d_options.window);
    const auto improves = [&](int other) {
        const std::optional<double> carrier = d_search->carrier_at(other);
        if (!carrier || !fit_path(other, *carrier, delay_rate))
            return false;
        refine(true, false);
        return d_fitter.unexplained_share() < enough * share;
    };
    for (int step = longest_step, tries = 0; step != 0 && tries < max_tries; ++tries) {
        if (improves(delay + step)) {
            delay += step;
            best = d_offsets;
            share = d_fitter.unexplained_share();
        } else {
            step = step > 0 ? -step : -step / 2;
        }
    }
    fit(best);
}

//! Whether the taps explain more than chance would: about a nat each, in a Gamma distribution.
//! Coloured noise has fewer degrees of freedom, and chance a wider spread.
bool reference_tracker::beats_chance(double colour, bool searched) const
{
    const double taps = d_fitter.nats() * d_options.num_taps;
    return d_fitter.evidence() > 1.2 * taps + 4 * std::sqrt(colour * taps) +
                                     colour * (worth_a_term + (searched ? search_luck : 0));
}

//! The same for unrelated signals of this bandwidth and duty.
bool reference_tracker::beats_unrelated_signals(bool searched)
{
    d_test.measure(d_fitter.input(), d_fitter.residual(), d_fitter.count());
    d_crowding = std::max(d_crowding, d_test.crowding());
    return d_test.significance(d_options.num_taps,
                               d_fitter.whitened() && d_options.whitening_order == 0) >
               worth_a_term + (searched ? search_luck : 0) &&
           !d_test.matches_only_in_part() &&
           !(searched && d_offsets.frequency != 0 && d_test.is_one_tone());
}

//! A fit that fails for its coloured noise, as under a jammer, is judged again with that whitened.
bool reference_tracker::is_locked(bool searched)
{
    d_crowding = 1;
    if (d_fitter.unexplained_share() < search_schedule::surely_found / 10)
        return beats_chance(1, searched) &&
               ((d_locked && !searched) || beats_unrelated_signals(searched));
    const double colour = d_fitter.residual_colour();
    if (beats_unrelated_signals(searched) && beats_chance(colour, searched))
        return true;
    if (d_fitter.whitened() || colour < 1.5)
        return false;
    d_fitter.whiten(lock_whitening_order, lock_whitening_floor);
    const bool locked = fit(d_offsets) == em_status::converged &&
                        beats_chance(d_fitter.residual_colour(), searched) &&
                        beats_unrelated_signals(searched);
    d_fitter.load(d_y, d_u, d_recent);
    fit(d_offsets);
    return locked;
}

//! Gauss-Newton steps. Unless `thorough`, a window that agrees with the earlier ones takes none.
void reference_tracker::refine(bool thorough, bool free_delay)
{
    // A canceller takes only the carrier's message, and a step that is small beside its taps' own
    // error hardly changes that.
    const double negligible = d_options.cautious ? 0.02 * d_options.num_taps : 0;
    for (int step = 0;; ++step) {
        d_messages = d_fitter.messages(d_options.follows_clock(), free_delay);
        const link_offsets before = d_offsets;
        const auto moved = [&](const scalar_message& message, double value, bool in_use) {
            const bool moves = message.loss(value) > (thorough && in_use ? settled : worth_a_term);
            return moves ? message.mean - value : 0;
        };
        const double delay = before.delay_at(d_messages.centre);
        const double rate_step =
            moved(d_messages.delay_rate, before.delay_rate, before.delay_rate != 0);
        const double delay_step = std::clamp(moved(d_messages.delay, delay, false), -0.5, 0.5);
        scalar_message frequency = d_messages.frequency;
        frequency.mean -= d_messages.coupling * rate_step;
        const double frequency_step = moved(frequency, before.frequency, before.frequency != 0);
        if (step == max_steps || (rate_step == 0 && delay_step == 0 && frequency_step == 0))
            return;
        if (rate_step == 0 && delay_step == 0 && frequency.loss(before.frequency) < negligible) {
            d_stepped = true;
            return;
        }

        const double noise_var = d_fitter.noise_var();
        if (fit({before.delay + delay_step - rate_step * d_messages.centre,
                 before.delay_rate + rate_step, before.frequency + frequency_step}) !=
                em_status::converged ||
            d_fitter.noise_var() >= noise_var) {
            fit(before);
            return;
        }
        d_stepped = thorough = true;
    }
}

void reference_tracker::place(bool acquired)
{
    constexpr int max_moves = 6;
    for (int move = 0; move < max_moves; ++move) {
        const bool centred = d_options.cautious || d_offsets.between_samples();
        const int shift =
            d_placer->shift(d_y, d_u, d_offsets, {d_options.whitening_order, centred, !acquired});
        if (shift == 0)
            break;
        const link_offsets before = d_offsets;
        const double evidence = d_fitter.evidence(), noise_var = d_fitter.noise_var();
        link_offsets moved = before;
        moved.delay += shift;
        // Spare taps explain a little by chance, which must neither keep a new span from its place
        // nor move one that is in use.
        const double allowance = (acquired ? 2 : -1) * (worth_a_term + d_options.num_taps);
        if (fit(moved) != em_status::converged ||
            (d_fitter.evidence() < evidence - allowance &&
             !(acquired && d_fitter.noise_var() < noise_var))) {
            fit(before);
            break;
        }
    }
    d_since_placed = 0;
}

//! A path halfway between two samples is as far from either, so no step leads towards it.
void reference_tracker::try_half_sample()
{
    const link_offsets before = d_offsets;
    const double evidence = d_fitter.evidence();
    if (fit({before.delay + 0.5, before.delay_rate, before.frequency}) != em_status::converged ||
        d_fitter.evidence() < evidence + 2 * worth_a_term + d_options.num_taps)
        fit(before);
}

//! Moves a long span to a path that the placer does not reach. Returns whether that paid.
bool reference_tracker::take_in_far_paths()
{
    const int taps = d_options.num_taps, margin = tap_placer::extension(taps, d_options.window) / 2;
    const link_offsets before = d_offsets;
    const double first = std::round(before.delay_at(d_fitter.middle()));
    const double early = d_outside->earliest - first, late = d_outside->latest - first - taps + 1;
    double best_shift = 0, best = d_fitter.evidence() + worth_a_term + 4 * std::sqrt(taps);
    for (const double shift : {early, late})
        for (const int spare : {margin, 0}) {
            link_offsets moved = before;
            moved.delay += shift + std::copysign(spare, shift);
            if (shift != 0 && fit(moved) == em_status::converged && d_fitter.evidence() > best) {
                best_shift = moved.delay - before.delay;
                best = d_fitter.evidence() + worth_a_term + 4 * std::sqrt(margin);
            }
        }
    if (early != 0 || late != 0)
        fit({before.delay + best_shift, before.delay_rate, before.frequency});
    return best_shift != 0;
}

//! A scan is made seldom, or sooner if the taps leave more or less than they did. At a stream's
//! start it is repeated as more of the reference comes in reach.
void reference_tracker::look_outside(bool acquired, double share)
{
    constexpr int max_moves = 4;
    constexpr double soonest = 2, latest = 32; // times the samples that a scan costs
    d_since_scanned += share * d_options.window / d_scan->size();
    const double change = std::abs(std::log(d_fitter.unexplained_share() / d_scanned_share));
    const bool changed = change > 0.05 + 6 / std::sqrt(d_options.window);
    const int history = -d_u.begin(), whole = d_options.window + d_options.history();
    const bool grown =
        history > d_scanned_history && history >= std::min(2 * d_scanned_history, whole);
    if (!acquired && !grown && d_since_scanned < (changed ? soonest : latest))
        return;
    const bool movable = d_placer && d_options.num_taps > tap_placer::extension(d_options.num_taps,
                                                                                d_options.window);
    d_outside = d_scan->run(d_fitter, d_u, d_offsets);
    for (int move = 0; move < max_moves && movable && d_outside && take_in_far_paths(); ++move) {
        d_stepped = true;
        refine(true, false);
        update_model(share, true);
        d_outside = d_scan->run(d_fitter, d_u, d_offsets);
    }
    d_since_scanned = 0;
    d_scanned_history = history;
    d_scanned_share = d_fitter.unexplained_share();
}

//! Pools this window's messages with the earlier ones, and drops the offsets that do not pay.
void reference_tracker::update_model(double share, bool acquired)
{
    if (d_stepped) {
        if (d_messages.frequency.loss(d_frequency.mean) > worth_a_term || acquired)
            d_frequency = {};
        if (d_messages.delay_rate.loss(d_delay_rate.mean) > worth_a_term)
            d_delay_rate = {};
    }
    d_frequency.add(d_messages.frequency, d_frequency.weight > 0 ? share : 1, carrier_memory);
    d_delay_rate.add(d_messages.delay_rate, d_delay_rate.weight > 0 ? share : 1, clock_memory);
    const bool turning = !acquired && d_model.frequency != 0;
    d_model = {d_offsets.delay, d_delay_rate.value(d_model.delay_rate != 0),
               d_frequency.value(turning)};

    link_offsets plainer = d_offsets;
    if (d_model.frequency == 0)
        plainer.frequency = 0;
    if (d_model.delay_rate == 0) {
        const double delay = d_offsets.delay_at(d_messages.centre);
        const bool whole = d_messages.delay.loss(std::round(delay)) < worth_a_term;
        plainer = {whole ? std::round(delay) : delay, 0, plainer.frequency};
        d_model.delay = plainer.delay;
    }
    if (plainer.frequency != d_offsets.frequency || plainer.delay != d_offsets.delay ||
        plainer.delay_rate != d_offsets.delay_rate) {
        if (const link_offsets before = d_offsets; fit(plainer) != em_status::converged)
            fit(before);
    }
}

//! What a window that is locked does for the offsets. It brings `share` of a window of new samples.
void reference_tracker::follow(bool acquired, double share)
{
    const bool was_whole = !d_offsets.between_samples();
    d_since_placed += share + placing_interval * std::abs(d_offsets.delay_rate) * d_recent;
    const double grown = 1.02 + 4 / std::sqrt(d_options.window);
    const bool placing = d_placer && (acquired || d_since_placed >= placing_interval ||
                                      d_fitter.unexplained_share() > grown * d_placed_share);
    d_since_tested += share;
    const bool plain =
        was_whole && d_offsets.frequency == 0 && d_delay_rate.loss(0) < worth_keeping;
    if (plain && !acquired && !placing && d_since_tested < testing_interval &&
        d_fitter.unexplained_share() < grown * d_tested_share)
        return;
    if (placing) {
        refine(acquired, false);
        place(acquired);
        try_half_sample();
    }
    refine(acquired, placing || (d_placer && d_offsets.between_samples()));
    if (d_placer && (acquired || was_whole) && d_offsets.between_samples()) {
        place(true); // a fraction needs taps to both sides
        refine(true, true);
    }
    if (placing)
        d_placed_share = d_fitter.unexplained_share();
    update_model(share, acquired);
    d_since_tested = 0;
    d_tested_share = d_fitter.unexplained_share();
}

em_status reference_tracker::track(const stream_view& y, const stream_view& u, int recent)
{
    skip(recent);
    return track(y, u, recent, std::nullopt);
}

em_status reference_tracker::search_only(const stream_view& y, const stream_view& u, int recent)
{
    if (d_locked || -y.begin() < d_options.least_samples)
        return track(y, u, recent);
    skip(recent);
    const auto due = d_search ? d_schedule->next(*d_search, y, u, recent, 1) : std::nullopt;
    return due ? track(y, u, recent, due) : em_status::unlocked;
}

//! With the scope of a search, if it is known that one is due.
em_status reference_tracker::track(const stream_view& y,
                                   const stream_view& u,
                                   int recent,
                                   std::optional<search_scope> due)
{
    d_y = y;
    d_u = u;
    d_recent = recent;
    d_stepped = d_acquired = false;
    const double share = std::min(1.0, double(recent) / d_options.window);
    const auto whiten = [&] {
        if (d_options.whitening_order == 0)
            return em_status::converged;
        if (d_notches.empty())
            d_fitter.whiten(d_options.whitening_order);
        else
            d_fitter.whiten(d_notches);
        return fit(d_offsets);
    };
    d_fitter.load(y, u, recent);
    em_status status = fit(d_model);
    if (status == em_status::converged)
        status = whiten();

    const bool explained = status == em_status::converged &&
                           d_fitter.unexplained_share() < search_schedule::surely_found;
    if (!due || explained)
        due = search_due(status);
    const bool searched = due && search(*due, status);
    if (status != em_status::converged)
        return status;
    if (searched && d_options.whitening_order > 0) { // by what is left now
        d_fitter.load(y, u, recent);
        if (fit(d_offsets) != em_status::converged || whiten() != em_status::converged)
            return em_status::bad_samples;
    }
    if (!is_locked(searched)) {
        d_locked = false;
        status = searched ? fit(d_model) : status;
        return status == em_status::converged ? em_status::unlocked : status;
    }

    if (searched)
        d_schedule->reward();
    const bool acquired = searched || !d_locked;
    d_stepped = searched;
    d_acquired = acquired;
    follow(acquired, share);
    if (d_scan)
        look_outside(acquired, share);
    d_locked = true;
    return em_status::converged;
}

} // namespace gr::emmp
