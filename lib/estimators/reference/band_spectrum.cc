// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/band_spectrum.h"

#include "kernels/lag_sums.h"

#include <algorithm>

namespace gr::emmp {

band_spectrum::band_spectrum(int count)
    : d_forward(std::clamp(power_of_two_from(count / 20), 16, 256)), d_taper(bins()),
      d_sorted(bins()), d_time(bins()), d_spectrum(bins())
{
    for (int k = 0; k < bins(); ++k) // Hann's, with an energy of 1
        d_taper[k] = std::pow(std::sin(M_PI * (k + 0.5) / bins()), 2) * std::sqrt(8.0 / 3 / bins());
}

void band_spectrum::estimate(const complex_d* samples, int count, std::vector<double>& powers)
{
    const complex_d mean = kernels::sum_of(samples, count) / double(count);
    const int step = bins() / 2, pieces = count / step - 1;
    powers.assign(bins(), 0);
    for (int piece = 0; piece < pieces; ++piece) {
        for (int k = 0; k < bins(); ++k)
            d_time[k] = (samples[piece * step + k] - mean) * d_taper[k];
        d_forward.run(d_time.data(), d_spectrum.data());
        for (int k = 0; k < bins(); ++k)
            powers[k] += std::norm(d_spectrum[k]) / pieces;
    }
}

void band_spectrum::invert(const std::vector<double>& values, int count, complex_d* lags)
{
    std::copy(values.begin(), values.end(), d_time.begin());
    d_forward.run(d_time.data(), d_spectrum.data());
    for (int lag = 0; lag < count; ++lag)
        lags[lag] = std::conj(d_spectrum[lag]) / double(bins());
}

double band_spectrum::median_under(const std::vector<double>& values, double limit)
{
    const auto first = d_sorted.begin();
    const auto end = std::copy_if(values.begin(), values.end(), first,
                                  [limit](double value) { return value < limit; });
    const auto middle = first + (end - first) / 2;
    std::nth_element(first, middle, end);
    return end == first ? 0 : *middle;
}

} // namespace gr::emmp
