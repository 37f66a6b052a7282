// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/long/padded_fft.h"

#include "kernels/lag_sums.h"
#include "math/fft.h"

#include <gnuradio/emmp/interruption.h>

#include <algorithm>

namespace gr::emmp {

padded_fft::padded_fft(int num_taps)
    : d_fft(power_of_two_from(std::max(2 * num_taps, 256))), d_work(bins()), d_time(bins())
{
}

void padded_fft::forward(const complex_d* x, int count, int place, bin_values& spectrum)
{
    interruptible::poll();
    d_fft.forward(x, {place, count}, spectrum.data());
}

void padded_fft::backward(const bin_values& spectrum, int count, complex_d* x)
{
    d_fft.backward(spectrum.data(), nullptr, d_work.data(), {0, count}, x);
}

const complex_d*
padded_fft::convolve(const bin_values* x, const bin_values* y, int pairs, int count, int place)
{
    if (pairs > 1)
        kernels::multiply(x[0].data(), y[0].data(), 1, bins(), d_work.data());
    for (int n = 1; n < pairs; ++n)
        kernels::add_products(x[n].data(), y[n].data(), 1, bins(), d_work.data());
    d_fft.backward(pairs > 1 ? d_work.data() : x->data(), pairs > 1 ? nullptr : y->data(),
                   d_work.data(), {place, count}, d_time.data());
    return d_time.data();
}

} // namespace gr::emmp
