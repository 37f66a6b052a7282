// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"
#include "math/vectors.h"

#include <vector>

namespace gr::emmp::kernels {

/*!
 * A transform whose size is a power of two, with its bins in an order of its own. That does for a
 * convolution. From 4096 points on it is about twice as quick as a plan that FFTW has not measured,
 * since it splits the samples by frequency into parts that fit the first cache.
 */
class unordered_fft
{
public:
    explicit unordered_fft(int size);

    int size() const { return d_size; }
    //! Each array is the start of a volk::vector. This spoils the samples.
    void forward(complex_d* samples, complex_d* spectrum) const;
    //! Gives size() times the samples.
    void backward(const complex_d* spectrum, complex_d* samples) const;

private:
    //! Splits `size` samples into `parts`, in one direction.
    struct stage {
        stage(int size, int parts, fft_kind kind);
        void combine(complex_d* samples) const;
        void twiddle(complex_d* samples) const;

        int size, parts;
        std::shared_ptr<void> plan;
        std::vector<complex_d> twiddles; // of all parts but the first
    };

    int d_size;
    std::vector<stage> d_splits, d_joins;
    fft<double> d_forward, d_backward; // of the smallest parts
};

} // namespace gr::emmp::kernels
