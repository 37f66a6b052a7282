// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Error bars from the observed information, which is minus the log-likelihood's curvature at its
// maximum. The weight of an EM message overstates that, because it takes the states for known. But
// the message has the likelihood's own slope, and the change of that slope gives the curvature.

#include "engine/algebra.h"

#include <functional>

namespace gr::emmp::engine {

//! A step of this many standard deviations, as EM's message has them, is far over the rounding of a
//! slope and too short for the curvature to change.
constexpr double probing_step = 0.05;

//! Returns the log-likelihood at x, or -infinity outside the model, and fills in its slope.
using slope_function = std::function<double(const vector<double>& x, vector<double>& slope)>;

//! By central differences. A coordinate whose step is 0, or leaves the model, gets no information.
matrix<double> observed_information(const slope_function& likelihood,
                                    const vector<double>& x,
                                    const vector<double>& steps);

//! The variance of each component of `rows` x, for an x of this information. It is infinite for one
//! that the information leaves open, and for all if that is not of a maximum. Only the lower
//! triangle is read.
template <class T>
vector<double> variances_of(const matrix<T>& information, const matrix<T>& rows);

//! The root mean square error of each value of type T, from the variances of its reals.
template <class T>
std::vector<double> errors_of(const vector<double>& variances)
{
    std::vector<double> errors(variances.size() / reals_in<T>);
    for (size_t i = 0; i < errors.size(); i++)
        errors[i] = std::sqrt(variances.segment(reals_in<T> * i, reals_in<T>).sum());
    return errors;
}

} // namespace gr::emmp::engine
