// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"
#include "math/cholesky.h"

namespace gr::emmp {

//! Takes a delay of part of a sample into a channel's taps. The interpolator's tails reach beyond
//! them; where the reference leaves part of the band empty, the taps make up for that.
class fraction_folder
{
public:
    explicit fraction_folder(int num_taps);

    //! The window's reference is turning at `frequency`.
    void fold(double fraction,
              const sample_window& window,
              double frequency,
              std::vector<complex_d>& taps);

private:
    static constexpr int tail = 64;

    int d_size;
    std::vector<complex_d> d_long, d_lags, d_tapered, d_correction;
    cholesky<complex_d> d_solver;
};

} // namespace gr::emmp
