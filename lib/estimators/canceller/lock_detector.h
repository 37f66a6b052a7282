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
 */
class lock_detector
{
public:
    lock_detector(int max_count, bool real) : d_test(max_count, real) {}

    bool locked() const { return d_evidence >= enough; }
    //! Whether more proof would change nothing.
    bool is_sure() const { return d_evidence == sure; }
    //! `residual` is what the taps of earlier hops leave of y.
    void add_prediction(const complex_d* y, const complex_d* residual, sample_range range);
    //! `residual` is what a fit to these samples leaves of them. Returns locked().
    bool
    add_fit(const complex_d* y, const complex_d* residual, sample_range range, int coefficients);
    void forget() { d_evidence = 0; }

private:
    static constexpr double enough = 10, sure = 30; // nats

    lock_test d_test;
    double d_evidence = 0;
};

} // namespace gr::emmp
