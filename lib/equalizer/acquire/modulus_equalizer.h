// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "equalizer/model/segment.h"
#include "math/cholesky.h"

namespace gr::emmp::equalizer {

//! A linear equalizer over all branches, found blind by making its output's kurtosis least. The
//! first start is the plain receiver's matched filter, and is not adapted.
class modulus_equalizer
{
public:
    static constexpr int starts = 5;

    explicit modulus_equalizer(const segment& rows);

    //! Takes rows.samples. Returns false if they look like noise and tones from every start.
    bool load(segment& rows);
    //! Returns the share of the output that is signal, by its kurtosis; 0 if chance could explain
    //! it.
    double converge(int start);

    planar output() { return d_output.data(); }
    int count() const { return d_count; }
    //! Output k draws on the rows from `first_row() + k` on, `length()` of them.
    int first_row() const { return d_sizes.span(); }
    int length() const { return d_length; }
    //! The taps that give the output, `length()` for each branch.
    const std::vector<cfloat>& taps() const { return d_taps; }
    //! The antenna that the starts begin from.
    int antenna() const { return d_branch % d_sizes.antennas; }
    //! See workspace::effort().
    double effort() const { return d_effort; }

private:
    planar input(int branch) { return d_rows->samples[branch] + (first_row() + d_length - 1); }
    bool factor_covariance();
    void set_matched_filter(int branch, double late);
    double find_timing(int branch);
    void set_start(int start, int branch);
    double equalize();
    double tonal_kurtosis();
    double descend(int rounds);
    void centre();
    void keep_real_axis();

    const layout& d_sizes;
    const int d_longest;
    double d_kurtosis = 0; // of the constellation, less a Gaussian's
    double d_power = 0;    // of the last output, before it was scaled
    double d_effort = 0;
    segment* d_rows = nullptr;
    int d_length = 0, d_count = 0, d_branch = 0;
    planar_buffer d_output, d_gradient;
    cholesky<complex_d> d_solver;
    std::vector<cfloat> d_taps, d_lags, d_predictor;
    std::vector<complex_d> d_step;
};

} // namespace gr::emmp::equalizer
