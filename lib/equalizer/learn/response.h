// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"
#include "math/cholesky.h"
#include "terms/trend_smoother.h"

namespace gr::emmp::equalizer {

//! The M-step of the taps: the inner product of the paper's Table III, with a random walk behind
//! it.
class response_learner
{
public:
    explicit response_learner(const layout& sizes);

    //! Turns each knot's gradient into the step that its EM message asks of the taps. The
    //! messages share the shape of their weight matrix, which is the symbols' autocorrelation.
    void find_steps(segment& rows, const link_model& model);

    //! Smooths the knots' steps into new taps, and adds to each knot's `change`.
    void learn(segment& rows, const link_model& prior, link_model& model, bool relearn_wander);

    trend_smoother smoother;

private:
    void invert(float scale);
    void add_messages(const segment& rows, const link_model& model);
    void find_shape(const link_model& prior, link_model& model);
    void find_shares(const segment& rows, const link_model& model);

    const layout& d_sizes;
    cholesky<cfloat> d_solver;
    const size_t d_stride; // of the matrices' rows
    std::vector<cfloat> d_lags, d_root, d_inverse;
    std::vector<double> d_shares, d_level;
    std::vector<complex_d> d_shape; // of unit size
    std::vector<complex_d> d_sum;
};

//! Keeps of some taps only what lies along a shape.
void project(const complex_d* shape, complex_d* taps, int size);

} // namespace gr::emmp::equalizer
