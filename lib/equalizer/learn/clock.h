// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"
#include "terms/trend_smoother.h"

namespace gr::emmp::equalizer {

//! The M-step of the symbol clock. Sampling late adds the response's derivative to it, so the
//! clock's EM message is the taps' (the paper's Table III), projected on that derivative.
class clock_learner
{
public:
    explicit clock_learner(const segment& rows);

    //! The knots hold their steps (response_learner::find_steps), and are left with what the clock
    //! does not explain. Returns the mean of what it adds to their `change`.
    double learn(segment& rows, link_model& model, bool relearn_wander);
    //! Puts the new path into the segment, which must then be loaded again.
    void apply(segment& rows) const;

    trend_smoother smoother;

private:
    std::vector<cfloat> d_derivatives;
};

} // namespace gr::emmp::equalizer
