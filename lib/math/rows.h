// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/vectors.h"

namespace gr::emmp {

//! Values that must follow each row, as subtract_rows works on whole vectors.
template <class T>
constexpr int row_padding = 64 / sizeof(T);

//! y[i] -= sum_k conj(weights[k weight_stride]) rows[k row_stride + i], for i < length and
//! k < count. It may go on into the padding of y and of the rows.
template <class T>
void subtract_rows(T* y,
                   int length,
                   const T* rows,
                   size_t row_stride,
                   const T* weights,
                   size_t weight_stride,
                   int count);

//! The loop of cholesky::factor, on `size` columns of a lower triangle, each stored with its
//! padding. They are 0 further than `band` from the diagonal.
template <class T>
bool factor_columns(
    T* columns, size_t stride, int size, int rows, int band, real_of<T>* reciprocals);

} // namespace gr::emmp
