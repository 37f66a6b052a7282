// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/reference_sums.h"

#include "kernels/lag_sums.h"

namespace gr::emmp {

reference_sums::reference_sums(int num_taps)
    : d_size(num_taps), d_weight(size_t(num_taps) * num_taps), d_weighted_mean(num_taps)
{
}

// One step down a diagonal, the same products are summed but for one at each end.
void reference_sums::sum(const complex_d* y, const complex_d* u, int count)
{
    kernels::lag_sums(u, u, count, d_size, d_weighted_mean.data());
    for (int i = 0; i < d_size; ++i) {
        complex_d* row = &d_weight[size_t(i) * d_size];
        row[0] = d_weighted_mean[i];
        for (int j = 1; j <= i; ++j)
            row[j] = row[j - 1 - d_size] + std::conj(u[-i]) * u[-j] -
                     std::conj(u[count - i]) * u[count - j];
    }
    kernels::lag_sums(y, u, count, d_size, d_weighted_mean.data());
}

} // namespace gr::emmp
