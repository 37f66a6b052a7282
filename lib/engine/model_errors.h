// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "engine/learner.h"

namespace gr::emmp::engine {

//! The root mean square error of each value of each theta that is learned, where the likelihood has
//! its maximum. No node may drift. It takes two E-steps for each real parameter.
template <class T>
per_node<std::vector<double>>
theta_errors(const per_node<node<T>>& nodes, state_side<T>& states, const estimates<T>& maximum);

} // namespace gr::emmp::engine
