// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/lock_detector.h"

#include <algorithm>

namespace gr::emmp {

void lock_detector::add_prediction(const complex_d* y,
                                   const complex_d* residual,
                                   sample_range range)
{
    d_test.measure(y + range.first, residual + range.first, range.size());
    d_evidence = std::clamp(d_evidence + d_test.proof_of_prediction(), 0.0, sure);
    if (d_evidence < enough)
        d_verdicts = std::min(d_verdicts, 0);
}

// Narrow signals hardly change from the end of one hop to the start of the next, so even taps that
// matched them by chance predict a little.
void lock_detector::add_refutation()
{
    constexpr double carried_over = 1.5; // nats
    if (!is_sure())
        d_evidence = std::max(d_evidence - carried_over, 0.0);
}

void lock_detector::add_verdict()
{
    if (d_test.explains_most())
        d_verdicts = confirmed;
    else if (d_verdicts < confirmed)
        d_verdicts =
            std::clamp(d_verdicts + (d_test.matches_only_in_part() ? -1 : 2), refuted, confirmed);
}

bool lock_detector::add_fit(const complex_d* y,
                            const complex_d* residual,
                            sample_range range,
                            int coefficients)
{
    d_test.measure(y + range.first, residual + range.first, range.size());
    // A fit that only just beats chance must be borne out by what it predicts.
    const double proof = std::min(d_test.significance(coefficients), sure);
    if (proof > enough)
        d_evidence = std::max(d_evidence, proof);
    if (d_evidence >= enough)
        add_verdict();
    return locked();
}

void lock_detector::forget()
{
    d_evidence = 0;
    d_verdicts = 0;
}

} // namespace gr::emmp
