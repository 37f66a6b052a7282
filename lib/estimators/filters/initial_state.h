// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/filters/noise_model.h"

namespace gr::emmp {

/*!
 * What the samples before a stretch would have added to its first p innovations' drive.
 *
 * From rest, A / B puts out y = e + F u: the true innovations e, plus the response of 1 / B to p
 * unknown values u that are independent of e. Column j of F is the impulse response g, delayed by
 * j. In units of Var(e), the mean of u given y is
 *
 *     (I + Cov(u) F^H F)^-1 Cov(u) F^H y,        Cov(u) = A Cov(x) A^H - B B^H,
 *
 * with A and B as p by p lower triangular matrices.
 *
 * `correlation` holds F^H y and receives that mean; `gram` is the first column of F^H F; `tail` is
 * the end of g, last value first. All are of one length: p, or less in a stretch shorter than p.
 */
template <class T>
void solve_initial_state(const noise_model<T>& model,
                         const std::vector<T>& gram,
                         const std::vector<T>& tail,
                         std::vector<T>& correlation);

} // namespace gr::emmp
