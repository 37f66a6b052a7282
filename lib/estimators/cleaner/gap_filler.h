// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/cleaner/samples.h"
#include "math/cholesky.h"

namespace gr::emmp::cleaning {

//! Puts in place of short pulses the background's posterior mean, given the samples around them
//! and an AR model of it. In a white background that is 0.
class gap_filler
{
public:
    gap_filler();

    //! Fills the pulses that reach into `wanted`, and zeroes the rest. They must be white: one that
    //! went through a filter has tails, from which the neighbours would rebuild it.
    void fill(cfloat* x, int count, const std::vector<range>& pulses, range wanted);

private:
    static constexpr int order = 12;
    static constexpr int most_unknowns = 64;
    static constexpr int part_size = 2048; // samples that share a model

    bool fit_model(const cfloat* x, range part);
    void fill_part(cfloat* x, int count);
    void solve(cfloat* x);
    bool find_weak_impulses(const cfloat* x, int count, range part, size_t strong);

    float d_power = 0;
    float d_prediction_gain = 1;
    std::array<cfloat, 2 * order + 1> d_precision{}; // a row of the inverse covariance
    std::vector<int> d_unknowns;
    std::vector<range> d_gaps; // of the part in hand
    std::vector<float> d_sorted;
    volk::vector<cfloat> d_errors;
    cholesky<complex_d> d_factor;
};

} // namespace gr::emmp::cleaning
