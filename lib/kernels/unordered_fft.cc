// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/unordered_fft.h"

#include "kernels/lag_sums.h"

#include <fftw3.h>

#include <algorithm>

namespace gr::emmp::kernels {
namespace {

//! Into how many parts so many samples are split, or 1. More parts would share lines of the cache.
int parts_of(int size)
{
    constexpr int quickest = 1024, most_parts = 8;
    return size > 2 * quickest ? std::min(size / quickest, most_parts) : 1;
}

int smallest_part(int size)
{
    while (parts_of(size) > 1)
        size /= parts_of(size);
    return size;
}

fftw_complex* for_fftw(complex_d* values) { return reinterpret_cast<fftw_complex*>(values); }

} // namespace

unordered_fft::stage::stage(int size, int parts, fft_kind kind) : size(size), parts(parts)
{
    const int length = size / parts,
              sign = kind == fft_kind::backward ? FFTW_BACKWARD : FFTW_FORWARD;
    volk::vector<complex_d> values(size);
    fftw_complex* place = for_fftw(values.data());
    plan.reset(fftw_plan_many_dft(1, &parts, length, place, nullptr, length, 1, place, nullptr,
                                  length, 1, sign, FFTW_ESTIMATE | FFTW_NO_BUFFERING),
               fftw_destroy_plan);
    for (int part = 1; part < parts; ++part)
        for (int k = 0; k < length; ++k)
            twiddles.push_back(std::polar(1.0, sign * 2 * M_PI * part * k / size));
}

void unordered_fft::stage::combine(complex_d* samples) const
{
    fftw_execute_dft(static_cast<fftw_plan>(plan.get()), for_fftw(samples), for_fftw(samples));
}

void unordered_fft::stage::twiddle(complex_d* samples) const
{
    const int length = size / parts;
    multiply(samples + length, twiddles.data(), 1, size - length, samples + length);
}

unordered_fft::unordered_fft(int size)
    : d_size(size), d_forward(smallest_part(size)), d_backward(d_forward.size(), fft_kind::backward)
{
    for (; parts_of(size) > 1; size /= parts_of(size)) {
        d_splits.emplace_back(size, parts_of(size), fft_kind::forward);
        d_joins.emplace(d_joins.begin(), size, parts_of(size), fft_kind::backward);
    }
}

void unordered_fft::forward(complex_d* samples, complex_d* spectrum) const
{
    for (const stage& split : d_splits)
        for (int first = 0; first < d_size; first += split.size) {
            split.combine(samples + first);
            split.twiddle(samples + first);
        }
    for (int first = 0; first < d_size; first += d_forward.size())
        d_forward.run(samples + first, spectrum + first);
}

void unordered_fft::backward(const complex_d* spectrum, complex_d* samples) const
{
    for (int first = 0; first < d_size; first += d_backward.size())
        d_backward.run(spectrum + first, samples + first);
    for (const stage& join : d_joins)
        for (int first = 0; first < d_size; first += join.size) {
            join.twiddle(samples + first);
            join.combine(samples + first);
        }
}

} // namespace gr::emmp::kernels
