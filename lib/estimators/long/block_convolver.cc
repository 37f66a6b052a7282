// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/long/block_convolver.h"

#include "kernels/lag_sums.h"

#include <algorithm>

namespace gr::emmp {

block_convolver::block_convolver(int branches, int num_taps, int max_count, int block)
    : d_branches(branches), d_taps(num_taps), d_fft(std::max(num_taps, (num_taps + block) / 2)),
      d_step(d_fft.bins() - num_taps),
      d_blocks(size_t(branches) * ((max_count + d_step - 1) / d_step), bin_values(d_fft.bins())),
      d_each(branches, bin_values(d_fft.bins())), d_work(d_fft.bins())
{
}

template <class Visit>
void block_convolver::for_blocks(int first, int end, Visit&& visit)
{
    for (int from = first; from < end;) {
        const int block = (from - d_origin) / d_step, skipped = (from - d_origin) % d_step;
        const int count = std::min(d_step - skipped, end - from);
        visit(&d_blocks[size_t(block) * d_branches], from, count, d_taps - 1 + skipped);
        from += count;
    }
}

void block_convolver::load(int branch, const complex_d* u, int first, int end)
{
    d_origin = first;
    for_blocks(first, end, [&](bin_values* spectra, int from, int count, int before) {
        d_fft.forward(u + from - before, before + count, 0, spectra[branch]);
    });
}

void block_convolver::correlate(const complex_d* x, int first, int end, complex_d* sums)
{
    for (bin_values& sum : d_each)
        std::fill(sum.begin(), sum.end(), 0.0);
    for_blocks(first, end, [&](const bin_values* spectra, int from, int count, int place) {
        d_fft.forward(x + from, count, place, d_work);
        for (int b = 0; b < d_branches; ++b)
            kernels::add_conjugate_products(d_work.data(), spectra[b].data(), 1, d_fft.bins(),
                                            d_each[b].data());
    });
    for (int b = 0; b < d_branches; ++b)
        d_fft.backward(d_each[b], d_taps, sums + ptrdiff_t{b} * d_taps);
}

void block_convolver::subtract(
    const complex_d* y, int first, int end, const complex_d* taps, complex_d* result)
{
    for (int b = 0; b < d_branches; ++b)
        d_fft.forward(taps + ptrdiff_t{b} * d_taps, d_taps, 0, d_each[b]);
    for_blocks(first, end, [&](const bin_values* spectra, int from, int count, int place) {
        const complex_d* output = d_fft.convolve(spectra, d_each.data(), d_branches, count, place);
        for (int k = 0; k < count; ++k)
            result[from + k] = y[from + k] - output[k];
    });
}

} // namespace gr::emmp
