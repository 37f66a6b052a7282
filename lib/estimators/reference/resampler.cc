// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/resampler.h"

#include "kernels/lag_sums.h"

#include <gnuradio/emmp/interruption.h>

#include <algorithm>

namespace gr::emmp {
namespace {

constexpr double negligible = 1e-4; // the series ends with an error under -80 dB at the band's edge

} // namespace

resampler::resampler(int window, bool real)
    : d_real(real), d_margin(margin(window)), d_size(d_margin == margin(0) ? 2048 : 6144),
      d_forward(d_size), d_backward(d_size, fft_kind::backward), d_wide(d_size), d_time(d_size),
      d_spectrum(d_size), d_taper(d_size, 1), d_frequencies(d_size), d_weights(d_size)
{
    const int edge = d_margin / 4; // so that a piece wraps round without a jump
    for (int k = 0; k < edge; ++k)
        d_taper[k] = d_taper[d_size - 1 - k] = float(0.5 - 0.5 * std::cos(M_PI * (k + 0.5) / edge));
    for (int k = 0; k < d_size; ++k)
        d_frequencies[k] = float(2 * M_PI * (k < d_size / 2 ? k : k - d_size) / d_size);
}

//! The spectrum of the samples from `first` on, later by `fraction`. Returns its scale.
double resampler::transform(const stream_view& u, int first, double fraction)
{
    interruptible::poll();
    const double scale = std::sqrt(u.read_finite(first, d_size, d_wide.data()));
    const double gain = scale > 0 ? 1 / scale : 0;
    for (int k = 0; k < d_size; ++k)
        d_time[k] = std::complex<float>(d_wide[k] * gain) * d_taper[k];
    d_forward.run(d_time.data(), d_spectrum.data());
    std::copy(d_spectrum.begin(), d_spectrum.end(), d_wide.begin());
    const double turn = -2 * M_PI * fraction / d_size;
    kernels::rotate(d_wide.data(), d_size / 2, 0, turn);
    kernels::rotate(d_wide.data() + d_size / 2, d_size / 2, M_PI * fraction, turn);
    std::copy(d_wide.begin(), d_wide.end(), d_spectrum.begin());
    return scale / d_size;
}

void resampler::run(const stream_view& u,
                    const link_offsets& offsets,
                    int first,
                    int count,
                    complex_d* out,
                    complex_d* slope)
{
    std::fill_n(out, count, 0.0);
    if (slope)
        std::fill_n(slope, count, 0.0);
    const int pieces = 1 + (count - 1) / (d_size - 2 * d_margin), piece = 1 + (count - 1) / pieces;
    for (int done = 0; done < count; done += piece) {
        const int length = std::min(piece, count - done);
        const double middle = (length - 1) / 2.0;
        const double delay = offsets.delay_at(first + done + middle);
        const int whole = static_cast<int>(std::lround(delay));
        const double scale = transform(u, first + done - whole - d_margin, delay - whole);

        // Derivative n goes into the output with the weight shift^n / n!, and into the slope with
        // that of derivative n - 1.
        std::fill(d_weights.begin(), d_weights.end(), 1.0F);
        const auto add_to = [&](complex_d* sum) {
            for (int k = 0; k < length; ++k)
                sum[k] += complex_d(d_time[d_margin + k] * d_weights[k]) * scale;
        };
        double bound = 1;
        for (int n = 0; bound > negligible || (slope && n == 1); ++n) {
            for (int k = 0; k < d_size && n > 0; ++k)
                d_spectrum[k] = {-d_spectrum[k].imag() * d_frequencies[k],
                                 d_spectrum[k].real() * d_frequencies[k]};
            d_backward.run(d_spectrum.data(), d_time.data());
            if (n > 0 && slope)
                add_to(slope + done);
            const auto rate = static_cast<float>(offsets.delay_rate / std::max(n, 1));
            for (int k = 0; k < length && n > 0; ++k)
                d_weights[k] *= (float(middle) - float(k)) * rate;
            add_to(out + done);
            bound *= M_PI * std::abs(offsets.delay_rate) * middle / (n + 1);
        }
    }
    for (complex_d* values : {out, slope})
        for (int k = 0; k < count && d_real && values; ++k)
            values[k].imag(0);
}

} // namespace gr::emmp
