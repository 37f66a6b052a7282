// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/downconverter.h"

#include "math/vectors.h"

namespace gr::emmp::sync {
namespace {

constexpr int mixer_block = 1024;

cfloat turned_back(double cycles) { return cfloat(std::polar(1., -two_pi * std::fmod(cycles, 1))); }

std::vector<float> low_pass(double cutoff, double transition)
{
    if (cutoff >= 0.5)
        return {1};
    const int half = static_cast<int>(std::ceil(2.75 / transition)); // for Blackman's window
    const series taps = tabulate(2 * half + 1, [&](int i) {
        const double time = i - half, angle = M_PI * time / (half + 1);
        return (i == half ? two_pi * cutoff : std::sin(two_pi * cutoff * time) / time) / M_PI *
               (0.42 + 0.5 * std::cos(angle) + 0.08 * std::cos(2 * angle));
    });
    return {taps.begin(), taps.end()};
}

} // namespace

downconverter::downconverter(double offset, double cutoff, double transition, int decimation)
    : d_offset(offset), d_decimation(decimation), d_taps(low_pass(cutoff, transition)),
      d_turns(mixer_block), d_real(d_taps.size() / 2), d_imag(d_real)
{
    for (int i = 0; i < mixer_block; ++i)
        d_turns[i] = turned_back(offset * i);
}

void downconverter::run(const cfloat* input, int64_t count, bool ended, samples& output)
{
    const bool filters = d_taps.size() > 1;
    cfloat start;
    for (int64_t i = 0; i < count; ++i, ++d_taken) {
        const int64_t place = d_taken % mixer_block;
        if (i == 0 || place == 0)
            start = turned_back(d_offset * static_cast<double>(d_taken - place));
        const cfloat mixed = (filters ? finite(input[i]) : input[i]) * (start * d_turns[place]);
        if (filters) {
            d_real.push_back(mixed.real());
            d_imag.push_back(mixed.imag());
        } else {
            output.push_back(mixed);
        }
    }
    d_real.resize(d_real.size() + (ended ? d_taps.size() / 2 : 0));
    d_imag.resize(d_real.size());
    int at = 0;
    for (; at + length(d_taps) <= length(d_real); at += d_decimation)
        output.emplace_back(inner_product(&d_real[at], d_taps.data(), length(d_taps)),
                            inner_product(&d_imag[at], d_taps.data(), length(d_taps)));
    spend(5. * count + 0.2 * at / d_decimation * length(d_taps));
    for (std::vector<float>* part : {&d_real, &d_imag})
        part->erase(part->begin(), part->begin() + std::min(at, length(*part)));
}

} // namespace gr::emmp::sync
