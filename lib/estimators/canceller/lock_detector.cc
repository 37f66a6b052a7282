// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/lock_detector.h"

#include <algorithm>

namespace gr::emmp {

void lock_detector::add_prediction(const complex_d* y,
                                   const complex_d* residual,
                                   sample_range range)
{
    d_test.measure(y + range.first, residual + range.first, range.size());
    if (locked() || !d_test.matches_only_in_part())
        d_evidence = std::clamp(d_evidence + d_test.gain(), 0.0, sure);
}

bool lock_detector::add_fit(const complex_d* y,
                            const complex_d* residual,
                            sample_range range,
                            int coefficients)
{
    d_test.measure(y + range.first, residual + range.first, range.size());
    // A fit that only just beats chance must be borne out by what it predicts.
    const double proof = std::min(d_test.significance(coefficients), sure);
    if (proof > enough && (locked() || !d_test.matches_only_in_part()))
        d_evidence = std::max(d_evidence, proof);
    return locked();
}

} // namespace gr::emmp
