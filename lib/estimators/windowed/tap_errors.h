// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"
#include "estimators/windowed/reference_sums.h"
#include "math/cholesky.h"

namespace gr::emmp {

/*!
 * The expected squared error of each tap of a least-squares fit.
 *
 * It is the noise variance times the diagonal of the inverse weight, if the noise or the reference
 * is white. If neither is, the scatter of the messages from the window's parts shows it.
 */
class tap_errors
{
public:
    explicit tap_errors(int num_taps);

    //! Fills in the variances of `fit`, from its taps and its noise. `sums` are those of `window`.
    void find(const sample_window& window, const reference_sums& sums, window_fit& fit);

private:
    void measure_scatter(const sample_window& window, int parts, const window_fit& fit);

    int d_size;
    cholesky<complex_d> d_solver;
    std::vector<complex_d> d_step, d_sums, d_residual;
    std::vector<double> d_scatter;
};

} // namespace gr::emmp
