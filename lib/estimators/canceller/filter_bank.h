// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/reference/normal_equations.h"

#include <volk/volk_alloc.hh>

#include <optional>

namespace gr::emmp {

//! The samples from `first` to before `end`.
struct sample_range {
    int first, end;

    int size() const { return end - first; }
    //! Part `index` of `count` equal ones.
    sample_range part(int index, int count) const
    {
        return {first + size() * index / count, first + size() * (index + 1) / count};
    }
};

//! FIR filters of one length, each on its own branch, whose outputs add. Coefficients go branch by
//! branch.
class filter_bank
{
public:
    using coefficients = normal_equations::coefficients;

    //! Each reference has `each` branches, the linear one first.
    filter_bank(int references, int each, int num_taps, int max_count);

    int branches() const { return d_count; }
    int num_taps() const { return d_taps; }

    //! Sample 0 of a branch, which has num_taps - 1 more before it.
    complex_d* branch(int index) { return &d_branches[index][d_taps - 1]; }
    const complex_d* branch(int index) const { return &d_branches[index][d_taps - 1]; }

    //! Of the references.
    double energy(sample_range range) const;
    //! The EM message of y on the coefficients (Table II). A constant in y is left free, or nearly
    //! so if a `guess` of it is given.
    void sum(const complex_d* y,
             sample_range range,
             normal_equations& message,
             std::optional<complex_d> guess = std::nullopt);
    //! The mean of what `h` leaves of the y that was last summed.
    complex_d constant(const coefficients& h) const;
    //! sums[(b, i)] = sum_k conj(branch(b)[k - i]) x[k].
    void correlate(const complex_d* x, sample_range range, coefficients& sums) const;
    //! result[k] = y[k] less the output, where y may be result or null for zeros.
    void subtract(const complex_d* y,
                  sample_range range,
                  const coefficients& h,
                  complex_d* result) const;

private:
    void sum_weight(sample_range range, normal_equations& message);

    int d_count, d_each, d_taps;
    std::vector<volk::vector<complex_d>> d_branches;
    coefficients d_lags, d_means;
    complex_d d_mean_of_y;
};

} // namespace gr::emmp
