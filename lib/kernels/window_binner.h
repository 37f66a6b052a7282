// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/bin_transform.h"

#include <vector>

namespace gr::emmp {

//! Transforms a window once, and then lays it out on grids of any fineness, at unit power.
class window_binner
{
public:
    //! A white floor this far under the window's power is added, so that a noiseless signal has a
    //! likelihood. It lies above the rounding errors of the sweeps.
    static constexpr double dither = 1e-12;

    //! No grid will have fewer than `least_bins`, unless it has one for each sample.
    window_binner(int max_size, int least_bins);

    //! Takes `size` samples of mean square `power`, save the oldest size % 4. They must stay in
    //! place until the next call.
    void load(const complex_d* samples, int size, double power);
    //! Moves to the coarsest grid of at least `least` bins, or else to one bin a sample.
    void select(double least);

    const binned_window& window() const { return d_window; }
    int samples() const { return d_window.samples; }
    int bin_count() const { return d_window.grid->size; }
    //! Sums of y[k] conj(y[k - l]), wrapped round the window, for l < samples() / 4.
    const complex_d* autocorrelation() const { return d_autocorrelation.data(); }
    //! About the size of the sums at the lags that the grid leaves out.
    double neglected() const { return d_late_correlation; }
    //! Back to samples, from one bin a sample.
    void inverse(const bins& spectrum, complex_d* samples) { d_whole.inverse(spectrum, samples); }

private:
    double late_correlation(int lags) const;
    void fold(bin_transform& coarse);

    bin_transform d_whole;
    std::vector<std::unique_ptr<bin_transform>> d_coarse;
    binned_window d_window;
    const complex_d* d_samples = nullptr;
    double d_gain = 1;
    double d_late_correlation = 0;
    volk::vector<complex_d> d_autocorrelation, d_piece;
};

} // namespace gr::emmp
