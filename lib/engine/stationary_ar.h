// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "engine/fit_frame.h"
#include "engine/shift_register.h"

namespace gr::emmp::engine {

//! Raises the likelihood of a stationary AR process in white noise from the estimates in at, with
//! what summary has left of the iterations. The data of states have a power of about 1.
//!
//! The first `order` values of w have a density that depends on the coefficients too. Its EM
//! message is not Gaussian, so the M-step is numerical. It matters on short data, and it keeps the
//! poles inside the unit circle.
template <class T>
void fit_stationary_ar(shift_register<T>& states,
                       const fit_options<T>& options,
                       estimates<T>& at,
                       em_summary& summary);

//! The root mean square error of each coefficient, where the likelihood has its maximum.
template <class T>
std::vector<double> ar_errors(shift_register<T>& states,
                              const std::optional<double>& given_noise_var,
                              const estimates<T>& maximum);

//! Moves at to the nearest place that fit_stationary_ar can start from.
template <class T>
void make_feasible(estimates<T>& at);

//! An earlier result as a start, for data scaled by 1 / sqrt(power). Neither variance stays so
//! near 0 that the likelihood has no slope by which to leave.
template <class T>
estimates<T> warm_ar_start(const std::vector<T>& a, const filter_model<T>& earlier, double power);

//! The number-th place to start from, for data with autocorrelation r[0 .. order], r[0] = 1.
template <class T>
estimates<T> ar_start(std::vector<T> r, int number);

} // namespace gr::emmp::engine
