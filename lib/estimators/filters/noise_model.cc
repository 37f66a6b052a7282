// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/filters/noise_model.h"

#include "engine/polynomials.h"

namespace gr::emmp {
namespace {

// Below this share of the numerator's mean, q is lost in rounding and B lands on the unit circle.
constexpr double least_innovation = 1e-14;
constexpr int max_newton_steps = 64;

//! Lags 0 .. p of |A|^2.
template <class T>
void squared_magnitude(const std::vector<T>& a, std::vector<T>& lags)
{
    const size_t order = a.size();
    lags.resize(order + 1);
    for (size_t lag = 0; lag <= order; ++lag) {
        lags[lag] = lag == 0 ? T{1} : -a[lag - 1];
        for (size_t j = 0; j + lag < order; ++j)
            lags[lag] += a[j + lag] * conjugate(a[j]);
    }
}

} // namespace

template <class T>
void noise_model<T>::set(const std::vector<T>& a, double innovation_var, double noise_var)
{
    const bool only_floor = innovation_var == 0 && noise_var > 0;
    d_a.assign(a.begin(), only_floor ? a.begin() : a.end());
    d_b.assign(d_a.size(), T{});
    d_work.resize(d_a.size());

    const double larger = std::max(innovation_var, noise_var);
    const double r = noise_var > 0 ? noise_var / larger : 0;
    double q = noise_var > 0 ? innovation_var / larger : 1;
    squared_magnitude(d_a, d_numerator);
    if (!only_floor)
        q = std::max(q, least_innovation * r * std::real(d_numerator[0]));
    for (T& lag : d_numerator)
        lag *= r;
    d_numerator[0] += q;

    const double s = factor_spectrum();
    d_floor_share = r / s;
    d_innovation_share = q / s;
    d_autocorrelation.assign(d_a.size() + 1, T{});
    ar_autocorrelation(d_a.data(), order(), q / s, d_autocorrelation.data(), d_work.data());
    d_autocorrelation[0] += d_floor_share;
}

template <class T>
double noise_model<T>::lowest_level() const
{
    const int points = 16 * (order() + 1); // |A|^2 has no more than `order` peaks, all broad
    const auto turn = std::polar(1.0, 2 * M_PI / points);
    std::complex<double> delay = 1;
    double peak = 0;
    for (int i = 0; i < points; ++i, delay *= turn) {
        std::complex<double> sum = 0;
        for (auto a = d_a.rbegin(); a != d_a.rend(); ++a)
            sum = (sum + *a) * delay;
        peak = std::max(peak, std::norm(1.0 - sum));
    }
    return d_floor_share + d_innovation_share / peak;
}

/*!
 * Finds B and returns s, by Newton's method on s |B|^2 = C (Wilson's). With X the solution of
 * conj(B) X + B conj(X) = C, the next sqrt(s) B is (s B / 2 + X) / sqrt(s). From B = 1 every
 * iterate is stable and s only falls, so a step that breaks either is rounding, and ends it.
 */
template <class T>
double noise_model<T>::factor_spectrum()
{
    double s = std::real(d_numerator[0]);
    d_previous = d_b;
    for (int step = 0; step < max_newton_steps; ++step) {
        if (!solve_symmetric_equation())
            break;
        const T lead = d_solution[0]; // X + i c B solves it too: take the X with a real lead
        const double new_lead = s / 2 + std::real(lead);
        const T weight = s / 2 - (lead - std::real(lead));
        const double before = s;
        s = new_lead * new_lead / s;
        d_previous = d_b;
        for (int j = 0; j < order(); ++j)
            d_b[j] = (weight * d_b[j] - d_solution[j + 1]) / new_lead;
        if (step > 0 && !(s < before * (1 - 1e-14)))
            break;
    }
    if (!is_stable(d_b.data(), order(), d_work.data()))
        d_b = d_previous;
    return s;
}

/*!
 * Solves conj(B) X + B conj(X) = C in O(p^2); false if B is unstable.
 *
 * One lattice stage gives B = B' - k z^-m conj(B') with B' of degree m - 1, and the equation
 * becomes the same in B' and U = X - k z^-m conj(X). Only U_m reaches lag m there, so U_m = C_m;
 * taking its part out of C leaves a problem of degree m - 1.
 */
template <class T>
bool noise_model<T>::solve_symmetric_equation()
{
    std::vector<T>& x = d_solution;
    x = d_numerator;
    d_work = d_b;
    for (int m = order(); m >= 1; --m) {
        const T k = d_work[m - 1];
        if (!(std::norm(k) < 1))
            return false;
        lattice_stage(d_work.data(), m - 1, k, 1 / (1 - std::norm(k)));
        for (int j = 1; j < m; ++j)
            x[m - j] += x[m] * conjugate(d_work[j - 1]);
    }
    x[0] /= 2;
    for (int m = 1; m <= order(); ++m) {
        const T k = d_work[m - 1];
        lattice_stage(x.data(), m + 1, k, 1 / (1 - std::norm(k)));
    }
    return true;
}

template <class T>
int noise_model<T>::settling_time(int limit)
{
    // The error starts as large as the samples, and falls with the slowest root of B.
    const double decay = std::log(1e-4) - std::log(std::real(d_autocorrelation[0])) / 2;
    for (int time = 8; time / 2 < limit; time *= 2) {
        if (is_stable(d_b.data(), order(), d_work.data(), std::exp(decay / time)))
            return std::min(time + 2 * order(), time <= limit ? limit : limit + 1);
    }
    return limit + 1;
}

template class noise_model<double>;
template class noise_model<std::complex<double>>;

} // namespace gr::emmp
