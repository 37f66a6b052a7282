// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/bin_transform.h"

#include "kernels/lag_sums.h"

#include <algorithm>
#include <cmath>

namespace gr::emmp {
namespace {

//! Where the k-th value of a quadrant lies in a transform of n points.
int index_of(int quadrant, int k, int n)
{
    const int origins[] = {0, n - 1, n / 2, n / 2 - 1};
    return origins[quadrant] + (quadrant % 2 == 0 ? k : -k);
}

} // namespace

bin_transform::bin_transform(int max_size, bool resizable)
    : d_frequencies(max_size), d_half_bin(max_size),
      d_input(resizable ? power_of_two_from(2 * max_size) : max_size), d_output(d_input.size()),
      d_spare(d_input.size())
{
    if (is_fast_fft_size(max_size))
        d_direct.emplace(max_size);
    if (resizable) {
        d_chirp.resize(max_size);
        d_chirp_spectrum.resize(d_input.size());
        d_padded.emplace(int(d_input.size()));
        if (d_direct)
            d_real.emplace(max_size, fft_kind::real_forward);
    }
    resize(max_size);
}

void bin_transform::resize(int size)
{
    if (size == d_size)
        return;
    d_size = d_frequencies.size = size;
    const double root = std::sqrt(size);
    for (int k = 0; k < size; ++k)
        d_half_bin[k] = std::polar(1 / root, -M_PI * k / size);
    for (int k = 0; k < bins::padded(size / 4); ++k) {
        const bool live = k < size / 4;
        const complex_d turn = live ? std::conj(d_half_bin[2 * k + 1]) * root : 1.0;
        d_frequencies.cos[k] = turn.real();
        d_frequencies.sin[k] = turn.imag();
        d_frequencies.counts[k] = live ? 1 : 0;
    }
    if (is_direct())
        return;

    const int padded = d_padded->size();
    std::fill(d_input.begin(), d_input.end(), 0.0);
    for (int k = 0; k < size; ++k) {
        const auto phase = static_cast<int>(int64_t{k} * k % (2 * size));
        d_chirp[k] = d_half_bin[phase % size] * (phase < size ? root : -root);
        d_input[k] = d_input[(padded - k) % padded] = std::conj(d_chirp[k]) / double(padded);
    }
    d_padded->run(d_input.data(), d_chirp_spectrum.data());
}

bool bin_transform::is_direct() const { return d_direct && d_direct->size() == d_size; }

void bin_transform::transform(volk::vector<complex_d>& output)
{
    if (is_direct())
        d_direct->run(d_input.data(), output.data());
    else
        transform_by_chirps(output);
}

// Bluestein's method: 2 k l = k^2 + l^2 - (k - l)^2 makes the transform a convolution.
void bin_transform::transform_by_chirps(volk::vector<complex_d>& output)
{
    for (int k = 0; k < d_size; ++k)
        d_input[k] *= d_chirp[k];
    std::fill(d_input.begin() + d_size, d_input.end(), 0.0);
    d_padded->run(d_input.data(), output.data());
    for (size_t k = 0; k < d_input.size(); ++k)
        d_input[k] = std::conj(output[k] * d_chirp_spectrum[k]);
    d_padded->run(d_input.data(), output.data());
    for (int k = 0; k < d_size; ++k)
        output[k] = std::conj(output[k]) * d_chirp[k];
}

void bin_transform::forward(const complex_d* samples, double gain)
{
    kernels::multiply(samples, d_half_bin.data(), gain, d_size, d_input.data());
    transform(d_output);
}

void bin_transform::autocorrelation(int lags, complex_d* sums)
{
    if (is_direct()) {
        auto* powers = reinterpret_cast<double*>(d_input.data());
        for (int k = 0; k < d_size; ++k)
            powers[k] = std::norm(d_output[k]);
        d_real->run(d_input.data(), d_spare.data());
    } else {
        for (int k = 0; k < d_size; ++k)
            d_input[k] = std::norm(d_output[k]);
        transform_by_chirps(d_spare);
    }
    const double root = std::sqrt(d_size);
    for (int lag = 0; lag < lags; ++lag)
        sums[lag] = std::conj(d_spare[lag] * d_half_bin[lag]) * root;
}

void bin_transform::read(bins& spectrum) const
{
    const int n = d_size;
    for (int quadrant = 0; quadrant < 4; ++quadrant) {
        double* re = spectrum.re(quadrant);
        double* im = spectrum.im(quadrant);
        const complex_d* value = d_output.data() + index_of(quadrant, 0, n);
        const int direction = quadrant % 2 == 0 ? 1 : -1;
        for (int k = 0; k < n / 4; ++k) {
            re[k] = value[direction * k].real();
            im[k] = value[direction * k].imag();
        }
        std::fill(re + n / 4, re + bins::padded(n / 4), 0.0);
        std::fill(im + n / 4, im + bins::padded(n / 4), 0.0);
    }
}

void bin_transform::inverse(const bins& spectrum, complex_d* samples)
{
    const int n = d_size;
    for (int quadrant = 0; quadrant < 4; ++quadrant)
        for (int k = 0; k < n / 4; ++k)
            d_input[index_of(quadrant, k, n)] = {spectrum.re(quadrant)[k],
                                                 -spectrum.im(quadrant)[k]};
    transform(d_spare);
    for (int k = 0; k < n; ++k)
        samples[k] = std::conj(d_spare[k] * d_half_bin[k]);
}

} // namespace gr::emmp
