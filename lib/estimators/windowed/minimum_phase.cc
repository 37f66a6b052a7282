// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/minimum_phase.h"

#include "math/polynomials.h"

namespace gr::emmp {
namespace {

//! p(z) / p'(z) for p(z) = taps[0] z^n + ... + taps[n], by powers that never exceed 1.
complex_d newton_step(const std::vector<complex_d>& taps, complex_d z)
{
    const int n = static_cast<int>(taps.size()) - 1;
    const bool outside = std::norm(z) > 1;
    const complex_d x = outside ? 1.0 / z : z;
    complex_d value = 0;
    complex_d slope = 0;
    for (int k = 0; k <= n; ++k) {
        slope = slope * x + value;
        value = value * x + taps[outside ? n - k : k];
    }
    return outside ? z * value / (double(n) * value - x * slope) : value / slope;
}

} // namespace

// Aberth's method: Newton's, with each estimate repelled by the others.
void minimum_phase::find_roots(const std::vector<complex_d>& taps)
{
    const int n = static_cast<int>(d_roots.size());
    for (int i = 0; i < n; ++i)
        d_roots[i] = std::polar(0.9, 0.4 + 2 * M_PI * i / n);
    double largest = 1;
    for (int round = 0; round < 100 && largest > 1e-20; ++round) {
        largest = 0;
        for (int i = 0; i < n; ++i) {
            complex_d repulsion = 0;
            for (int j = 0; j < n; ++j)
                if (j != i)
                    repulsion += 1.0 / (d_roots[i] - d_roots[j]);
            const complex_d plain = newton_step(taps, d_roots[i]);
            const complex_d step = plain / (1.0 - plain * repulsion);
            if (!std::isfinite(std::norm(step)))
                continue;
            d_roots[i] -= step;
            if (std::norm(d_roots[i]) > 0.25) // the others matter little, and may be multiple
                largest = std::max(largest, std::norm(step) / std::norm(d_roots[i]));
        }
    }
}

void minimum_phase::apply(std::vector<complex_d>& taps, bool real)
{
    const int n = static_cast<int>(d_roots.size());
    for (int k = 0; k < n; ++k)
        d_work[k] = -taps[k + 1] / taps[0];
    if (!to_reflection(d_work.data(), n)) {
        find_roots(taps);
        for (const complex_d root : d_roots) {
            if (std::norm(root) <= 1)
                continue;
            // Divides by 1 - root x from the far end, where it is stable, and multiplies by
            // x - conj(root).
            complex_d quotient = 0;
            for (int k = n; k >= 0; --k) {
                const complex_d lower = k > 0 ? (quotient - taps[k]) / root : 0.0;
                taps[k] = lower - std::conj(root) * quotient;
                quotient = lower;
            }
        }
    }
    const double first = std::abs(taps[0]);
    const complex_d turn = first > 0 ? std::conj(taps[0]) / first : 1.0;
    for (complex_d& tap : taps)
        tap = real ? (tap * turn).real() : tap * turn;
    taps[0] = first;
}

} // namespace gr::emmp
