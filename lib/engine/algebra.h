// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/engine/gaussian.h>

#include <cmath>
#include <limits>
#include <type_traits>
#include <vector>

//! Calls a macro of explicit instantiations for each of the engine's two value types.
#define EMMP_FOR_REAL_AND_COMPLEX(instantiate) instantiate(double) instantiate(std::complex<double>)

namespace gr::emmp::engine {

using Eigen::Index;

constexpr double impossible = -std::numeric_limits<double>::infinity();

template <class T>
constexpr int reals_in = std::is_same_v<T, double> ? 1 : 2;

//! A Gaussian's exponent is -exponent_factor x^H W x.
template <class T>
constexpr double exponent_factor = 0.5 * reals_in<T>;

//! The log-density of a Gaussian of size values, from log det V and x^H V^-1 x.
template <class T>
double log_density(double size, double log_det, double distance)
{
    return -exponent_factor<T> * (size * std::log(M_PI / exponent_factor<T>) + log_det + distance);
}

template <class T>
bool is_missing(T value)
{
    return std::isnan(std::real(value)) || std::isnan(std::imag(value));
}

template <class T>
matrix<T> identity(Index size, double scale = 1)
{
    return scale * matrix<T>::Identity(size, size);
}

//! Removes the skew part that rounding leaves.
template <class T>
matrix<T> hermitian(const matrix<T>& a)
{
    return 0.5 * (a + a.adjoint());
}

template <class T>
vector<T> as_column(const std::vector<T>& values)
{
    return Eigen::Map<const vector<T>>(values.data(), values.size());
}

template <class T>
std::vector<T> as_list(const vector<T>& values)
{
    return {values.data(), values.data() + values.size()};
}

//! Appends values to an array of reals.
template <class T>
void append_reals(const vector<T>& values, std::vector<double>& reals)
{
    const auto* first = reinterpret_cast<const double*>(values.data());
    reals.insert(reals.end(), first, first + reals_in<T> * values.size());
}

//! The inverse of append_reals; advances reals.
template <class T>
vector<T> take_reals(const double*& reals, Index size)
{
    vector<T> values(size);
    std::copy_n(reals, reals_in<T> * size, reinterpret_cast<double*>(values.data()));
    reals += reals_in<T> * size;
    return values;
}

//! A Hermitian positive semi-definite matrix as L L^H, by Cholesky's method with full diagonal
//! pivoting. Unlike Eigen's LDLT that reveals the rank, which singular messages need.
template <class T>
class psd_factor
{
public:
    explicit psd_factor(const matrix<T>& a);

    Index rank() const { return static_cast<Index>(d_pivots.size()); }
    bool invertible() const { return rank() == d_root.rows(); }
    //! False if a had a negative eigenvalue beyond rounding.
    bool semi_definite() const { return d_semi_definite; }
    //! L, with rank() columns.
    matrix<T> root() const { return d_root.leftCols(rank()); }
    //! Of the largest invertible principal submatrix.
    double log_det() const;
    //! An x with a x = b, for columns of b in the range of a.
    matrix<T> solve(const matrix<T>& b) const;
    //! A Hermitian generalised inverse.
    matrix<T> inverse() const { return hermitian<T>(solve(identity<T>(d_root.rows()))); }

private:
    matrix<T> d_root; // column j is zero in the rows d_pivots[0 .. j-1]
    std::vector<Index> d_pivots;
    bool d_semi_definite;
};

//! (I + a b)^-1 for positive semi-definite a and b, which always exists.
template <class T>
matrix<T> inverse_of_identity_plus(const matrix<T>& a, const matrix<T>& b);

} // namespace gr::emmp::engine
