// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"
#include "math/vectors.h"

#include <vector>

namespace gr::emmp {

//! Power spectra by Welch's method, and the sequences that have a given spectrum.
class band_spectrum
{
public:
    //! For stretches of about `count` samples, with some 30 or more of them averaged in each bin.
    explicit band_spectrum(int count);

    int bins() const { return d_forward.size(); }
    //! The mean of `powers` is the variance of the samples. `count` is at least bins().
    void estimate(const complex_d* samples, int count, std::vector<double>& powers);
    //! lags[l] is the mean over the bins of values[k] exp(2 pi j k l / bins()), for l < count.
    void invert(const std::vector<double>& values, int count, complex_d* lags);
    //! The median of the `values` that are under `limit`, or 0 if none is.
    double median_under(const std::vector<double>& values, double limit);

private:
    fft<double> d_forward;
    std::vector<double> d_taper, d_sorted;
    volk::vector<complex_d> d_time, d_spectrum;
};

} // namespace gr::emmp
