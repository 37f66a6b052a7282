// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/long/padded_fft.h"

#include <gnuradio/emmp/interruption.h>

#include <algorithm>

namespace gr::emmp {

padded_fft::padded_fft(int num_taps)
    : d_fft(power_of_two_from(std::max(2 * num_taps, 256))), d_time(bins())
{
}

void padded_fft::forward(const complex_d* x, int count, int place, bin_values& spectrum)
{
    interruptible::poll();
    std::fill_n(d_time.begin(), place, 0.0);
    std::fill(std::copy_n(x, count, d_time.begin() + place), d_time.end(), 0.0);
    d_fft.forward(d_time.data(), spectrum.data());
}

const complex_d* padded_fft::backward(const bin_values& spectrum)
{
    d_fft.backward(spectrum.data(), d_time.data());
    return d_time.data();
}

void padded_fft::backward(const bin_values& spectrum, int count, complex_d* x)
{
    const double scale = 1.0 / bins();
    backward(spectrum);
    for (int k = 0; k < count; ++k)
        x[k] = d_time[k] * scale;
}

void padded_fft::keep(int count, int place, bin_values& spectrum)
{
    const double scale = 1.0 / bins();
    backward(spectrum);
    std::fill_n(d_time.begin(), place, 0.0);
    for (int k = place; k < place + count; ++k)
        d_time[k] *= scale;
    std::fill(d_time.begin() + place + count, d_time.end(), 0.0);
    d_fft.forward(d_time.data(), spectrum.data());
}

} // namespace gr::emmp
