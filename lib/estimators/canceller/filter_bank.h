// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/canceller/settings.h"
#include "estimators/long/block_convolver.h"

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
    using coefficients = std::vector<complex_d>;

    filter_bank(const bank_shape& shape, int max_count);

    int branches() const { return d_shape.branches(); }
    int num_taps() const { return d_shape.num_taps; }

    //! Sample 0 of a branch, which has num_taps - 1 more before it.
    complex_d* branch(int index) { return &d_branches[index][num_taps() - 1]; }
    const complex_d* branch(int index) const { return &d_branches[index][num_taps() - 1]; }
    //! Says that the branches have new samples for these outputs, and for no others.
    void filled(sample_range range);

    //! Of the references.
    double energy(sample_range range) const;
    //! Of the samples that the first taps of each branch multiply, as many as `means` has room for.
    void find_means(sample_range range, coefficients& means) const;
    //! sums[(b, i)] = sum_k conj(branch(b)[k - i]) x[k].
    void correlate(const complex_d* x, sample_range range, coefficients& sums) const;
    //! result[k] = y[k] less the output, where y may be result or null for zeros.
    void subtract(const complex_d* y,
                  sample_range range,
                  const coefficients& h,
                  complex_d* result) const;

private:
    //! Null where plain sums are quicker.
    block_convolver* convolver_for(sample_range range) const;

    bank_shape d_shape;
    std::vector<volk::vector<complex_d>> d_branches;
    mutable std::optional<block_convolver> d_convolver;
    mutable std::optional<sample_range> d_unloaded; // samples that it has yet to be given
};

} // namespace gr::emmp
