// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/layout.h"
#include "kernels/planar.h"
#include "math/cholesky.h"

namespace gr::emmp::equalizer {

//! The unbiased MMSE decision-feedback equalizer of finite length for a known response:
//! symbol k is about the forward filters' output, less sum_l feedback[l] symbol[k - 1 - l].
class feedback_filter
{
public:
    explicit feedback_filter(const layout& sizes);

    void design(const cfloat* response, double noise_var);
    //! For a response that has moved since design(). While the decisions can spare what that costs,
    //! the forward filters keep their shape.
    void follow(const cfloat* response, double noise_var);

    //! Adds what the forward filters make of one branch's samples to `count` outputs.
    void add_outputs(int branch, planar samples, int count, planar outputs) const
    {
        subtract_convolved(outputs, samples + (length - 1), &forward[size_t(branch) * length],
                           length, count, outputs);
    }

    const int length; //!< rows, from the symbol's own on, that the forward filters read
    //! For each branch, in the order that convolves, and negated.
    std::vector<cfloat> forward;
    std::vector<cfloat> feedback;
    //! The variance of the output's error across the signal, which is what a phase detector sees.
    float quadrature_var = 1;
    float in_phase_var = 1; //!< the same along it, which differs for real symbols
    //! For real symbols, what the filter makes of one in quadrature.
    float own_quadrature = 0;
    //! For real symbols, part of that error is the next symbols' precursors. These are the sizes of
    //! those that are worth waiting for, and the variance that is left without them.
    std::vector<float> precursors;
    float late_quadrature_var = 1;

private:
    float solve(const cfloat* response, float precision);
    void find_echoes(const cfloat* response);
    void find_precursors(const cfloat* response, float precision);

    const layout& d_sizes;
    cholesky<cfloat> d_solver;
    std::vector<cfloat> d_sums, d_solution, d_filter, d_taps, d_echoes;
    std::vector<cfloat> d_designed; // the response
    cfloat d_gain;                  // of the symbol itself
};

} // namespace gr::emmp::equalizer
