// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/step_back.h"

#include "equalizer/core/change_point.h"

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
    return step - 1 - find_misfit(rows, model, unsure_noise * noise_var, step - 1, -1, true);
}

} // namespace

int step_back(const sample_view& view, link_model& model, int wanted, int certain, workspace& work)
{
    const layout& sizes = work.rows.sizes;
    int stepped = 0;
    while (stepped < wanted) {
        int step = std::min({longest, first_step + 2 * stepped, wanted - stepped});
        while (step > shortest && !can_predict(sizes, model, -step))
            step = step * 3 / 4;
        link_model earlier = model;
        earlier.advance(sizes, -step);
        fit_plan plan;
        plan.rows = step + 2 * sizes.margin;
        plan.young = true;
        plan.learn_wander = model.slipperiness() < 1; // steps are then too short to show it
        load_segment(view, earlier, plan, work);

        const bool in_question = stepped + step > certain;
        const bool silent = in_question && is_silent(work.rows, earlier, step - shortest, step);
        const double missed = model.prediction_error(sizes, -step);
        if (int good = !in_question ? step
                       : silent     ? 0
                                    : count_good(earlier, step, missed, work);
            good < step) {
            // The misfit ends where the first symbols' echoes do.
            const bool at_frame = stepped + good <= certain + sizes.memory;
            good = std::clamp(at_frame ? certain - stepped : good + sizes.memory, 0, step);
            model.advance(sizes, -good);
            return stepped + good;
        }
        if (!fit_segment(view, plan, earlier, work).sound) {
            model.advance(sizes, -std::max(0, certain - stepped));
            return std::max(stepped, certain);
        }
        if (stepped >= certain && step >= tone_rows &&
            symbol_evidence(earlier, step, true, work) < tone_evidence)
            break;
        look_back(earlier, work);
        model = std::move(earlier);
        stepped += step;
    }
    return stepped;
}

} // namespace gr::emmp::equalizer
