// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/core/fit_plan.h"
#include "equalizer/detect/detector.h"
#include "equalizer/detect/impulse_search.h"
#include "equalizer/detect/pilot_interpolator.h"
#include "equalizer/detect/tracker.h"
#include "equalizer/front/front_end.h"
#include "equalizer/learn/carrier.h"
#include "equalizer/learn/clock.h"
#include "equalizer/learn/image.h"
#include "equalizer/learn/response.h"
#include "equalizer/learn/span.h"

namespace gr::emmp::equalizer {

//! Working memory. It carries nothing from one fit to the next; what a fit leaves in it is read
//! by absorb() and look_back().
struct workspace {
    workspace(const layout& sizes, int threads);

    //! The work that has been done with it, in about nanoseconds of a usual processor.
    double effort() const
    {
        return front.effort() + detector.effort() + tracker.effort() + learning_effort;
    }

    worker_pool pool;
    segment rows;
    front_end front;
    equalizer::detector detector;
    equalizer::tracker tracker;
    impulse_search impulses;
    pilot_interpolator pilots;
    carrier_learner carrier;
    response_learner response;
    clock_learner clock;
    trend_smoother offset;
    noise_learner noise;
    image_learner image;
    span_learner span;
    link_model prior;
    std::vector<float> turns;
    double learning_effort = 0;
};

struct fit_summary {
    bool held = true;     //!< otherwise the segment ends where the model has failed
    bool learned = false; //!< false if it was cut to next to nothing
    bool sound = true;    //!< false if EM has gone astray, and has left nothing of use
    bool converged = false;
    int iterations = 0;
    std::optional<int> silence; //!< the row at which one begins; the segment has been cut there
};

//! Of `most` rows, those to fit if a silence begins at this one.
int rows_before_silence(const layout& sizes, int row, int most);

//! Lays out and loads work.rows. The caller then fills in the symbols' prior.
void load_segment(const sample_view& view,
                  const link_model& model,
                  const fit_plan& plan,
                  workspace& work);

/*!
 * Runs EM on work.rows, and leaves there the symbols' posterior and each parameter's path.
 *
 * `model` is the belief at row 0 before these samples. What does not move is updated in it, and so
 * is how fast the rest moves.
 */
fit_summary
fit_segment(const sample_view& view, const fit_plan& plan, link_model& model, workspace& work);

//! After a fit: makes `row` the model's row 0, with all that the rows before it have taught.
void absorb(link_model& model, int row, workspace& work);

//! After a fit: gives row 0 what all of the rows have taught.
void look_back(link_model& model, workspace& work);

} // namespace gr::emmp::equalizer
