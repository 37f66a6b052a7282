// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/unordered_fft.h"
#include "math/vectors.h"

#include <volk/volk_alloc.hh>

namespace gr::emmp {

using bin_values = volk::vector<complex_d>;

//! Transforms that are long enough to convolve or correlate two sequences of `num_taps` values.
//! Their bins are in no useful order.
class padded_fft
{
public:
    explicit padded_fft(int num_taps);

    int bins() const { return d_fft.size(); }
    //! Of `count` values from `place` on, among zeros.
    void forward(const complex_d* x, int count, int place, bin_values& spectrum);
    //! The first `count` values of the sequence.
    void backward(const bin_values& spectrum, int count, complex_d* x);
    //! Returns `count` values from `place` on, of the sum of the convolutions of so many pairs of
    //! sequences, which are given by their spectra. They last until the next call.
    const complex_d*
    convolve(const bin_values* x, const bin_values* y, int pairs, int count, int place);

private:
    kernels::unordered_fft<double> d_fft;
    bin_values d_work, d_time;
};

} // namespace gr::emmp
