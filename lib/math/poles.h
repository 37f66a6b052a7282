// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The poles of an autoregression: 1 - sum_j a_j z^-j = prod_i (1 - poles[i] z^-1).
//
// Coefficients hold poles that lie close together to few digits, and poles hold themselves in full.

#include "math/vectors.h"

#include <vector>

namespace gr::emmp {

/*!
 * Finds the poles of finite coefficients, by the iteration of Aberth and Ehrlich. It starts from
 * `poles` if they are as many as `a`, and allocates only if they have no room for that many.
 *
 * They come by falling radius. If `real`, each is real or is followed by its conjugate. One outside
 * the unit circle gives way to its mirror image, which divides |A|^2 by the factor returned.
 */
double find_poles(const std::vector<complex_d>& a, bool real, std::vector<complex_d>& poles);

//! The inverse. It reorders the poles, so that no partial product is large.
void expand_poles(std::vector<complex_d>& poles, bool real, std::vector<complex_d>& a);

//! No pole is taken to lie nearer to the unit circle.
constexpr double least_pole_margin = 1e-13;

//! Draws the poles that lie within `margin` of the unit circle in to that distance.
void keep_margin(std::vector<complex_d>& poles, double margin);

//! Coefficients that pass is_stable(). The outermost poles give way for that, from `margin` on.
void expand_stably(std::vector<complex_d>& poles,
                   double margin,
                   bool real,
                   std::vector<complex_d>& a,
                   std::vector<complex_d>& work);

//! The mean of 1 / |A|^2 over bands of frequencies. A line counts for its power, however narrow.
class band_means
{
public:
    //! Band i is `width` wide, and centred on first + i step; all in radians a sample.
    band_means(int count, double first, double step, double width);

    //! It lasts until the next call.
    const std::vector<double>& of(const std::vector<complex_d>& poles);

private:
    double d_first, d_step, d_width;
    std::vector<double> d_cosines, d_sines, d_nearest, d_means;
};

} // namespace gr::emmp
