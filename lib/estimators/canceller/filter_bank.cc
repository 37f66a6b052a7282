// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/filter_bank.h"

#include "kernels/lag_sums.h"

#include <numeric>

namespace gr::emmp {

filter_bank::filter_bank(int references, int each, int num_taps, int max_count)
    : d_count(references * each), d_each(each), d_taps(num_taps),
      d_branches(d_count, volk::vector<complex_d>(max_count + num_taps)), d_lags(num_taps),
      d_means(size_t(d_count) * num_taps)
{
}

double filter_bank::energy(sample_range range) const
{
    double sum = 0;
    for (int b = 0; b < d_count; b += d_each)
        sum += squared_norm(branch(b) + range.first, range.size());
    return sum;
}

void filter_bank::correlate(const complex_d* x, sample_range range, coefficients& sums) const
{
    for (int b = 0; b < d_count; ++b)
        kernels::lag_sums(x + range.first, branch(b) + range.first, range.size(), d_taps,
                          &sums[size_t(b) * d_taps]);
}

// In the block of two branches, one step down a diagonal sums the same products but for one at each
// end. So only its first row and column take a pass over the samples.
void filter_bank::sum_weight(sample_range range, normal_equations& message)
{
    const int count = range.size();
    for (int b = 0; b < d_count; ++b)
        for (int a = b; a < d_count; ++a) {
            const complex_d *of_row = branch(a) + range.first, *of_column = branch(b) + range.first;
            const auto column = [&](int j) {
                return message.column(b * d_taps + j) + ptrdiff_t{a} * d_taps;
            };
            kernels::lag_sums(of_column, of_row, count, d_taps, column(0));
            if (a != b)
                kernels::lag_sums(of_row, of_column, count, d_taps, d_lags.data());
            for (int j = 1; j < d_taps; ++j) {
                complex_d* own = column(j);
                const complex_d* last = column(j - 1);
                if (a != b)
                    own[0] = std::conj(d_lags[j]);
                for (int i = a == b ? j : 1; i < d_taps; ++i)
                    own[i] = last[i - 1] + std::conj(of_row[-i]) * of_column[-j] -
                             std::conj(of_row[count - i]) * of_column[count - j];
            }
        }
}

complex_d filter_bank::constant(const coefficients& h) const
{
    return d_mean_of_y - std::inner_product(h.begin(), h.end(), d_means.begin(), complex_d());
}

void filter_bank::sum(const complex_d* y,
                      sample_range range,
                      normal_equations& message,
                      std::optional<complex_d> guess)
{
    sum_weight(range, message);
    correlate(y, range, message.weighted_mean);
    const int count = range.size();
    for (int b = 0; b < d_count; ++b) {
        const complex_d* x = branch(b) + range.first;
        complex_d* means = &d_means[size_t(b) * d_taps];
        means[0] = kernels::sum_of(x, count) / double(count);
        for (int i = 1; i < d_taps; ++i)
            means[i] = means[i - 1] + (x[-i] - x[count - i]) / double(count);
    }
    // A share of the means stays in, as the error of the guess. Without one it is just enough that
    // rounding leaves a constant branch no negative weight.
    const double kept = count * (guess ? 0.1 : 1e-11), share = count - kept;
    const complex_d mean = d_mean_of_y = kernels::sum_of(y + range.first, count) / double(count);
    const complex_d error = mean - guess.value_or(0);
    message.energy =
        squared_norm(y + range.first, count) - count * std::norm(mean) + kept * std::norm(error);
    for (int j = 0; j < message.size(); ++j) {
        const complex_d total = share * d_means[j];
        complex_d* column = message.column(j);
        for (int i = j; i < message.size(); ++i)
            column[i] -= std::conj(d_means[i]) * total;
        message.weighted_mean[j] += std::conj(d_means[j]) * (kept * error - double(count) * mean);
    }
}

void filter_bank::subtract(const complex_d* y,
                           sample_range range,
                           const coefficients& h,
                           complex_d* result) const
{
    if (!y)
        std::fill(result + range.first, result + range.end, 0.0);
    for (int b = 0; b < d_count; ++b)
        kernels::subtract_filtered((y && b == 0 ? y : result) + range.first,
                                   branch(b) + range.first, range.size(), &h[size_t(b) * d_taps],
                                   d_taps, result + range.first);
}

} // namespace gr::emmp
