// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/fitter.h"

namespace gr::emmp {

//! The samples times Hann's taper, scaled so that a tone's transform is its amplitude.
void taper(const sample_window& window, complex_d* tapered);
//! That taper's noise bandwidth, in bins.
constexpr double taper_bandwidth = 1.5;

//! |A|^2 at the frequency of one of its poles, without that pole's factor.
double others_at(const std::vector<complex_d>& poles, size_t which);

/*!
 * Gives the lines of a fit the power that they have in the window.
 *
 * A line's power is its innovations' over twice its pole's distance from the unit circle. The
 * kernels' likelihood takes the first samples as given, so for a line that outlasts the window it
 * leaves that distance, and the power, to chance. This adds the likelihood of the line's start.
 */
class line_powers
{
public:
    line_powers(int max_window, bool real);

    //! Moves the poles of `fit` that are such lines, and returns whether there are any.
    bool settle(const sample_window& window, window_fit& fit);

private:
    double power_at(double frequency, int size);

    bool d_real;
    volk::vector<complex_d> d_tapered, d_turned;
};

} // namespace gr::emmp
