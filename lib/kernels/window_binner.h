// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/bin_transform.h"
#include "kernels/panel_sweeps.h"

namespace gr::emmp {

/*!
 * Transforms a window once, at unit power, and then lays it out on a grid that suits a model.
 *
 * The grid is made of panels of 8, 16, 32 ... bins, with 8 nodes each: wide where the model is
 * smooth, and down to single bins around a narrow line.
 */
class window_binner
{
public:
    //! A white floor this far under the window's power is added, so that a noiseless signal has a
    //! likelihood. It lies above the rounding errors of the sweeps.
    static constexpr double dither = 1e-12;

    //! For polynomials of up to this degree.
    window_binner(int max_size, int degree);

    //! Takes `size` samples of mean square `power`, save the oldest size % 4.
    void load(const complex_d* samples, int size, double power);
    //! Moves to the coarsest grid on which no panel errs by more than `error` in J.
    void select(const kernels::bin_model& model, double scale, double error);
    //! Moves to one node for each bin.
    void select_all();

    const binned_window& window() const { return d_window; }
    int samples() const { return d_window.samples; }
    int node_count() const { return d_window.grid.size; }
    //! Sums of y[k] conj(y[k - l]), wrapped round the window, for l < lags().
    const complex_d* autocorrelation() const { return d_autocorrelation.data(); }
    //! Enough for a predictor several times as long as the polynomial, if the window is.
    int lags() const { return std::min(static_cast<int>(d_autocorrelation.size()), samples() / 4); }
    //! Back to samples, after select_all().
    void inverse(const bins& spectrum, complex_d* samples) { d_whole.inverse(spectrum, samples); }

private:
    void place_nodes();
    void gather(int level, int panel);
    template <class Accept>
    void cover(int degree, const Accept& accept);

    bin_transform d_whole;
    std::vector<kernels::panel_layer> d_layers;
    std::vector<std::vector<bool>> d_gathered; // of each layer's panels, for this window
    binned_window d_window;
    std::vector<complex_d> d_autocorrelation;
};

} // namespace gr::emmp
