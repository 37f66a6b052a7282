// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/line_start.h"

#include "estimators/windowed/line_powers.h"
#include "math/poles.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp {

line_start::line_start(int max_order, int max_window, bool real)
    : d_max_order(max_order), d_real(real), d_fft(power_of_two_from(max_window)),
      d_tapered(d_fft.size()), d_spectrum(d_fft.size()), d_powers(d_fft.size()),
      d_levels(std::min(d_fft.size(), 256))
{
    d_peaks.reserve(d_fft.size() / 2);
    d_lines.reserve(max_order);
    d_poles.reserve(max_order);
    d_coeffs.reserve(max_order);
}

void line_start::load(const sample_window& window)
{
    interruptible::poll();
    d_window = window;
    d_searched = false;
}

//! Whether the taper's leakage from a stronger line could account for a peak.
bool line_start::is_sidelobe(int bin) const
{
    return std::any_of(d_lines.begin(), d_lines.end(), [&](const line& other) {
        const double apart =
            std::abs(std::remainder(bin - other.bin, d_fft.size())) * d_window.size / d_fft.size();
        return apart < 2 ||
               d_powers[bin] * std::pow(M_PI * apart * (apart * apart - 1), 2) < 8 * other.power;
    });
}

//! The top of the parabola through a peak's logarithm and its neighbours'.
double line_start::place_of(int bin) const
{
    const int size = d_fft.size();
    const double below = std::log(d_powers[(bin + size - 1) % size] / d_powers[bin]);
    const double above = std::log(d_powers[(bin + 1) % size] / d_powers[bin]);
    return bin + (below - above) / (2 * (below + above));
}

void line_start::find_lines()
{
    const int size = d_fft.size();
    taper(d_window, d_tapered.data());
    std::fill(d_tapered.begin() + d_window.size, d_tapered.end(), 0.0);
    d_fft.run(d_tapered.data(), d_spectrum.data());
    for (int k = 0; k < size; ++k)
        d_powers[k] = std::norm(d_spectrum[k]) / d_window.power +
                      window_binner::dither * taper_bandwidth / d_window.size;

    for (size_t k = 0; k < d_levels.size(); ++k)
        d_levels[k] = d_powers[k * (size / d_levels.size())];
    const auto median = d_levels.begin() + std::ptrdiff_t(d_levels.size() / 2);
    std::nth_element(d_levels.begin(), median, d_levels.end());
    const double noise = *median / std::log(2.0);
    d_floor = noise * d_window.size / taper_bandwidth;

    const double beyond_chance = noise * (std::log(size) + 6);
    d_peaks.clear();
    for (int k = 0; k < (d_real ? size / 2 + 1 : size); ++k)
        if (d_powers[k] > beyond_chance && d_powers[k] > d_powers[(k + size - 1) % size] &&
            d_powers[k] >= d_powers[(k + 1) % size])
            d_peaks.push_back(k);
    std::sort(d_peaks.begin(), d_peaks.end(),
              [&](int a, int b) { return d_powers[a] > d_powers[b]; });
    d_lines.clear();
    for (auto peak = d_peaks.begin(); peak != d_peaks.end() && d_lines.size() < d_max_order; ++peak)
        if (!is_sidelobe(*peak))
            d_lines.push_back({place_of(*peak), d_powers[*peak]});
    d_searched = true;
}

bool line_start::propose(spectral_point& point)
{
    if (!d_searched)
        find_lines();
    const size_t order = point.polynomial.size() - 1;
    const double radius = 1 - 0.01 / d_window.size;
    d_poles.clear();
    for (const line& each : d_lines) {
        const complex_d pole = std::polar(radius, 2 * M_PI * each.bin / d_fft.size());
        const bool paired = d_real && std::abs(pole.imag()) > 1.0 / d_window.size;
        if (d_poles.size() + 1 + paired > order)
            continue;
        d_poles.push_back(d_real && !paired ? pole.real() : pole);
        if (paired)
            d_poles.push_back(std::conj(pole));
    }
    if (d_poles.empty())
        return false;

    // The innovations are such that the narrowest notch is as wide as the window resolves.
    double farthest = 0;
    for (size_t i = 0; i < d_poles.size(); ++i)
        farthest = std::max(farthest, others_at(d_poles, i));
    const double ratio = farthest * std::pow(3.0 / d_window.size, 2);
    d_poles.resize(order);
    expand_poles(d_poles, d_real, d_coeffs);
    point.polynomial[0] = 1;
    std::transform(d_coeffs.begin(), d_coeffs.end(), point.polynomial.begin() + 1, std::negate<>());
    point.floor = ratio / (1 + ratio);
    point.gain = 1 / (1 + ratio);
    point.scale = d_floor * (1 + ratio);
    return true;
}

} // namespace gr::emmp
