// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/step_back.h"

#include "equalizer/acquire/track_back.h"
#include "equalizer/core/change_point.h"
#include "equalizer/core/evidence.h"

namespace gr::emmp::equalizer {
namespace {

// Rows in a step. The first is short since most bursts begin with their frame; each is then as long
// as twice the way so far.
constexpr int shortest = 16, first_step = 128, longest = 1024;

// A model that has seen few rows may have this many times the noise that it claims.
constexpr double unsure_noise = 2;
// The rows that a step starts from may raise that by this factor. More is a burst's onset in them.
constexpr double most_measured = 4;

// Constant symbols can explain a tone well enough. An AR model then does better by this many nats a
// symbol, given this many rows.
constexpr double tone_evidence = -0.3;
constexpr int tone_rows = 48;

// A signal has gone where its SNR falls to this share, and that share of its symbols is in doubt.
constexpr double collapse = 0.25, unreadable_error = 0.05;

int predictable_rows(const layout& sizes, const link_model& model, int most)
{
    while (most > shortest && !can_predict(sizes, model, -most))
        most = most * 3 / 4;
    return most;
}

//! Of the loaded rows before row `step`.
int rows_after_silence(segment& rows, const link_model& model, int step)
{
    const std::optional<int> edge = find_edge(rows, model, step + rows.sizes.memory, -1);
    return edge ? std::max(0, step - *edge - 1) : step;
}

//! How many of the last rows before row `step` the loaded segment's model explains. Its
//! prediction of them may have `missed` by so many times the noise.
int count_good(const link_model& model, int step, double missed, workspace& work)
{
    segment& rows = work.rows;
    guess_impulses(rows, model);
    front_end::derotate(rows, 0, rows.rows);
    work.detector.improve(rows, model, work.detector.detect_quickly(rows, model, false));
    const double expected = model.noise_var * (1 + missed);
    const double noise_var = std::clamp(typical_misfit(rows, model, step, rows.rows),
                                        model.noise_var, most_measured * expected);
    // The first rows hold the echoes of symbols that have no rows of their own, and may be wrong.
    const int edge = std::min(rows.sizes.memory, step / 2) - 1;
    const int misfit = find_misfit(rows, model, unsure_noise * noise_var, step - 1, edge, true);
    return misfit == edge ? step : step - 1 - misfit;
}

//! A step that has been tried. Its rows are left loaded.
struct stride {
    link_model earlier; //!< at its far end
    fit_plan plan;
    int rows;
    int good = 0; //!< of those, over which the model holds
    int loud = 0; //!< and that lie after any silence
};

//! With `tracked` it goes on with the tracker; otherwise it takes to that only if it must.
stride
try_step(const sample_view& view, const link_model& model, int most, bool tracked, workspace& work)
{
    const layout& sizes = work.rows.sizes;
    // The tracker follows the carrier and the taps, but not the clock.
    link_model timing = model;
    timing.carrier = trend();
    timing.response.spread = {};
    timing.response.noise = {};
    timing.index_turn = 0;
    const int predicted = predictable_rows(sizes, model, most);
    const int timed = predictable_rows(sizes, timing, most);
    const fit_plan ahead = plan_fit(sizes, model, most, false, work.detector.chooser);
    tracked = ahead.reliable && (tracked || (ahead.track && timed > 2 * predicted));

    stride next{model, {}, tracked ? timed : predicted};
    if (tracked)
        next.good = track_back(view, next.earlier, next.rows, unsure_noise * model.noise_var, work);
    else
        next.earlier.advance(sizes, -next.rows);
    next.plan.rows = next.rows + 2 * sizes.margin;
    next.plan.young = true;
    next.plan.track = tracked;
    next.plan.manner = ahead.manner;
    // Predicted steps may be too short to show it.
    next.plan.learn_wander = tracked || model.slipperiness() < 1;
    load_segment(view, next.earlier, next.plan, work);
    next.loud = rows_after_silence(work.rows, next.earlier, next.rows);
    if (!tracked && next.loud == next.rows)
        next.good =
            count_good(next.earlier, next.rows, model.prediction_error(sizes, -next.rows), work);
    else
        next.good = tracked ? std::min(next.good, next.loud) : next.loud;
    return next;
}

//! A model that has seen few rows may not know how its carrier wanders. So where it fails, it is
//! tried with a poor oscillator, and keeps that if it then holds further. Taps that fade follow it
//! anyway.
stride
best_step(const sample_view& view, link_model& model, int most, bool tracked, workspace& work)
{
    stride first = try_step(view, model, most, tracked, work);
    if (first.good + shortest > first.loud || work.rows.sizes.given.real || model.is_fading())
        return first;
    link_model loose = model;
    loose.carrier.noise.level += link_model::poor_oscillator;
    stride second = try_step(view, loose, most, true, work);
    if (second.good < first.good + shortest)
        return first;
    model = std::move(loose);
    return second;
}

} // namespace

int step_back(const sample_view& view, link_model& model, const way_back& way, workspace& work)
{
    const int wanted = way.wanted, certain = std::max(way.certain, way.frame.value_or(0));
    const layout& sizes = work.rows.sizes;
    const double first_snr = model.snr();
    int stepped = 0;
    bool tracked = false;
    for (int most = longest; stepped < wanted;) {
        most = std::min(
            {most, first_step + 2 * stepped, (stepped < certain ? certain : wanted) - stepped});
        auto [earlier, plan, step, good, loud] = best_step(view, model, most, tracked, work);
        tracked = plan.track;
        if (good < step && stepped + step <= certain) {
            good = stepped + step <= way.certain ? step : loud;
            load_segment(view, earlier, plan, work);
        }
        // The prediction may be what has failed, and the rows that fit will improve it.
        most = good < step ? good : longest;
        if (good < step && good >= shortest)
            continue;
        if (good < step) {
            const int rest = std::min(good + sizes.memory, step); // with the first symbols' echoes
            model.advance(sizes, -rest);
            stepped += rest;
            break;
        }
        if (!fit_segment(view, plan, earlier, work).sound) {
            model.advance(sizes, -std::max(0, certain - stepped));
            return std::max(stepped, certain);
        }
        if (stepped >= certain && step >= tone_rows &&
            symbol_evidence(work.rows, earlier, step, true, work.detector) < tone_evidence)
            break;
        // The way forward starts from this model, and may never recover from one of such rows.
        if (stepped >= certain && earlier.snr() < collapse * first_snr &&
            sum(work.rows.error.data(), step) > unreadable_error * step)
            break;
        look_back(earlier, work);
        model = std::move(earlier);
        stepped += step;
    }
    int back = stepped;
    // Most bursts begin with their frame.
    if (way.frame && std::abs(back - *way.frame) <= 2 * sizes.memory && back < wanted)
        back = *way.frame;
    back = std::min(std::max(back, way.certain), wanted);
    model.advance(sizes, stepped - back);
    return back;
}

} // namespace gr::emmp::equalizer
