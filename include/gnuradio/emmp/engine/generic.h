// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Table I, the rule for any node g(x_1, ..., x_m, theta), here with discrete x:
//
//     eta(theta) = E[log g(X_1, ..., X_m, theta)],
//     under p_local(x) ~ g(x, estimate) mu_1(x_1) ... mu_m(x_m).
//
// A table lists a value for each (x_1, ..., x_m), with the last index running fastest.

#include <gnuradio/emmp/engine/em.h>

#include <functional>
#include <vector>

namespace gr::emmp::engine {

using table = std::vector<double>;

//! The table of log g at theta. -infinity marks what cannot happen.
using log_factor = std::function<table(const std::vector<double>& theta)>;

//! p_local, from the table of log g and the sum-product messages that arrive at the node.
EMMP_API table local_posterior(const table& log_g, const std::vector<table>& incoming);

//! eta, the logarithm of the EM message.
EMMP_API std::function<double(const std::vector<double>& theta)>
generic_message(const log_factor& log_g,
                const std::vector<double>& estimate,
                const std::vector<table>& incoming);

//! A user's node type g_k(x_{k-1}, x_k, theta), repeated for k = 1 .. N: a hidden Markov model.
struct discrete_chain {
    table initial; //!< the distribution of X_0, whose size is the number of states

    //! One table over (k, x_{k-1}, x_k). A NaN in it marks a theta outside the model.
    log_factor log_g;

    //! The M-step: the theta that maximises the sum of the eta_k, given each section's p_local in
    //! the layout of log_g. If this is left empty, that sum is maximised numerically.
    std::function<std::vector<double>(const table& posterior)> maximise = {};
};

struct learned_chain : em_summary {
    std::vector<double> theta;
    table posterior; //!< over (k, x_{k-1}, x_k)
};

EMMP_API learned_chain learn(const discrete_chain& chain,
                             const std::vector<double>& theta,
                             const em_options& options = {});

} // namespace gr::emmp::engine
