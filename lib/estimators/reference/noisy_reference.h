// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/band_spectrum.h"
#include "estimators/reference/path_picker.h"
#include "estimators/windowed/fitter.h"

#include <optional>

namespace gr::emmp {

/*!
 * The taps from a reference that has noise of its own, as one from a second receiver has.
 *
 * Least squares then finds the channel after a Wiener filter, which spreads each path. The noise
 * shows as a floor in the reference's spectrum that the samples know nothing of. Both signals are
 * filtered to where the reference stands over that floor, and the noise's known part is taken out
 * of the normal equations.
 */
class noisy_reference
{
public:
    noisy_reference(int num_taps, int window, bool real);

    //! `residual` is what least squares leaves of the window. If the reference is noisy, it
    //! replaces the taps and their variances, and returns the reference's signal-to-noise ratio.
    //! `motion` is the share of the power that only moving taps explain. Noise can seem to be
    //! motion; if there is more than that, the taps are left.
    std::optional<double> apply(const sample_window& window,
                                const complex_d* residual,
                                double motion,
                                path_picker& picker,
                                window_fit& result);
    //! Taps of the Wiener filter to either side of a path, at most.
    int reach() const { return d_spectrum.bins(); }

private:
    double find_floor(double mean);
    bool is_noise(double floor, int count) const;
    double design_filter(double floor);
    bool fit(const sample_window& window, double floor, path_picker& picker, window_fit& result);

    int d_size;
    double d_nats;
    band_spectrum d_spectrum;
    std::vector<double> d_of_reference, d_of_samples, d_of_residual, d_gains;
    tap_equations::coefficients d_filter, d_lags;
    volk::vector<complex_d> d_samples, d_reference; // filtered
    long_equations d_equations;
};

} // namespace gr::emmp
