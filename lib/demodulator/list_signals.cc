// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/list_signals.h"

#include "demodulator/candidates.h"

namespace gr::emmp::demodulator {
namespace {

constexpr int64_t part = 1 << 19, most_parts = 16;

//! Whether it is nearly as high beside 0 Hz as anywhere, lines aside.
bool is_low_pass(const series& spectrum)
{
    int edge = 0;
    for (double left = 0.9 * sync::sum(spectrum); left > spectrum[edge];)
        left -= spectrum[edge++];
    return edge >= 10 && sync::median(sync::slice(spectrum, 1, edge / 10 + 2)) >
                             0.3 * sync::largest(sync::running_median(spectrum, 9));
}

found_signal described(const samples& values, const fsk_candidate& found, int64_t start)
{
    found_signal signal;
    signal.is_baseband = true;
    signal.symbol_rate = 1 / found.tuned.sps;
    samples on;
    for (const sync::span burst : found.bursts) {
        on.insert(on.end(), values.begin() + burst.begin, values.begin() + burst.end);
        signal.spans.emplace_back(start + burst.begin, start + burst.end);
    }
    const auto centre =
        static_cast<float>(sync::mean(tabulate(length(on), [&](int i) { return on[i].real(); })));
    for (cfloat& value : on)
        value -= centre;
    signal.power_db = sync::decibels(sync::mean(sync::powers_of(on)));
    const int size = sync::fast_size(length(on));
    const series power = sync::slice(sync::powers_of(sync::spectrum_of(on, size)), 0,
                                     sync::nearest(chip_rate(found.tuned) * size)); // then noise
    int edge = 0;
    for (double left = 0.99 * sync::sum(power); left > power[edge];)
        left -= power[edge++];
    signal.bandwidth = 1. * edge / size;
    return signal;
}

std::optional<found_signal> baseband_signal(const sync::recording& input)
{
    settings given;
    given.is_fsk = given.real = true;
    given.offset = 0;
    const int64_t step = part * std::max<int64_t>(1, input.size / (most_parts * part));
    for (int64_t start = 0; start < input.size; start += step) {
        const samples values = input.excerpt(start, part);
        for (const std::vector<cfloat>& levels : {std::vector<cfloat>{-1, 1}, {-3, -1, 1, 3}}) {
            given.points = levels;
            if (values.empty())
                return std::nullopt;
            if (const fsk_candidate found =
                    search_fsk({{values.data()}, length(values)}, {}, given);
                found.holds())
                return described(values, found, start);
        }
    }
    return std::nullopt;
}

} // namespace

found_signals list_signals(const sync::recording& input, const sync::cells& all)
{
    if (const series spectrum = all.spectrum(); input.is_real && is_low_pass(spectrum))
        if (const auto signal = baseband_signal(input))
            return {{*signal}, sync::median(spectrum), {}};
    return sync::survey(input, all);
}

} // namespace gr::emmp::demodulator
