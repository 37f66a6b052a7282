// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Code for real and complex values alike: T is float, double or std::complex of either.

#include <complex>

namespace gr::emmp {

using complex_d = std::complex<double>;

template <class T>
using real_of = decltype(std::real(T{}));

//! std::conj, except that a real number stays real.
template <class T>
T conjugate(T x)
{
    return x;
}

template <class T>
std::complex<T> conjugate(std::complex<T> x)
{
    return std::conj(x);
}

//! Element `lag` of a sequence with x[-l] = conj(x[l]).
template <class Sequence>
auto hermitian_at(const Sequence& x, int lag)
{
    return lag >= 0 ? x[lag] : conjugate(x[-lag]);
}

template <class T>
T long_inner_product(const T* x, const T* y, int count);

//! sum_k x[k] conj(y[k]). The second is the conjugated one, as in VOLK.
template <class T>
T inner_product(const T* x, const T* y, int count)
{
    constexpr int worth_a_call = 16;
    if (count >= worth_a_call)
        return long_inner_product(x, y, count);
    T sum{};
    for (int k = 0; k < count; ++k)
        sum += x[k] * conjugate(y[k]);
    return sum;
}

//! sum_k |x[k]|^2.
template <class T>
real_of<T> squared_norm(const T* x, int count)
{
    const auto* parts = reinterpret_cast<const real_of<T>*>(x);
    return inner_product(parts, parts, std::is_floating_point_v<T> ? count : 2 * count);
}

} // namespace gr::emmp
