// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/filter_bank.h"
#include "estimators/reference/lock_test.h"

namespace gr::emmp {

/*!
 * Whether a canceller's references explain more of its input than unrelated signals would.
 *
 * One hop's own fit may prove that. For weak interference the proof adds up from hop to hop, as
 * taps from earlier ones predict the later (Page's cumulative sum).
 *
 * Repeated preambles give such proof at a wrong delay too. The test that tells them now and then
 * fails, so a new lock also needs the balance of that test's verdicts, until they have confirmed
 * it.
 */
class lock_detector
{
public:
    lock_detector(int max_count, bool real) : d_test(max_count, real) {}

    bool locked() const { return d_evidence >= enough && d_verdicts > 0; }
    //! Whether more proof would change nothing.
    bool is_sure() const { return d_evidence == sure && d_verdicts == confirmed; }
    //! `residual` is what the taps of earlier hops leave of y.
    void add_prediction(const complex_d* y, const complex_d* residual, sample_range range);
    //! The taps that predicted the hop have turned out not to hold in it.
    void add_refutation();
    //! `residual` is what a fit to these samples leaves of them. Returns locked().
    bool
    add_fit(const complex_d* y, const complex_d* residual, sample_range range, int coefficients);
    void forget();

private:
    static constexpr double enough = 10, sure = 30; // nats
    static constexpr int refuted = -4, confirmed = 5;

    void add_verdict();

    lock_test d_test;
    double d_evidence = 0;
    int d_verdicts = 0; // 2 for each match that was whole, and -1 for each that was partial
};

} // namespace gr::emmp
