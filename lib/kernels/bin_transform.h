// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/bins.h"
#include "math/fft.h"

#include <optional>

namespace gr::emmp {

//! The unitary transform Y(w) = sum_k y[k] exp(-j w k) / sqrt(n) between samples and bins.
//! It takes any multiple of 4 up to max_size, and allocates in the constructor only.
class bin_transform
{
public:
    //! Fastest at max_size, if that has no prime factor over 13. Unless `resizable`, it must not.
    bin_transform(int max_size, bool resizable);

    void resize(int size);
    const bin_frequencies& frequencies() const { return d_frequencies; }

    //! Transforms gain * samples, for the next two to read.
    void forward(const complex_d* samples, double gain = 1);
    void read(bins& spectrum) const;
    //! sums[l] = sum_w |Y|^2 exp(j w l), for l < lags <= n / 2. It needs `resizable`.
    void autocorrelation(int lags, complex_d* sums);

    void inverse(const bins& spectrum, complex_d* samples);

private:
    bool is_direct() const;
    void transform(volk::vector<complex_d>& output);
    void transform_by_chirps(volk::vector<complex_d>& output);

    int d_size = 0;
    bin_frequencies d_frequencies;
    volk::vector<complex_d> d_half_bin; // exp(-j pi k / n) / sqrt(n)
    volk::vector<complex_d> d_input, d_output, d_spare;
    std::optional<fft<double>> d_direct, d_real;
    std::optional<fft<double>> d_padded; // for every other size
    volk::vector<complex_d> d_chirp, d_chirp_spectrum;
};

} // namespace gr::emmp
