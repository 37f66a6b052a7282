// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/vectors.h"

#include <volk/volk_alloc.hh>

namespace gr::emmp {

/*!
 * One complex value for each frequency w = 2 pi (k + 1/2) / n, where n is a multiple of 4.
 *
 * The values at w, -w, pi + w and pi - w are stored side by side in four quadrants, since they
 * share their sines and cosines. Each quadrant is padded with zeros to whole vectors.
 */
class bins
{
public:
    static constexpr int widest_vector = 8;

    explicit bins(int max_size)
        : d_stride(padded(max_size / 4) + widest_vector), d_values(8 * size_t(d_stride))
    {
    }

    static int padded(int count)
    {
        return (count + widest_vector - 1) / widest_vector * widest_vector;
    }

    double* re(int quadrant) { return &d_values[size_t(d_stride) * 2 * quadrant]; }
    double* im(int quadrant) { return re(quadrant) + d_stride; }
    const double* re(int quadrant) const { return &d_values[size_t(d_stride) * 2 * quadrant]; }
    const double* im(int quadrant) const { return re(quadrant) + d_stride; }

private:
    int d_stride; // a little over a power of two, or the planes would share their cache sets
    volk::vector<double> d_values;
};

//! The frequencies of the first quadrant.
struct bin_frequencies {
    explicit bin_frequencies(int max_size)
        : cos(bins::padded(max_size / 4)), sin(cos.size()), counts(cos.size())
    {
    }

    int size = 0; //!< over all four quadrants
    volk::vector<double> cos, sin;
    volk::vector<double> counts; //!< the bins that each stands for; 0 in the padding
};

//! A window of `samples` samples on a grid of nodes, which may be fewer; see panel_rule.
struct binned_window {
    explicit binned_window(int max_size) : grid(max_size), spectrum(max_size), excess(max_size) {}

    int samples = 0;
    bin_frequencies grid;
    bins spectrum;
    bins excess; //!< a node's power less |spectrum|^2, in the real part; may be negative
};

} // namespace gr::emmp
