// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Tables II to IV: the multiplier U = A(Theta) X, grouped with Y = U + Z.
//
// For complex values A(Theta) conjugates nothing, V_XY is E[(X - m_X) (Y - m_Y)^H], and an EM
// message is exp(-theta^H W theta + 2 Re(theta^H W m)). Each rule is then the paper's, with the
// moments of X and Y conjugated. noise is the covariance matrix of Z, the paper's V_Z.

#include <gnuradio/emmp/engine/gaussian.h>

namespace gr::emmp::engine {

//! The joint posterior of a multiplier's input X and output Y.
template <class T>
struct marginals {
    vector<T> mean_x;
    vector<T> mean_y;
    matrix<T> cov_x;
    matrix<T> cov_xy;
    matrix<T> cov_y;
};

//! Table IV, from the messages that arrive along X and Y, and a = A(theta). Any of the messages
//! and noise may be singular, as long as X is determined.
template <class T>
EMMP_API marginals<T> local_marginals(const covariance_form<T>& x,
                                      const covariance_form<T>& y,
                                      const matrix<T>& a,
                                      const matrix<T>& noise);
template <class T>
EMMP_API marginals<T> local_marginals(const covariance_form<T>& x,
                                      const precision_form<T>& y,
                                      const matrix<T>& a,
                                      const matrix<T>& noise);
template <class T>
EMMP_API marginals<T> local_marginals(const precision_form<T>& x,
                                      const covariance_form<T>& y,
                                      const matrix<T>& a,
                                      const matrix<T>& noise);
template <class T>
EMMP_API marginals<T> local_marginals(const precision_form<T>& x,
                                      const precision_form<T>& y,
                                      const matrix<T>& a,
                                      const matrix<T>& noise);

//! Table III, A = Theta^T.
template <class T>
EMMP_API precision_form<T> inner_product_message(const marginals<T>& local, double noise_var);

//! Table III, A = Theta I. The message has size 1.
template <class T>
EMMP_API precision_form<T> scalar_times_vector_message(const marginals<T>& local,
                                                       const matrix<T>& noise);

//! Table III, A = diag(Theta).
template <class T>
EMMP_API precision_form<T> componentwise_message(const marginals<T>& local, const matrix<T>& noise);

//! Table III, A = companion_matrix(Theta), with noise on the first component of Y alone.
template <class T>
EMMP_API precision_form<T> autoregression_message(const marginals<T>& local, double innovation_var);

//! Table III, A = Theta. The message is about the rows of Theta, one after the other.
template <class T>
EMMP_API precision_form<T> general_matrix_message(const marginals<T>& local,
                                                  const matrix<T>& noise);

//! Table II: the inner product whose output is observed as y, at the estimate theta.
template <class T>
EMMP_API precision_form<T>
observed_output_message(const covariance_form<T>& x, const vector<T>& theta, T y, double noise_var);
template <class T>
EMMP_API precision_form<T>
observed_output_message(const precision_form<T>& x, const vector<T>& theta, T y, double noise_var);

//! theta^T on top of a shift by one place.
template <class T>
EMMP_API matrix<T> companion_matrix(const vector<T>& theta);

//! E[Z Z^H] for Z = Y - A X. Its mean over the sections is the M-step for noise.
template <class T>
EMMP_API matrix<T> noise_moment(const marginals<T>& local, const matrix<T>& a);

} // namespace gr::emmp::engine
