// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/bpsk_carrier.h"

#include "sync/burst_lines.h"

namespace gr::emmp::sync {
namespace {

//! For each hop, the frequency of a line that drifts, and that jumps between bursts (Viterbi).
channel follow_line(const channel& square, double reach, double rate)
{
    constexpr double hop_symbols = 48, step_cost = 0.7, jump_cost = 14;
    const int hop = nearest(hop_symbols / rate / square.step), size = fast_size(4 * hop);
    const int half = std::max(1, nearest(reach * square.step * size)), bins = 2 * half + 1;
    const int total = length(square.values), hops = total / hop + 2;
    const auto best_before = [&](const series& before, int top, int bin) {
        std::pair best{before[top] - jump_cost, top};
        for (int from = std::max(0, bin - 1); from < std::min(bins, bin + 2); ++from)
            best = std::max(best, {before[from] - step_cost * std::abs(from - bin), from});
        return best;
    };
    std::vector<series> scores(hops);
    for (int i = 0; i < hops; ++i) {
        const auto at = [&](int index) {
            return square.values.begin() + std::clamp(index * hop, 0, total);
        };
        const series power = powers_of(spectrum_of({at(i - 1), at(i + 1)}, size));
        const double usual = 4 * mean(power) + 1e-30; // it fills about half of the band
        const int top = i > 0 ? argmax(scores[i - 1]) : 0;
        spend(10. * bins);
        scores[i] = tabulate(bins, [&](int bin) {
            return power[wrapped(bin - half, size)] / usual +
                   (i > 0 ? best_before(scores[i - 1], top, bin).first : 0);
        });
    }
    channel path{samples(hops), hop * square.step};
    for (int i = hops - 1, bin = argmax(scores[i]); i >= 0; --i) {
        path.values[i] = static_cast<float>((bin - half) / (size * square.step));
        bin = i > 0 ? best_before(scores[i - 1], argmax(scores[i - 1]), bin).second : 0;
    }
    return path;
}

} // namespace

coherent_bpsk recover_carrier(const channelizer& input, double centre, double reach, double rate)
{
    constexpr double half_symbols = 14; // of the window that gives the phase
    channel square = levelled(input.cut(centre, 0.6 * rate + reach / 4, 0.4, 5 * rate), 32 / rate);
    for (cfloat& value : square.values)
        value *= value;
    channel path = follow_line(square, 2 * reach, rate);
    const int count = length(square.values);
    const auto turn_at = [&, step = square.step](int i) {
        return i > 0 ? two_pi * step * clamped(path.values, nearest(i * step / path.step)).real()
                     : 0;
    };
    series real(count), imag(count);
    double phase = 0;
    for (int i = 0; i < count; ++i) {
        phase += turn_at(i);
        const auto still = std::complex<double>(square.values[i]) * std::polar(1., -phase);
        real[i] = still.real(), imag[i] = still.imag();
        spend(40);
    }
    const int half = nearest(half_symbols / rate / square.step);
    square = {};
    real = triangle_sum(std::move(real), half), imag = triangle_sum(std::move(imag), half);
    coherent_bpsk found{input.cut(centre, rate + reach, 0.2, 5 * rate), path};
    double rest = phase = 0;
    for (int i = 0; i < count; ++i) {
        phase += turn_at(i);
        rest += std::remainder(std::atan2(imag[i], real[i]) - rest, two_pi);
        cfloat& value = found.in_phase.values[i];
        value = (value * cfloat(std::polar(1., -(phase + rest) / 2))).real();
        spend(80);
    }
    for (cfloat& frequency : found.frequency.values)
        frequency /= 2;
    return found;
}

} // namespace gr::emmp::sync
