// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The one score by which models are compared: the log-likelihood of the samples over that of no
// signal, which is Gaussian noise of any spectrum.

#include "equalizer/detect/detector.h"
#include "equalizer/model/segment.h"

namespace gr::emmp::equalizer {

//! Nats that a signal needs over no signal. Noise gets them about once in 1e9 tries.
constexpr double decisive_nats = 20;

//! Nats a symbol by which symbol_evidence() may err, as it approximates the symbols' entropy.
constexpr double evidence_error = 0.04;

//! With this share of wrong symbols their entropy is too rough to judge by, and a link without
//! frames is of no use.
constexpr double hopeless_error = 0.2;

//! After a fit: nats a symbol by which the model explains the first `count` rows better than no
//! signal does, less a charge for its taps. No signal has the model's own spectrum; with
//! `any_spectrum` it may have another, such as a tone's, or be FM.
double symbol_evidence(
    segment& rows, const link_model& model, int count, bool any_spectrum, detector& posterior);

//! After a fit: nats by which the known symbols among the first `count` rows explain their samples
//! better than random ones would.
double known_evidence(segment& rows, const link_model& model, int count);

//! The same for one symbol, from the matched filter's output for the residual, `pull`, and that
//! filter's `gain`, each over the noise variance.
float known_evidence(const alphabet& symbols, cfloat known, cfloat pull, float gain);

//! What an AR model leaves of a signal, over its power.
double innovation_share(planar signal, int count);

} // namespace gr::emmp::equalizer
