// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/long/padded_fft.h"

#include <vector>

namespace gr::emmp {

//! Long FIR filters whose outputs add, by overlap-save. Their inputs, the branches, are transformed
//! once for all the taps and signals that follow. Coefficients go branch by branch.
class block_convolver
{
public:
    //! A block has at least as many outputs as there are taps, and about `block` if that is more.
    //! Longer ones waste less on the overlap, but more on a range that takes only a part of them.
    block_convolver(int branches, int num_taps, int max_count, int block = 0);

    //! Takes a branch's samples from `first` to before `end`, and the num_taps - 1 before them.
    //! The range is the same for each branch, and those below lie within it.
    void load(int branch, const complex_d* u, int first, int end);
    //! sums[(b, i)] = sum_k x[k] conj(u_b[k - i]).
    void correlate(const complex_d* x, int first, int end, complex_d* sums);
    //! result[k] = y[k] less the output. result may be y.
    void subtract(const complex_d* y, int first, int end, const complex_d* taps, complex_d* result);

private:
    //! Calls visit(the block's first spectrum, from, count, place) for each block in the range.
    template <class Visit>
    void for_blocks(int first, int end, Visit&& visit);

    int d_branches, d_taps;
    padded_fft d_fft;
    int d_step; // outputs of a block
    int d_origin = 0;
    std::vector<bin_values> d_blocks; // block by block, and each for all branches
    std::vector<bin_values> d_each;   // the taps or the sums of each branch
    bin_values d_work;
};

} // namespace gr::emmp
