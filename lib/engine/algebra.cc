// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine/algebra.h"

#include <Eigen/LU>

namespace gr::emmp::engine {

template <class T>
psd_factor<T>::psd_factor(const matrix<T>& a) : d_root(matrix<T>::Zero(a.rows(), a.rows()))
{
    const Index size = a.rows();
    const double rounding = 4 * size * std::numeric_limits<double>::epsilon();
    matrix<T> rest = a;
    while (rank() < size) {
        // Each diagonal element is judged against its own first value, so units do not matter.
        Index pivot = -1;
        double largest = 0;
        for (Index i = 0; i < size; i++) {
            const double left = std::real(rest(i, i));
            if (left > largest && left > rounding * std::real(a(i, i))) {
                largest = left;
                pivot = i;
            }
        }
        if (pivot < 0)
            break;
        auto column = d_root.col(rank());
        column = rest.col(pivot) / std::sqrt(largest);
        rest.noalias() -= column * column.adjoint();
        rest.row(pivot).setZero();
        rest.col(pivot).setZero();
        d_pivots.push_back(pivot);
    }
    d_semi_definite = rest.cwiseAbs2().sum() <= 1e-18 * a.cwiseAbs2().sum();
}

template <class T>
double psd_factor<T>::log_det() const
{
    double sum = 0;
    for (Index j = 0; j < rank(); j++)
        sum += 2 * std::log(std::real(d_root(d_pivots[j], j)));
    return sum;
}

template <class T>
matrix<T> psd_factor<T>::solve(const matrix<T>& b) const
{
    matrix<T> x = matrix<T>::Zero(b.rows(), b.cols());
    vector<T> half_way(rank());
    vector<T> rest;
    for (Index c = 0; c < b.cols(); c++) {
        rest = b.col(c);
        for (Index j = 0; j < rank(); j++) {
            half_way(j) = rest(d_pivots[j]) / std::real(d_root(d_pivots[j], j));
            rest -= half_way(j) * d_root.col(j);
        }
        for (Index j = rank() - 1; j >= 0; j--)
            x(d_pivots[j], c) =
                (half_way(j) - d_root.col(j).dot(x.col(c))) / std::real(d_root(d_pivots[j], j));
    }
    return x;
}

template <class T>
matrix<T> inverse_of_identity_plus(const matrix<T>& a, const matrix<T>& b)
{
    const matrix<T> unit = identity<T>(a.rows());
    return Eigen::FullPivLU<matrix<T>>(unit + a * b).setThreshold(0).solve(unit);
}

#define EMMP_INSTANTIATE(T)                                                                        \
    template class psd_factor<T>;                                                                  \
    template matrix<T> inverse_of_identity_plus(const matrix<T>&, const matrix<T>&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE

} // namespace gr::emmp::engine
