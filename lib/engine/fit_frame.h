// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What the fits share. They work on data scaled to power 1.

#include <gnuradio/emmp/engine/fit.h>

#include "engine/learner.h"

#include <string>

namespace gr::emmp::engine {

//! The most coefficients of one kind in a fit.
constexpr int longest_filter = 1024;
//! Variances stay above this part of the data's power, below which rounding rules the likelihood.
constexpr double least_variance = 1e-13;

template <class T>
double variance_of(const node_estimate<T>& estimate)
{
    return std::real(estimate.noise(0, 0));
}

template <class T>
node_estimate<T> constant_estimate(const vector<T>& theta, double variance)
{
    return {{theta}, identity<T>(1, variance)};
}

//! The model of Section IV-B.
template <class T>
estimates<T> ar_estimates(const vector<T>& a, double innovation_var, double noise_var)
{
    return {constant_estimate(a, innovation_var),
            constant_estimate<T>(vector<T>::Ones(1), noise_var)};
}

template <class T>
struct unit_power {
    //! Refuses infinite values. NaN stays.
    unit_power(const std::string& name, const std::vector<T>& data);

    std::vector<T> values;
    double scale = 0; //!< the root mean square that the data had
    Index present = 0;

    double power() const { return scale * scale; }
    //! Takes the likelihoods of values to those of the data.
    void restore(em_summary& summary) const;
};

//! coeffs and noise_coeffs are the sizes that options.start must have.
template <class T>
void check_fit_options(const fit_options<T>& options, int coeffs, int noise_coeffs);

template <class T>
void check_model(const std::string& name,
                 const filter_model<T>& model,
                 Index coeffs,
                 Index noise_coeffs);

//! The sample autocorrelation at lags 0 .. lags, positive semi-definite, with r[0] = 1.
template <class T>
std::vector<T> autocorrelation(const std::vector<T>& y, int lags);

//! Runs the learner from at, on node `which`, and leaves its estimates there. With drift it runs to
//! the end. Without, it makes only the serial passes, if options ask for them.
template <class T>
void run_schedule(state_side<T>& states,
                  int which,
                  const fit_options<T>& options,
                  estimates<T>& at,
                  em_summary& summary);

//! Sets coeffs to the mean of path, and keeps the path if it drifts.
template <class T>
void set_coeffs(fit_result<T>& result,
                const std::vector<vector<T>>& path,
                double scale,
                bool drifts);

//! The part of an expectation that comes from a node's summed moments.
template <class T>
expectation<T> summed_message(const moments<T>& sums, double variance);

} // namespace gr::emmp::engine
