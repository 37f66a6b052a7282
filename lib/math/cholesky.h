// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/vectors.h"

#include <algorithm>
#include <vector>

namespace gr::emmp {

//! A Hermitian matrix as C C^H, with C lower triangular. Only the constructor allocates, whereas
//! Eigen's factorisation does so as it runs on large matrices.
template <class T>
class cholesky
{
public:
    explicit cholesky(int max_size) : d_rows(size_t(max_size) * max_size), d_reciprocals(max_size)
    {
    }

    //! Reads element(row, column) for column <= row. False unless it is positive definite.
    template <class Element>
    bool factor(int size, Element&& element)
    {
        d_size = size;
        for (int i = 0; i < size; ++i) {
            T* own = &d_rows[size_t(i) * size];
            for (int j = 0; j < i; ++j)
                own[j] = (T(element(i, j)) - inner_product(own, row(j), j)) * d_reciprocals[j];
            const real_of<T> pivot = std::real(element(i, i)) - squared_norm(own, i);
            if (!(pivot > 0) || !std::isfinite(pivot))
                return false;
            d_reciprocals[i] = 1 / std::sqrt(pivot);
        }
        return true;
    }

    //! An element of C, for column <= row.
    T root(int i, int column) const { return i == column ? 1 / d_reciprocals[i] : row(i)[column]; }

    //! x <- C^-1 x.
    void forward(T* x) const
    {
        for (int i = 0; i < d_size; ++i)
            x[i] = (conjugate(x[i]) - inner_product(x, row(i), i)) * d_reciprocals[i];
        std::transform(x, x + d_size, x, [](T value) { return conjugate(value); });
    }

    //! x <- (C C^H)^-1 x.
    void solve(T* x) const
    {
        forward(x);
        for (int i = d_size - 1; i >= 0; --i) {
            const T value = x[i] *= d_reciprocals[i];
            for (int j = 0; j < i; ++j)
                x[j] -= conjugate(row(i)[j]) * value;
        }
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

    double log_determinant() const
    {
        double sum = 0;
        for (int i = 0; i < d_size; ++i)
            sum -= 2 * std::log(d_reciprocals[i]);
        return sum;
    }

private:
    const T* row(int i) const { return &d_rows[size_t(i) * d_size]; }

    int d_size = 0;
    std::vector<T> d_rows;
    std::vector<real_of<T>> d_reciprocals; // of the diagonal
};

} // namespace gr::emmp
