// SPDX-License-Identifier: GPL-3.0-or-later
#include "math/poles.h"

#include "math/polynomials.h"

#include <algorithm>
#include <limits>

namespace gr::emmp {
namespace {

//! The value in a band's middle serves as its mean, to about 0.01 dB, if every pole is this many
//! widths away.
constexpr double far_enough = 8;

complex_d reciprocal(complex_d x) { return std::conj(x) / (std::norm(x) + 1e-300); }

//! Moves one of the first `order` poles. Returns whether it was a root already, as far as rounding
//! can tell.
bool improve(const std::vector<complex_d>& a, int order, std::vector<complex_d>& poles, int which)
{
    complex_d& z = poles[which];
    const double radius = std::sqrt(std::norm(z));
    complex_d value = 1, slope = 0, repulsion = 0;
    double size = 1;
    for (int j = 0; j < order; ++j) {
        slope = slope * z + value;
        value = value * z - a[j];
        size = size * radius + std::abs(a[j].real()) + std::abs(a[j].imag());
        repulsion += reciprocal(z - poles[j]);
    }
    z -= value * reciprocal(slope - value * repulsion);
    if (std::norm(z) > 2 && order * std::log(std::norm(z)) > 500) // its powers would overflow
        z /= std::abs(z);
    const double rounding = 4 * std::numeric_limits<double>::epsilon() * size;
    return std::norm(value) <= rounding * rounding;
}

//! Makes each pole real, or puts its exact conjugate after it.
void pair_up(std::vector<complex_d>& poles)
{
    for (auto pole = poles.begin(); pole != poles.end(); ++pole) {
        const complex_d mirrored = std::conj(*pole);
        const auto partner = std::min_element(pole, poles.end(), [&](complex_d x, complex_d y) {
            return std::norm(x - mirrored) < std::norm(y - mirrored);
        });
        if (partner == pole) {
            *pole = pole->real();
            continue;
        }
        const complex_d mean = (*pole + std::conj(*partner)) / 2.0;
        std::rotate(pole + 1, partner, partner + 1);
        *pole = {mean.real(), std::abs(mean.imag())};
        pole[1] = std::conj(*pole);
        ++pole;
    }
}

//! Halves the band until no pole is near.
double band_mean(const std::vector<complex_d>& poles, double centre, double width)
{
    const complex_d z = std::polar(1.0, centre);
    double product = 1, nearest = HUGE_VAL;
    for (const complex_d pole : poles) {
        product *= std::norm(z - pole);
        nearest = std::min(nearest, std::norm(z - pole));
    }
    if (nearest > std::pow(far_enough * width, 2) || far_enough * width < least_pole_margin)
        return 1 / (product + 1e-290);
    return (band_mean(poles, centre - width / 4, width / 2) +
            band_mean(poles, centre + width / 4, width / 2)) /
           2;
}

} // namespace

double find_poles(const std::vector<complex_d>& a, bool real, std::vector<complex_d>& poles)
{
    constexpr int max_sweeps = 200;
    int order = static_cast<int>(a.size());
    while (order > 0 && a[order - 1] == 0.0)
        --order;
    // The starts differ from each other and from their conjugates, or they would stay alike.
    const bool warm = poles.size() == a.size() && order > 0 && poles[order - 1] != 0.0;
    poles.resize(a.size());
    for (int i = 0; i < order; ++i) {
        const complex_d turn = std::polar(1.0, (2 * M_PI * i + 1) / order);
        poles[i] = warm ? poles[i] + 1e-4 * turn : 0.9 * turn;
    }
    std::fill(poles.begin() + order, poles.end(), 0.0);
    for (int sweep = 0, settled = 0; sweep < max_sweeps && settled < order; ++sweep) {
        settled = 0;
        for (int i = 0; i < order; ++i)
            settled += improve(a, order, poles, i);
    }
    double factor = 1;
    for (complex_d& pole : poles)
        if (const double excess = std::norm(pole); excess > 1) {
            factor *= excess;
            pole /= excess;
        }
    std::sort(poles.begin(), poles.end(),
              [](complex_d x, complex_d y) { return std::norm(x) > std::norm(y); });
    if (real)
        pair_up(poles);
    keep_margin(poles, least_pole_margin);
    return factor;
}

// In Leja's order: the next pole is the one at which the product so far is largest.
void expand_poles(std::vector<complex_d>& poles, bool real, std::vector<complex_d>& a)
{
    const size_t order = poles.size();
    a.assign(order, 1.0); // beyond the coefficients so far, that product at each pole
    for (size_t m = 0; m < order; ++m) {
        size_t next = m;
        for (size_t i = m + 1; i < order; ++i)
            next = a[i].real() > a[next].real() ? i : next;
        std::swap(poles[m], poles[next]);
        std::swap(a[m], a[next]);
        for (size_t i = m + 1; i < order; ++i)
            a[i] *= std::norm(poles[i] - poles[m]);
        a[m] = 0;
        for (size_t j = m; j > 0; --j)
            a[j] -= poles[m] * a[j - 1];
        a[0] += poles[m];
    }
    for (size_t j = 0; real && j < order; ++j)
        a[j] = a[j].real();
}

void keep_margin(std::vector<complex_d>& poles, double margin)
{
    for (complex_d& pole : poles)
        if (std::norm(pole) > (1 - margin) * (1 - margin))
            pole *= (1 - margin) / std::abs(pole);
}

void expand_stably(std::vector<complex_d>& poles,
                   double margin,
                   bool real,
                   std::vector<complex_d>& a,
                   std::vector<complex_d>& work)
{
    work.resize(poles.size());
    do {
        keep_margin(poles, margin);
        expand_poles(poles, real, a);
        margin = std::min(4 * margin, 1.0);
    } while (!is_stable(a.data(), static_cast<int>(a.size()), work.data()));
}

band_means::band_means(int count, double first, double step, double width)
    : d_first(first), d_step(step), d_width(width), d_cosines(count), d_sines(count),
      d_nearest(count), d_means(count)
{
    for (int i = 0; i < count; ++i) {
        d_cosines[i] = std::cos(first + i * step);
        d_sines[i] = std::sin(first + i * step);
    }
}

const std::vector<double>& band_means::of(const std::vector<complex_d>& poles)
{
    const size_t count = d_means.size();
    std::fill(d_means.begin(), d_means.end(), 1.0);
    std::fill(d_nearest.begin(), d_nearest.end(), HUGE_VAL);
    for (const complex_d pole : poles)
        for (size_t i = 0; i < count; ++i) {
            const double x = d_cosines[i] - pole.real(), y = d_sines[i] - pole.imag();
            const double distance = x * x + y * y;
            d_means[i] *= distance;
            d_nearest[i] = distance < d_nearest[i] ? distance : d_nearest[i];
        }
    const double far = std::pow(far_enough * d_width, 2);
    for (size_t i = 0; i < count; ++i)
        d_means[i] = d_nearest[i] > far ? 1 / (d_means[i] + 1e-290)
                                        : band_mean(poles, d_first + double(i) * d_step, d_width);
    return d_means;
}

} // namespace gr::emmp
