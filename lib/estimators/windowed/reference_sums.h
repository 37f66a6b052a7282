// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/bins.h"

#include <vector>

namespace gr::emmp {

//! The product of the inner-product EM messages (Table II) over samples whose input is known, times
//! the noise variance: weight(i, j) = sum_k conj(u[k-i]) u[k-j], mean[i] = sum_k conj(u[k-i]) y[k].
class reference_sums
{
public:
    explicit reference_sums(int num_taps);

    //! u is readable num_taps - 1 samples before its start.
    void sum(const complex_d* y, const complex_d* u, int count);

    complex_d weight(int i, int j) const
    {
        return i >= j ? d_weight[size_t(i) * d_size + j]
                      : std::conj(d_weight[size_t(j) * d_size + i]);
    }
    const std::vector<complex_d>& weighted_mean() const { return d_weighted_mean; }

private:
    int d_size;
    std::vector<complex_d> d_weight, d_weighted_mean;
};

} // namespace gr::emmp
