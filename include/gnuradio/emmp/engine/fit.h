// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Exact maximum-likelihood fits of one array, for T = double or std::complex<double>.
// A NaN in y is a missing sample. Bad arguments throw std::invalid_argument.

#include <gnuradio/emmp/engine/em.h>

#include <optional>
#include <vector>

namespace gr::emmp::engine {

//! The parameters of y[k] = sum_i h[i] u[k-i] + w[k] + z[k], w[k] = sum_j a[j] w[k-j] + e[k].
template <class T>
struct filter_model {
    std::vector<T> coeffs;       //!< a[1..order] for fit_ar, h for fit_fir
    std::vector<T> noise_coeffs; //!< a[1..ar_order] for fit_fir with a reference
    double innovation_var = 0;   //!< of e
    double noise_var = 0;        //!< of z
};

template <class T>
struct fit_options : em_options {
    //! The one place to start from, such as the last window's result.
    std::optional<filter_model<T>> start;
    //! Without start, fit_ar climbs from this many places and keeps the highest maximum.
    //! max_iterations holds for each. 0 chooses by the size of the problem.
    int starts = 0;
    //! Held at this value if given, else learned.
    std::optional<double> noise_var;
    engine::schedule schedule = schedule::sweeps;
    //! Above 0, each of coeffs is a random walk whose variance grows by this much a sample.
    double drift = 0;
    //! With drift or the serial schedule: how many samples share one value of coeffs.
    int segment = 32;
    //! Asks for the error bars, which take two more E-steps for each real parameter.
    bool error_bars = false;
};

template <class T>
struct fit_result : filter_model<T>, em_summary {
    //! With drift, the coefficients of each segment in turn; coeffs is then their mean.
    std::vector<std::vector<T>> path;
    //! The root mean square error expected of each value: very large or infinite for one that the
    //! data leave open. Empty unless the fit has converged. With drift, only the path of a fit with
    //! a reference and its noise_coeffs have them.
    std::vector<double> coeffs_std, noise_coeffs_std;
    std::vector<std::vector<double>> path_std;
};

//! Section IV-B: a stationary AR process in white noise, y = w + z. y must be longer than order.
template <class T>
EMMP_API fit_result<T>
fit_ar(const std::vector<T>& y, int order, const fit_options<T>& options = {});

//! Section IV-A: y = h * u + z for an unknown white Gaussian u of power 1. The data fix only
//! |H|^2 + noise_var, so give noise_var. The taps are minimum-phase, the first real and positive.
template <class T>
EMMP_API fit_result<T>
fit_fir(const std::vector<T>& y, int num_taps, const fit_options<T>& options = {});

//! y = h * u + w + z for a known u, with w of order ar_order (0: no w). reference ends where y
//! ends. It is as long as y, with zeros taken before it, or num_taps - 1 samples longer.
template <class T>
EMMP_API fit_result<T> fit_fir(const std::vector<T>& y,
                               const std::vector<T>& reference,
                               int num_taps,
                               int ar_order = 0,
                               const fit_options<T>& options = {});

//! One E-step. The EM messages of all sections multiply to a Gaussian in coeffs, whose mean
//! solves weight * coeffs = weighted_mean.
template <class T>
struct expectation {
    std::vector<T> weight; //!< square, row after row
    std::vector<T> weighted_mean;
    int sections = 0;          //!< how many messages were summed
    double innovation_var = 0; //!< the mean of E|e|^2
    double noise_var = 0;      //!< the mean of E|z|^2
    double log_likelihood = 0; //!< nats
    std::vector<T> smoothed;   //!< E[w[k] | y], or E[u[k] | y]
};

//! The E-step of fit_ar. weight(i, j) = sum_k E[conj(w[k-1-i]) w[k-1-j]] / innovation_var, and
//! weighted_mean(i) = sum_k E[conj(w[k-1-i]) w[k]] / innovation_var, over k = order .. size - 1.
template <class T>
EMMP_API expectation<T> expect_ar(const std::vector<T>& y, const filter_model<T>& model);

//! The E-step of the blind fit_fir. weight(i, j) = sum_k E[conj(u[k-i]) u[k-j]] / noise_var, and
//! weighted_mean(i) = sum_k E[conj(u[k-i])] y[k] / noise_var.
template <class T>
EMMP_API expectation<T> expect_fir(const std::vector<T>& y, const filter_model<T>& model);

} // namespace gr::emmp::engine
