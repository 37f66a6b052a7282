// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/engine/em.h>

#include "engine/algebra.h"

namespace gr::emmp::engine {

//! A smooth function of reals that are of the order of 1.
class hill
{
public:
    virtual ~hill() = default;
    //! Returns the height at x, or -infinity outside the domain, and fills in the gradient.
    virtual double height(const vector<double>& x, vector<double>& gradient) = 0;
    //! A positive definite guess at minus the Hessian, at the x of the last call of height.
    virtual matrix<double> curvature() = 0;
};

//! Moves x uphill by the BFGS method; it never goes down. iterations counts the calls of height.
//!
//! This is the second way to speed EM up. The sum of the eta_k has the slope of the log-likelihood
//! at the current estimate, so with its curvature the first step is EM's. Later ones learn how
//! much flatter the likelihood is. That also works where EM slows without bound, as when a
//! variance heads for 0.
em_summary climb(hill& landscape, vector<double>& x, const em_options& options);

} // namespace gr::emmp::engine
