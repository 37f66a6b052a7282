// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/window_binner.h"

#include <algorithm>
#include <cmath>

namespace gr::emmp {

window_binner::window_binner(int max_size, int least_bins)
    : d_whole(max_size / 4 * 4, true), d_window(max_size), d_autocorrelation(max_size / 4),
      d_piece(max_size / 2)
{
    for (int size = 4 * bins::widest_vector; size <= max_size / 2; size *= 2)
        for (const int count : {size, size / 2 * 3})
            if (count >= least_bins && count % (4 * bins::widest_vector) == 0)
                d_coarse.push_back(std::make_unique<bin_transform>(count, false));
}

void window_binner::load(const complex_d* samples, int size, double power)
{
    d_samples = samples + size % 4;
    d_gain = 1 / std::sqrt(power);
    d_window.samples = size / 4 * 4;
    d_window.grid = nullptr;
    d_whole.resize(d_window.samples);
    d_whole.forward(d_samples, d_gain);
    d_whole.autocorrelation(size / 4, d_autocorrelation.data());
    d_autocorrelation[0] += dither * d_window.samples;
}

void window_binner::select(double least)
{
    for (const auto& coarse : d_coarse) {
        const int size = coarse->frequencies().size;
        if (size < least || size > samples() / 2)
            continue;
        if (d_window.grid != &coarse->frequencies())
            fold(*coarse);
        return;
    }
    if (d_window.grid == &d_whole.frequencies())
        return;
    d_window.grid = &d_whole.frequencies();
    d_late_correlation = late_correlation(samples() / 4);
    d_whole.read(d_window.spectrum);
    for (int quadrant = 0; quadrant < 4; ++quadrant)
        std::fill_n(d_window.excess.re(quadrant), bins::padded(samples() / 4), dither);
}

double window_binner::late_correlation(int lags) const
{
    double largest = 0;
    for (int lag = lags / 2; lag < lags; ++lag)
        largest = std::max(largest, std::norm(d_autocorrelation[lag]));
    return std::sqrt(largest);
}

// On these grids a sequence repeats with its sign changed, so lag -l stands at size - l, negated.
void window_binner::fold(bin_transform& coarse)
{
    d_window.grid = &coarse.frequencies();
    const int size = d_window.grid->size;
    const int half = size / 2;

    std::copy_n(d_samples, half, d_piece.begin());
    std::copy_n(d_samples + samples() - half, half, d_piece.begin() + half);
    coarse.forward(d_piece.data(), d_gain);
    coarse.read(d_window.spectrum);

    d_late_correlation = late_correlation(half);

    std::copy_n(d_autocorrelation.begin(), half, d_piece.begin());
    d_piece[half] = 0;
    for (int lag = 1; lag < half; ++lag)
        d_piece[size - lag] = -std::conj(d_autocorrelation[lag]);
    coarse.forward(d_piece.data(), 1 / std::sqrt(size));
    coarse.read(d_window.excess);

    for (int quadrant = 0; quadrant < 4; ++quadrant) {
        const double* re = d_window.spectrum.re(quadrant);
        const double* im = d_window.spectrum.im(quadrant);
        double* excess = d_window.excess.re(quadrant);
        for (int k = 0; k < size / 4; ++k)
            excess[k] -= re[k] * re[k] + im[k] * im[k];
    }
}

} // namespace gr::emmp
