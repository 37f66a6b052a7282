// SPDX-License-Identifier: GPL-3.0-or-later
#include "math/spectral_factor.h"

namespace gr::emmp {

template <class T>
spectral_factor<T>::spectral_factor(int max_degree)
{
    for (auto* values : {&d_b, &d_previous, &d_solution, &d_work, &d_lags})
        values->resize(max_degree + 1);
}

/*!
 * Newton's method on s |B|^2 = R (Wilson's). With X the solution of conj(B) X + B conj(X) = R, the
 * next sqrt(s) B is (s B / 2 + X) / sqrt(s). From B = 1 every iterate is stable and s only falls,
 * so a step that breaks either is rounding, and ends it.
 */
template <class T>
double spectral_factor<T>::factor(const T* r, int degree, T* h, double tolerance)
{
    constexpr int max_steps = 64; // a zero on the unit circle comes half as near with each
    d_b.assign(degree, T{});
    d_previous = d_b;
    double s = std::real(r[0]);
    double before = s;
    for (int step = 0; step < max_steps && s > 0 && solve_symmetric_equation(r, degree); ++step) {
        const T lead = d_solution[0]; // X + i c B solves it too: take the X with a real lead
        const double new_lead = s / 2 + std::real(lead);
        const T weight = s / 2 - (lead - std::real(lead));
        before = s;
        s = new_lead * new_lead / s;
        d_previous = d_b;
        for (int j = 0; j < degree; ++j)
            d_b[j] = (weight * d_b[j] - d_solution[j + 1]) / new_lead;
        if (step > 0 && !(s < before * (1 - tolerance)))
            break;
    }
    d_work = d_b;
    const bool sound = s <= before * (1 + tolerance) && to_reflection(d_work.data(), degree);
    const std::vector<T>& b = sound ? d_b : d_previous;
    h[0] = 1;
    std::transform(b.begin(), b.end(), h + 1, std::negate<>());
    return sound ? s : before;
}

/*!
 * Solves conj(B) X + B conj(X) = R in O(degree^2); false if B is unstable.
 *
 * One lattice stage gives B = B' - k z^-m conj(B') with B' of degree m - 1, and the equation
 * becomes the same in B' and U = X - k z^-m conj(X). Only U_m reaches lag m there, so U_m = R_m;
 * taking its part out of R leaves a problem of degree m - 1.
 */
template <class T>
bool spectral_factor<T>::solve_symmetric_equation(const T* r, int degree)
{
    std::vector<T>& x = d_solution;
    x.assign(r, r + degree + 1);
    d_work = d_b;
    for (int m = degree; m >= 1; --m) {
        const T k = d_work[m - 1];
        if (!(std::norm(k) < 1))
            return false;
        lattice_stage(d_work.data(), m - 1, k, 1 / (1 - std::norm(k)));
        for (int j = 1; j < m; ++j)
            x[m - j] += x[m] * conjugate(d_work[j - 1]);
    }
    x[0] /= 2;
    for (int m = 1; m <= degree; ++m) {
        const T k = d_work[m - 1];
        lattice_stage(x.data(), m + 1, k, 1 / (1 - std::norm(k)));
    }
    return true;
}

//! Whether the zeros lie inside the unit circle, if need be after shrinking them a little. An
//! autocorrelation holds a zero on the circle to half the digits, too few to cancel a strong tone.
template <class T>
bool spectral_factor<T>::draw_zeros_in(T* taps, int degree)
{
    d_b.resize(degree);
    d_work.resize(degree);
    for (int j = 0; j < degree; ++j)
        d_b[j] = -taps[j + 1] / taps[0];
    for (const double excess : {0.0, 1e-8, 1e-7, 1e-6, 1e-5})
        if (is_stable(d_b.data(), degree, d_work.data(), 1 + excess)) {
            scale_poles(taps + 1, degree, 1 / (1 + excess));
            return true;
        }
    return false;
}

template <class T>
void spectral_factor<T>::make_minimum_phase(T* taps, int degree)
{
    double first = std::abs(taps[0]);
    T scale = conjugate(taps[0]) / first;
    if (first == 0 || !draw_zeros_in(taps, degree)) {
        d_lags.resize(degree + 1);
        autocorrelate(taps, degree, d_lags.data());
        scale = first = std::sqrt(factor(d_lags.data(), degree, taps));
    }
    for (int j = 1; j <= degree; ++j)
        taps[j] *= scale;
    taps[0] = first;
}

template class spectral_factor<double>;
template class spectral_factor<complex_d>;

} // namespace gr::emmp
