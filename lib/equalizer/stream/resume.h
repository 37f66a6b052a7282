// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/acquire/contest.h"
#include "equalizer/acquire/medium.h"
#include "equalizer/acquire/steady_run.h"
#include "equalizer/stream/link.h"

namespace gr::emmp::equalizer {

//! Enters a link's model for other samples, as a step of gain, phase or DC, a jammer, a
//! dropout or a retune may have left it.
void enter_last_model(const sample_view& view,
                      const link_model& last,
                      const steady_run& samples,
                      const medium& known,
                      workspace& work,
                      contest& field);

//! How a model stands to an earlier link that had the same channel.
struct alignment {
    int64_t row;     //!< of that link, which holds the symbol of the model's row 0
    double lag;      //!< for the model, to keep the output's timing; see link::lag
    int turn;        //!< steps of the symmetry by which the model's carrier is ahead
    double moved;    //!< radians by which it is ahead besides
    double variance; //!< of the phase that the link predicts
};

//! Nothing if the channel is another.
std::optional<alignment>
align(const layout& sizes, const link& last, const link_model& model, noise_learner& noise);

} // namespace gr::emmp::equalizer
