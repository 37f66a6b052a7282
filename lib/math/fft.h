// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <volk/volk_alloc.hh>

#include <complex>
#include <memory>

namespace gr::emmp {

enum class fft_kind {
    forward,     //!< X[k] = sum_n x[n] exp(-2 pi j k n / size)
    backward,    //!< the same with +j, and no scaling
    real_forward //!< reads `size` reals from the start of the input, and writes bins 0 .. size / 2
};

//! A discrete Fourier transform of one size by FFTW, for Real = float or double. Any thread may
//! make or run one, and the same input gives the same bits from run to run.
template <class Real>
class fft
{
public:
    using complex = std::complex<Real>;

    explicit fft(int size, fft_kind kind = fft_kind::forward);

    int size() const { return d_size; }
    //! From one array to another, each the start of a volk::vector.
    void run(const complex* input, complex* output) const;

private:
    int d_size;
    fft_kind d_kind;
    std::shared_ptr<void> d_plan;
};

//! Whether fft::run allocates nothing at this size, which has then no prime factor over 13.
bool is_fast_fft_size(int size);

int power_of_two_from(int least);

} // namespace gr::emmp
