// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// A first model is a guess. Guesses are fitted to a few hundred rows, and the likeliest is kept.

#include "equalizer/core/fit_segment.h"

#include <optional>

namespace gr::emmp::equalizer {

//! Rows that tell a right model from a wrong one even near the least SNR of use.
constexpr int trial_rows = 448;

struct trial {
    //! Nats a symbol that a wrong model does not reach.
    static constexpr double clear_evidence = 0.4;

    //! The constellation explains the samples better than chance would.
    bool is_plausible() const;
    //! Its decisions are so reliable that no other start is worth trying.
    bool is_clean() const;
    //! Noise now and then does as well.
    bool is_marginal() const { return score < clear_evidence; }

    link_model model; //!< with all that the rows have taught about row 0
    double evidence;  //!< nats a symbol; see symbol_evidence()
    double score;     //!< to compare trials by: less for wander, and for rows that did not fit
    double error;     //!< the share of wrong symbols that it expects
    int rows;         //!< over which it held
};

//! Keeps the better one in `best`. Returns whether that is clean.
bool keep_better(std::optional<trial>& best, std::optional<trial> other);

//! With `framed`, row 0 holds a frame's first known symbol.
std::optional<trial>
try_model(const sample_view& view, link_model model, int most_rows, bool framed, workspace& work);

//! A second blind trial, from a first one's model. If its early rows fit far worse than its last,
//! as when a burst begins among them, the result may be of later rows.
std::optional<trial>
try_again(const sample_view& view, link_model model, int most_rows, workspace& work);

//! A trial from a frame's known symbols on, in stretches that double, so that each is decided by
//! a model that the one before has improved.
std::optional<trial> grow_model(const sample_view& view, link_model model, workspace& work);

//! A model like this one, for an oscillator whose phase noise would not show in decisions that were
//! made without allowing for it.
link_model with_poor_oscillator(link_model model);

} // namespace gr::emmp::equalizer
