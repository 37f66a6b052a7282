// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/unordered_fft.h"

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
    //! Returns bins() times the sequence, which lasts until the next transform.
    const complex_d* backward(const bin_values& spectrum);
    //! The first `count` values of the sequence.
    void backward(const bin_values& spectrum, int count, complex_d* x);
    //! Sets the sequence to zero, except for `count` values from `place` on.
    void keep(int count, int place, bin_values& spectrum);

private:
    kernels::unordered_fft d_fft;
    bin_values d_time;
};

} // namespace gr::emmp
