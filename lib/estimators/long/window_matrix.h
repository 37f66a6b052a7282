// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/long/padded_fft.h"

#include <vector>

namespace gr::emmp {

//! A Hermitian matrix of Toeplitz blocks, each held as its spectrum on the bins of a padded_fft.
class cross_spectra
{
public:
    cross_spectra(int branches, int bins);

    //! For column <= row.
    bin_values& at(int row, int column) { return d_lower[row * (row + 1) / 2 + column]; }
    const bin_values& at(int row, int column) const
    {
        return d_lower[row * (row + 1) / 2 + column];
    }
    void clear();
    //! Becomes `keep` times itself plus `gain` times `other`.
    void blend(double keep, const cross_spectra& other, double gain);
    //! Adds `gain` times a row's product with the spectra x to `sum`.
    void add_product(int row, const std::vector<bin_values>& x, double gain, bin_values& sum) const;

private:
    std::vector<bin_values> d_lower;
};

/*!
 * The matrix W of the normal equations of long filters on one window, which is never written out:
 * W[(a, i), (b, j)] = sum_k conj(u_a[k - i]) u_b[k - j].
 *
 * It is the Toeplitz matrix of the branches' correlations, less what the outputs before and after
 * the window would add to that. All three are convolutions, so a product takes six transforms.
 */
class window_matrix
{
public:
    window_matrix(int branches, int num_taps);

    //! A branch's window has `count` samples, and num_taps - 1 before them.
    void set_edges(int branch, const complex_d* u, int count);
    //! Turns the first column of a block of W into that of its Toeplitz part.
    void complete(int row, int column, complex_d* lags);
    //! Takes that for a block with column <= row, and for its mirror image.
    void set_lags(int row, int column, const complex_d* lags, const complex_d* mirrored);

    //! product = W h.
    void multiply(const complex_d* h, complex_d* product) { multiply(h, 1, nullptr, 0, product); }
    //! product = (gain W + other_gain other) h.
    void multiply(const complex_d* h,
                  double gain,
                  const cross_spectra* other,
                  double other_gain,
                  complex_d* product);

    //! The spectra of the num_taps - 1 samples at each end of a branch.
    const bin_values& head(int branch) const { return d_heads[branch]; }
    const bin_values& tail(int branch) const { return d_tails[branch]; }

private:
    void take_off_edge(const std::vector<bin_values>& edges, int first_output, double gain);

    int d_branches, d_taps;
    padded_fft d_fft;
    cross_spectra d_toeplitz;
    std::vector<bin_values> d_heads, d_tails, d_inputs, d_sums;
    bin_values d_outputs;
};

} // namespace gr::emmp
