// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/filter_bank.h"

#include "kernels/lag_sums.h"

namespace gr::emmp {

filter_bank::filter_bank(const bank_shape& shape, int max_count)
    : d_shape(shape), d_branches(branches(), volk::vector<complex_d>(max_count + num_taps()))
{
    constexpr int worth_transforms = 32; // taps
    if (shape.is_long() && num_taps() >= worth_transforms)
        d_convolver.emplace(branches(), num_taps(), max_count);
}

void filter_bank::filled(sample_range range) { d_unloaded = range; }

block_convolver* filter_bank::convolver_for(sample_range range) const
{
    constexpr int worth_transforms = 128; // samples
    if (!d_convolver || range.size() < worth_transforms)
        return nullptr;
    for (int b = 0; b < branches() && d_unloaded; ++b)
        d_convolver->load(b, branch(b), d_unloaded->first, d_unloaded->end);
    d_unloaded.reset();
    return &*d_convolver;
}

double filter_bank::energy(sample_range range) const
{
    double sum = 0;
    for (int b = 0; b < branches(); b += d_shape.each)
        sum += squared_norm(branch(b) + range.first, range.size());
    return sum;
}

void filter_bank::find_means(sample_range range, coefficients& means) const
{
    const int count = range.size(), taps = static_cast<int>(means.size()) / branches();
    for (int b = 0; b < branches(); ++b) {
        const complex_d* x = branch(b) + range.first;
        complex_d* own = &means[size_t(b) * taps];
        own[0] = kernels::sum_of(x, count) / double(count);
        for (int i = 1; i < taps; ++i)
            own[i] = own[i - 1] + (x[-i] - x[count - i]) / double(count);
    }
}

void filter_bank::correlate(const complex_d* x, sample_range range, coefficients& sums) const
{
    if (block_convolver* fast = convolver_for(range)) {
        fast->correlate(x, range.first, range.end, sums.data());
        return;
    }
    for (int b = 0; b < branches(); ++b)
        kernels::lag_sums(x + range.first, branch(b) + range.first, range.size(), num_taps(),
                          &sums[size_t(b) * num_taps()]);
}

void filter_bank::subtract(const complex_d* y,
                           sample_range range,
                           const coefficients& h,
                           complex_d* result) const
{
    if (!y) {
        std::fill(result + range.first, result + range.end, 0.0);
        y = result;
    }
    if (block_convolver* fast = convolver_for(range)) {
        fast->subtract(y, range.first, range.end, h.data(), result);
        return;
    }
    for (int b = 0; b < branches(); ++b)
        kernels::subtract_filtered((b == 0 ? y : result) + range.first, branch(b) + range.first,
                                   range.size(), &h[size_t(b) * num_taps()], num_taps(),
                                   result + range.first);
}

} // namespace gr::emmp
