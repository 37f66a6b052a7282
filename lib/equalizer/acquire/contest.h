// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/core/evidence.h"
#include "equalizer/core/fit_segment.h"

#include <optional>

namespace gr::emmp::equalizer {

//! Rows that tell a right model from a wrong one even near the least SNR of use.
constexpr int trial_rows = 448;
//! Rows that tell a weak signal from none, and in which EM can climb among the most points.
constexpr int long_trial_rows = 2048;

//! A candidate model that has been fitted to some rows.
struct hypothesis {
    //! Over no signal, in the rows that it held for.
    double nats() const { return score * rows; }
    bool beats_no_signal() const
    {
        return nats() > decisive_nats && (framed || error < hopeless_error);
    }
    //! Its decisions are so reliable that no other candidate is worth fitting.
    bool is_clean() const;

    link_model model; //!< with all that the rows have taught about row 0
    double evidence;  //!< nats a symbol; see symbol_evidence()
    //! The same, less a charge for wander, and for rows that did not fit. Hypotheses are compared
    //! by it.
    double score;
    double error;      //!< the share of wrong symbols that it expects
    int rows;          //!< over which it held
    double frame_nats; //!< for its known symbols, over data
    bool framed;       //!< row 0 holds a frame's first known symbol
};

//! Fits each candidate for some samples in the same way, and keeps the likeliest.
class contest
{
public:
    contest(const sample_view& view, workspace& work) : d_view(view), d_work(work) {}

    //! Fits it to `rows` rows at most. `prior` adds to its score against the others. Returns
    //! is_settled().
    bool enter(link_model candidate, int rows, bool framed, double prior = 0);
    //! The same for one that has been fitted.
    bool keep(std::optional<hypothesis> found, double prior);
    //! A carrier that moves fast does not show in decisions that were made without allowing for it.
    //! Enters the candidate with a poor oscillator, and GMSK with other indices.
    bool enter_unsteady(const link_model& candidate, int rows, bool framed);
    //! Among many points EM creeps at first. Runs it again from the best, while that gains.
    void refine(int rows);

    //! APSK's outer ring fits at several phases and carriers, and EM does not move from one to
    //! another. Enters those of the best.
    void enter_aliases();

    bool is_settled() const { return best && best->is_clean(); }
    bool has_signal() const { return best && best->beats_no_signal(); }

    std::optional<hypothesis> best;

private:
    const sample_view& d_view;
    workspace& d_work;
    double d_prior = 0; // of the best
};

} // namespace gr::emmp::equalizer
