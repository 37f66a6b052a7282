// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The parameter side of the graph (the paper's f_A), by max-product. For Gaussian messages that
// has the rules of sum-product, and the estimate is the mean.

#include <gnuradio/emmp/engine/gaussian.h>

#include <optional>
#include <vector>

namespace gr::emmp::engine {

//! Theta_1 = Theta_2 = ...: the product of the sections' EM messages, and of a Gaussian prior.
template <class T>
EMMP_API precision_form<T> equality_chain(const std::vector<precision_form<T>>& messages,
                                          const std::optional<precision_form<T>>& prior = {});

//! Theta_k = Theta_{k-1} + a step of covariance step: the max-marginal of each Theta_k.
//! The prior is on the first.
template <class T>
EMMP_API std::vector<precision_form<T>>
random_walk(const std::vector<precision_form<T>>& messages,
            const matrix<T>& step,
            const std::optional<precision_form<T>>& prior = {});

//! Where message peaks. What it leaves open is taken from current; without that it is refused.
template <class T>
EMMP_API vector<T> argmax(const precision_form<T>& message,
                          const std::optional<vector<T>>& current = {});

} // namespace gr::emmp::engine
