// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/front/front_end.h"
#include "equalizer/learn/noise.h"

namespace gr::emmp::equalizer {

//! What is known of the rows that a fresh model is levelled on.
struct levelling {
    bool whiten = true;    //!< a jammer is to be allowed for, if the settings have one
    bool own_mean = false; //!< the symbols have a mean, which is no DC
    //! A signal may fill only so many of the rows, and must not be blanked as impulses.
    int burst_rows = 0;
};

/*!
 * Loads `count` rows from the model's time on into `rows`, before any channel is known. Gain and DC
 * are set from the rows [first, end) of them; so is a whitener, if a jammer is allowed for. Returns
 * false if those hold no signal.
 */
bool load_unknown(const sample_view& view,
                  int count,
                  int first,
                  int end,
                  link_model& model,
                  segment& rows,
                  front_end& front,
                  noise_learner& noise,
                  levelling how = {});

//! The symbols fit as well under a carrier that turns them by a symmetry in each row. At two
//! samples a row, takes the one that lies nearer the middle of the signal's band.
void centre_carrier(const layout& sizes, link_model& model, noise_learner& noise);

//! A model that knows the waveform's own rotation, and nothing else.
link_model blank_model(const layout& sizes, double time);

} // namespace gr::emmp::equalizer
