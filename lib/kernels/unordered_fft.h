// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <vector>

namespace gr::emmp::kernels {

//! The part of a sequence that is given, or wanted.
struct stretch {
    int place, count;
};

/*!
 * A transform for fast convolution, whose size is a power of two from 256 on. Its bins are in an
 * order of its own, which depends on the instruction set.
 *
 * It is as quick as a plan that FFTW has not measured up to 2048 points, and 2 to 3 times as quick
 * from 8192 on. It sorts nothing, and it pads, multiplies and cuts the values in passing.
 */
template <class Real>
class unordered_fft
{
public:
    using complex = std::complex<Real>;

    /*!
     * A block of n values is the sequence's polynomial modulo x^n - w^r. It splits into r blocks:
     * its part j is multiplied by w^j, and an r-point DFT goes across the parts.
     */
    struct plan {
        int size;
        int first_parts;                         //!< 4 or 8, with w = 1; later blocks have 4
        std::vector<std::vector<complex>> turns; //!< w, w^2 and w^3 of each block, level by level
        std::vector<Real> last_re, last_im;      //!< w of each block that is one vector long
    };

    //! The code for one instruction set, whose vectors have so many `lanes`.
    struct passes {
        int lanes;
        void (*forward)(const plan&, const complex*, stretch, complex*);
        void (*backward)(const plan&, const complex*, const complex*, complex*, stretch, complex*);
    };

    explicit unordered_fft(int size);

    int size() const { return d_plan.size; }
    //! Of a sequence that is x in `given`, and zero elsewhere.
    void forward(const complex* x, stretch given, complex* spectrum) const
    {
        d_passes.forward(d_plan, x, given, spectrum);
    }
    //! x is the `wanted` part of the sequence whose spectrum is this, times `filter` unless that is
    //! null. `work` has room for size() values, and may be the spectrum.
    void backward(const complex* spectrum,
                  const complex* filter,
                  complex* work,
                  stretch wanted,
                  complex* x) const
    {
        d_passes.backward(d_plan, spectrum, filter, work, wanted, x);
    }

private:
    plan d_plan;
    passes d_passes{};
};

} // namespace gr::emmp::kernels
