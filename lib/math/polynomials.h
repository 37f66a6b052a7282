// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Autoregressive polynomials, for T = float, double or std::complex of either. Nothing allocates.
//
// The process is w[k] = sum_j a_j w[k-j] + e[k], and the array a holds a_1 .. a_order.
// Its autocorrelation is r[l] = E[w[k] conj(w[k-l])], for l = 0 .. order.
// Reflection coefficient m is the last coefficient of the best predictor of order m; the process
// is stable if and only if all of them lie inside the unit circle.

#include "math/vectors.h"

#include <algorithm>
#include <cmath>

namespace gr::emmp {

//! r[l] = sum_k taps[k + l] conj(taps[k]), for l = 0 .. degree: the lags of |taps|^2.
template <class T>
void autocorrelate(const T* taps, int degree, T* r)
{
    for (int lag = 0; lag <= degree; ++lag)
        r[lag] = inner_product(taps + lag, taps, degree + 1 - lag);
}

//! a_j <- scale (a_j + k conj(a_{count+1-j})) for j = 1 .. count: one lattice stage, up or down.
template <class T>
void lattice_stage(T* a, int count, T k, real_of<T> scale = 1)
{
    for (int low = 0, high = count - 1; low <= high; low++, high--) {
        const T first = a[low];
        const T last = a[high];
        a[low] = scale * (first + k * conjugate(last));
        a[high] = scale * (last + k * conjugate(first));
    }
}

//! Solves the Yule-Walker equations for a, and returns the variance of e. The result is always
//! stable: where r stops being positive definite, the remaining coefficients are zero.
template <class T>
real_of<T> levinson(const T* r, int order, T* a)
{
    std::fill(a, a + order, T{});
    real_of<T> error = std::real(r[0]);
    for (int m = 0; m < order && error > 0; m++) {
        T unexplained = r[m + 1];
        for (int j = 0; j < m; j++)
            unexplained -= a[j] * r[m - j];
        const T k = unexplained / error;
        if (!(std::norm(k) < 1))
            break;
        lattice_stage(a, m, -k);
        a[m] = k;
        error *= 1 - std::norm(k);
    }
    return error;
}

//! Turns reflection coefficients into AR coefficients, in place.
template <class T>
void from_reflection(T* a, int order)
{
    for (int m = 1; m < order; m++)
        lattice_stage(a, m, -a[m]);
}

//! Turns AR coefficients into reflection coefficients, in place. Returns false, and leaves
//! rubbish, if they are unstable or not finite.
template <class T>
bool to_reflection(T* a, int order)
{
    for (int m = order - 1; m >= 0; m--) {
        const real_of<T> rest = 1 - std::norm(a[m]);
        if (!(rest > 0))
            return false;
        lattice_stage(a, m, a[m], 1 / rest);
    }
    return true;
}

//! Multiplies every pole by factor, in place.
template <class T>
void scale_poles(T* a, int order, real_of<T> factor)
{
    real_of<T> power = 1;
    for (int j = 0; j < order; j++) {
        power *= factor;
        a[j] *= power;
    }
}

//! Whether every pole lies strictly within radius. work holds order values, and may be of a
//! wider type than a: high orders need double.
template <class T, class Work>
bool is_stable(const T* a, int order, Work* work, double radius = 1)
{
    std::copy(a, a + order, work);
    scale_poles(work, order, static_cast<real_of<Work>>(1 / radius));
    return to_reflection(work, order);
}

//! Shrinks all poles by a common factor, as little as brings them within radius (to a factor 2 in
//! the shrinkage). Coefficients that are not finite become zero. Returns whether a changed.
template <class T, class Work>
bool stabilise(T* a, int order, Work* work, double radius = 1)
{
    if (is_stable(a, order, work, radius))
        return false;
    constexpr int attempts = 64;
    real_of<T> step = 1e-6F;
    for (int attempt = 0; attempt < attempts; attempt++) {
        scale_poles(a, order, 1 - step);
        if (is_stable(a, order, work, radius))
            return true;
        step = std::min<real_of<T>>(2 * step, 0.5F);
    }
    std::fill(a, a + order, T{});
    return true;
}

//! The inverse of levinson: fills r[0 .. order]. Returns false if a is unstable.
//! work holds order values.
template <class T>
bool ar_autocorrelation(const T* a, int order, real_of<T> innovation_var, T* r, T* work)
{
    std::copy(a, a + order, work);
    if (!to_reflection(work, order))
        return false;
    real_of<T> error = innovation_var;
    for (int m = 0; m < order; m++)
        error /= 1 - std::norm(work[m]);
    r[0] = error;
    for (int m = 0; m < order; m++) {
        const T k = work[m];
        r[m + 1] = k * error;
        for (int j = 0; j < m; j++)
            r[m + 1] += work[j] * r[m - j];
        lattice_stage(work, m, -k);
        error *= 1 - std::norm(k);
    }
    return true;
}

} // namespace gr::emmp
