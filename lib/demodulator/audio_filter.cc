// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/audio_filter.h"

#include "math/polynomials.h"

namespace gr::emmp::demodulator {
namespace {

using sync::series;

constexpr int order = 6;                   // symbols
constexpr double least_correlation = 0.25; // between neighbours; with less the eye is open

//! Of the response of 1 / (1 - sum_j a[j] z^-j), in symbols.
double peak_delay(const series& a)
{
    series response(order + 2), powers(order + 2);
    response[1] = powers[1] = 1;
    for (int k = 2; k < order + 2; ++k) {
        for (int j = 1; j < k; ++j)
            response[k] += a[j - 1] * response[k - j];
        powers[k] = response[k] * response[k];
    }
    return sync::peak_at(powers, sync::argmax(powers)) - 1;
}

} // namespace

std::optional<sync::channelizer> undo_audio_filter(const sync::channelizer& waveform, double rate)
{
    const sync::channel audio = waveform.cut(0, 0.85 * rate, 0.2, 8 * rate);
    const int count = static_cast<int>(2 * audio.duration() * rate);
    if (count < 16 * order)
        return std::nullopt;
    const series halves = sync::tabulate(count, [&](int i) { return audio.real_at(i / rate / 2); });
    const double mean = sync::mean(halves);
    const series lags = sync::tabulate(order + 1, [&](int lag) {
        double sum = 0;
        for (int i = 2 * lag; i < count; ++i)
            sum += (halves[i] - mean) * (halves[i - 2 * lag] - mean);
        return sum;
    });
    if (!(lags[1] > least_correlation * lags[0]))
        return std::nullopt;
    series a(order);
    levinson(lags.data(), order, a.data());

    sync::channel error = audio;
    const double delay = peak_delay(a) / rate;
    for (int i = 0; i < sync::length(error.values); ++i) {
        const double time = i * error.step - delay;
        double value = audio.real_at(time);
        for (int j = 1; j <= order; ++j)
            value -= a[j - 1] * audio.real_at(time - j / rate);
        error.values[i] = static_cast<float>(value);
    }
    return sync::channelizer(error, true);
}

} // namespace gr::emmp::demodulator
