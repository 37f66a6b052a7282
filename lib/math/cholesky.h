// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/rows.h"

#include <algorithm>
#include <vector>

namespace gr::emmp {

//! A Hermitian matrix as C C^H, with C lower triangular. Only the constructor allocates, whereas
//! Eigen's factorisation does so as it runs on large matrices.
template <class T>
class cholesky
{
public:
    explicit cholesky(int max_size)
        : d_band(max_size), d_stride(max_size + row_padding<T>), d_columns(d_stride * max_size),
          d_reciprocals(max_size)
    {
    }

    //! Reads element(row, column) for column <= row. False unless it is positive definite.
    //! `extra` rows may follow the matrix, within max_size. Each row b^H leaves (C^-1 b)^H in
    //! root().
    template <class Element>
    bool factor(int size, Element&& element, int extra = 0)
    {
        d_size = size;
        for (int j = 0; j < size; ++j) {
            T* own = &d_columns[d_stride * j];
            const int end = std::min(size + extra, j + d_band + 1);
            for (int i = j; i < end; ++i)
                own[i] = T(element(i, j));
            std::fill_n(own + end, row_padding<T>, T{});
        }
        return factor_columns(d_columns.data(), d_stride, size, size + extra, d_band,
                              d_reciprocals.data());
    }

    //! An element of C, for column <= row.
    T root(int i, int j) const { return i == j ? 1 / d_reciprocals[i] : column(j)[i]; }

    //! Says, before the first, that all matrices have only zeros further than this from the
    //! diagonal. Those are not read.
    void set_band(int band) { d_band = band; }

    //! x <- C^-1 x.
    void forward(T* x) const
    {
        for (int j = 0; j < d_size; ++j) {
            const T value = x[j] *= d_reciprocals[j];
            for (int i = j + 1, end = i + below(j); i < end; ++i)
                x[i] -= column(j)[i] * value;
        }
    }

    //! The same by vectors, for a full matrix and an x that has a row's padding and is zero before
    //! `first`.
    void forward_padded(T* x, int first = 0) const
    {
        constexpr int block = 8; // columns whose products are summed in one pass
        for (int j = first; j < d_size; j += block) {
            const int end = std::min(j + block, d_size);
            T weights[block];
            for (int k = j; k < end; ++k) {
                weights[k - j] = conjugate(x[k] *= d_reciprocals[k]);
                for (int i = k + 1; i < end; ++i)
                    x[i] -= column(k)[i] * x[k];
            }
            subtract_rows(x + end, d_size - end, column(j) + end, d_stride, weights, 1, end - j);
        }
    }

    //! X <- conj(C)^-1 X, for rows of `length` values and their padding, `stride` apart.
    void forward_conjugate(T* rows, int length, size_t stride) const
    {
        for (int j = 0; j < d_size; ++j) {
            T* own = rows + stride * j;
            subtract_rows(own, length, rows, stride, &d_columns[j], d_stride, j);
            const real_of<T> reciprocal = d_reciprocals[j];
            for (int i = 0; i < length; ++i)
                own[i] *= reciprocal;
        }
    }

    //! x <- C^-H x.
    void backward(T* x) const
    {
        for (int j = d_size - 1; j >= 0; --j) {
            // The newest value comes last, so that the others' sum need not wait for it.
            const T* own = column(j) + j;
            const int count = below(j);
            T rest = x[j] - inner_product(x + j + 2, own + 2, count - 1);
            if (count > 0)
                rest -= x[j + 1] * conjugate(own[1]);
            x[j] = rest * d_reciprocals[j];
        }
    }

    //! x <- (C C^H)^-1 x.
    void solve(T* x) const
    {
        forward(x);
        backward(x);
    }

    //! Fills a square matrix, by rows.
    void invert(T* inverse) const
    {
        for (int i = 0; i < d_size; ++i) {
            T* own = inverse + size_t(i) * d_size;
            std::fill_n(own, d_size, T{});
            own[i] = 1;
            solve(own);
            std::transform(own, own + d_size, own, [](T x) { return conjugate(x); });
        }
    }

    //! The diagonal of the inverse. `work` holds a row of the matrix and its padding.
    void inverse_diagonal(real_of<T>* diagonal, T* work) const
    {
        for (int first = 0; first < d_size; ++first) { // work <- this column of C^-1
            std::fill(work + first, work + d_size + row_padding<T>, T{});
            work[first] = 1;
            forward_padded(work, first);
            diagonal[first] = squared_norm(work + first, d_size - first);
        }
    }

    double log_determinant() const
    {
        double sum = 0;
        for (int i = 0; i < d_size; ++i)
            sum -= 2 * std::log(d_reciprocals[i]);
        return sum;
    }

private:
    const T* column(int j) const { return &d_columns[d_stride * j]; }

    int below(int j) const { return std::min(d_band, d_size - 1 - j); }

    int d_size = 0, d_band;
    size_t d_stride;
    std::vector<T> d_columns;
    std::vector<real_of<T>> d_reciprocals; // of the diagonal
};

} // namespace gr::emmp
