// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/chance_gauge.h"

#include "estimators/canceller/settings.h"
#include "kernels/lag_sums.h"

#include <numeric>

namespace gr::emmp {

chance_gauge::chance_gauge()
    : d_time(size), d_spectrum(size), d_taper(size), d_left(size), d_explained(size)
{
    d_references.reserve(canceller_settings::max_references);
    for (int k = 0; k < size; ++k)
        d_taper[k] = std::sin(M_PI * (k + 0.5) / size);
}

void chance_gauge::set(const complex_d* y, const complex_d* residual, sample_range range)
{
    d_y = y;
    d_residual = residual;
    d_references.clear();
    d_range = range;
    d_crowding = 0;
}

//! The mean product of the two spectra over the product of their means (Bartlett's formula).
double chance_gauge::measure_crowding()
{
    constexpr int most_pieces = 8;
    const int length = std::min(size, d_range.size());
    const int pieces = std::min(most_pieces, d_range.size() / length);
    const auto estimate = [&](std::vector<double>& spectrum, const auto& sample) {
        std::fill(spectrum.begin(), spectrum.end(), 0.0);
        for (int piece = 0; piece < pieces; ++piece) {
            const int first = d_range.part(piece, pieces).first;
            for (int k = 0; k < size; ++k)
                d_time[k] = k < length ? sample(first + k) : 0;
            const complex_d mean = kernels::sum_of(d_time.data(), length) / double(length);
            for (int k = 0; k < length; ++k)
                d_time[k] = (d_time[k] - mean) * d_taper[k * size / length];
            d_transform.run(d_time.data(), d_spectrum.data());
            for (int k = 0; k < size; ++k)
                spectrum[k] += std::norm(d_spectrum[k]);
        }
        return std::accumulate(spectrum.begin(), spectrum.end(), 0.0);
    };
    const double left = estimate(d_left, [this](int k) { return d_residual[k]; });
    double most = 1;
    const auto compare = [&](const auto& sample) {
        const double means = left * estimate(d_explained, sample);
        const double product = size * inner_product(d_left.data(), d_explained.data(), size);
        most = product > most * means ? product / means : most;
    };
    compare([this](int k) { return d_y[k] - d_residual[k]; });
    for (const complex_d* reference : d_references)
        compare([reference](int k) { return reference[k]; });
    return most;
}

double chance_gauge::crowding()
{
    if (d_crowding == 0)
        d_crowding = measure_crowding();
    return d_crowding;
}

bool chance_gauge::depends_on_spectra(double gain, int count, double margin)
{
    const double excess = gain - margin * count;
    return excess > luck && excess <= luck * size;
}

bool chance_gauge::is_beaten(double gain, int count, double margin)
{
    return gain >
           margin * count + luck * (depends_on_spectra(gain, count, margin) ? crowding() : 1);
}

} // namespace gr::emmp
