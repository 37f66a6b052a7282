// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaner/samples.h"

namespace gr::emmp::cleaning {

//! A chirp over some samples: an AR(1) process whose pole moves along the unit circle.
struct chirp_fit {
    range part;
    kernels::chirp shape; //!< about the middle of the part
    cfloat amplitude = 0;
    float misfit = 0;            //!< mean power of what it leaves
    bool rate_is_proven = false; //!< the samples rule out a rate of 0

    float middle() const { return float(part.begin + part.end - 1) / 2; }
    float frequency() const { return float(shape.frequency); }
    float rate() const { return float(shape.rate); }
    float power() const { return std::norm(amplitude); }

    //! The same chirp, over other samples.
    void move_to(range other);
    //! Fits it anew by Gauss-Newton steps. The rate changes only if that explains more than the
    //! noise would.
    void refine(const cfloat* x, float noise);
    //! errors[k] = |x[where.begin + k] - chirp|^2, in the part or beyond it.
    void errors(const cfloat* x, range where, float* errors) const;
    //! The variance of what no polynomial amplitude explains.
    float noise_left(const cfloat* x) const;
    //! Fits those of the first `most` polynomial terms of the amplitude that stand over the noise,
    //! and returns their number.
    int fit_terms(const cfloat* x, float noise, int most, kernels::amplitude_terms& terms) const;
    //! Subtracts it with those terms. From real samples it subtracts the mirror image too.
    void subtract(cfloat* x,
                  float noise,
                  bool is_real = false,
                  int most_terms = kernels::max_terms) const;

private:
    float step(const cfloat* x, float noise);
};

} // namespace gr::emmp::cleaning
