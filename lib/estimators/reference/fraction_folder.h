// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"
#include "math/cholesky.h"

namespace gr::emmp {

//! Takes a delay of part of a sample into a channel's taps. The interpolator's tails reach beyond
//! them; where the reference leaves part of the band empty, the taps of a short channel make up for
//! that.
class fraction_folder
{
public:
    explicit fraction_folder(int num_taps);

    //! The window's reference is turning at `frequency`.
    void fold(double fraction,
              const sample_window& window,
              double frequency,
              std::vector<complex_d>& taps);
    //! The same for the variances of the taps' errors, which are taken as independent.
    void fold(double fraction, std::vector<double>& variances);

private:
    static double gain(int offset, double fraction);

    static constexpr int tail = 64;

    int d_size;
    std::vector<complex_d> d_long, d_lags, d_tapered, d_correction;
    std::vector<double> d_variances;
    cholesky<complex_d> d_solver;
};

} // namespace gr::emmp
