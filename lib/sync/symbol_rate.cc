// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/symbol_rate.h"

namespace gr::emmp::sync {
namespace {

constexpr double level_cycles = 100; // of the bandwidth

series slow_mean(const series& values, double width)
{
    const int step = std::max(1, nearest(level_cycles / width) / 4);
    const series means = smoothed(pooled(values, step), 4);
    return tabulate(length(values), [&](int i) { return interpolate(means, 1. * i / step - 0.5); });
}

//! Over its own local mean, so that no loud stretch decides.
series envelope_of(const samples& burst, double width)
{
    const series power = powers_of(burst), level = slow_mean(power, width);
    const double least = 0.1 * median(pooled(level, 64)) + 1e-300;
    return tabulate(length(power), [&](int i) { return power[i] / (level[i] + least); });
}

series changes_of_frequency(const samples& burst, int lag)
{
    const std::vector<float> each = turns_of(burst);
    const series turns = smoothed({each.begin(), each.end()}, 2 * lag);
    return tabulate(length(turns) - 2 * lag,
                    [&](int i) { return std::abs(turns[i + 2 * lag] - turns[i]); });
}

//! Whether the frequency stays like itself for longer than a linear modulation's symbol lasts.
bool dwells(const std::vector<samples>& bursts, double width)
{
    const int lag = nearest(1.5 / width);
    double later = 0, now = 1e-300;
    for (const samples& burst : bursts) {
        std::complex<double> usual;
        const auto step = [&](int i) { return burst[i + 1] * std::conj(burst[i]); };
        for (int i = 0; i + 1 < length(burst); ++i)
            usual += step(i);
        const auto back = cfloat(std::polar(1., -std::arg(usual)));
        const series turns =
            tabulate(length(burst) - 1, [&](int i) { return (step(i) * back).imag(); });
        const series fast = smoothed(turns, nearest(1 / width)), slow = slow_mean(turns, width);
        for (int i = 0; i < length(turns); ++i) {
            now += std::pow(fast[i] - slow[i], 2);
            later += i < lag ? 0 : (fast[i] - slow[i]) * (fast[i - lag] - slow[i - lag]);
        }
    }
    return later > 0.2 * now;
}

//! Echoes may cancel the envelope's line, but not that of the products at every lag. Fading turns
//! it, so the bursts are cut into pieces.
std::vector<feature> lagged_products(const std::vector<samples>& bursts, double width)
{
    constexpr int echo_cycles = 5, fade_cycles = 1500; // of the bandwidth
    constexpr size_t most = 12;
    std::vector<feature> features;
    for (const samples& burst : bursts) {
        const int pieces = std::max(1, nearest(length(burst) * width / fade_cycles));
        const int size = length(burst) / pieces;
        for (int piece = 0; piece < pieces && features.size() < most; ++piece) {
            feature& columns = features.emplace_back();
            for (int cycles = 0; cycles <= echo_cycles; ++cycles) {
                const int lag = nearest(cycles / width), first = piece * size;
                const auto product = [&](int i) {
                    return burst[first + i] * std::conj(clamped(burst, first + i - lag));
                };
                columns.push_back(tabulate(size, [&](int i) { return product(i).real(); }));
                columns.push_back(tabulate(size, [&](int i) { return product(i).imag(); }));
            }
        }
    }
    return features;
}

//! sqrt(S) / (S + N), the locally optimal weights for a cyclic feature (Gardner).
series band_edge_gains(const series& power, double noise)
{
    constexpr double far_skirts = 0.03; // of the signal's density: distortion, not to be raised
    constexpr double tone = 20;         // times the bins around; two tones would beat
    const int group = std::max(16, length(power) / 64);
    const series total = pooled(power, group), lines = over_background(power);
    const double least = std::max({noise, far_skirts * quantile(total, 0.75), 1e-60});
    const series gains = tabulate(length(total), [&](int i) {
        const double signal = std::max(total[i] - noise, 0.1 * least);
        return std::sqrt(signal * least) / (signal + least);
    });
    return tabulate(length(power), [&](int i) {
        return lines[i] < tone ? interpolate(gains, 1. * i / group - 0.5) : 0;
    });
}

template <class Function>
std::vector<feature> features_of(const std::vector<samples>& bursts, Function&& of)
{
    std::vector<feature> features(bursts.size());
    for (size_t i = 0; i < bursts.size(); ++i)
        features[i].push_back(of(bursts[i]));
    return features;
}

} // namespace

rate_meter::rate_meter(const std::vector<samples>& bursts, bool is_real, const band& found)
    : d_is_real(is_real), d_frequency(found.frequency),
      d_rate(std::min(std::exp2(std::ceil(std::log2(3 * found.bandwidth))), 4.)),
      d_width(found.bandwidth / d_rate)
{
    constexpr int least_samples = 256;
    for (const samples& burst : bursts) {
        if (length(burst) * d_rate < least_samples)
            continue;
        const int size = fast_size(length(burst)), middle = nearest(d_frequency * size);
        const int half = std::min(static_cast<int>(0.625 * found.bandwidth * size), size / 2);
        const samples spectrum = spectrum_of(burst, size);
        samples part(2 * size_t(half));
        for (int i = 0, bin = middle - half; i < 2 * half; ++i, ++bin)
            if (!is_real || (bin > 0 && bin < size / 2))
                part[i] = spectrum[wrapped(bin, size)];
        const series power = powers_of(part);
        const double unit = 1 / std::sqrt(sum(power) + 1e-60);
        const auto filtered = [&](const series& gains) {
            samples wide(nearest(size * d_rate));
            for (int i = 0; i < 2 * half; ++i)
                wide[wrapped(i - half, length(wide))] =
                    part[i] * static_cast<float>(gains[i] * unit);
            samples result = signal_of(wide);
            result.resize(static_cast<size_t>(length(burst) * d_rate));
            return result;
        };
        d_plain.push_back(filtered(series(part.size(), 1)));
        d_edges.push_back(filtered(band_edge_gains(power, found.noise * length(burst))));
    }
}

//! Distortion of real samples puts a line there. 0 if it is out of reach.
double rate_meter::twice_the_carrier(const samples& burst) const
{
    if (!d_is_real || 2 * d_frequency > 1.5 * d_width * d_rate)
        return 0;
    samples square = burst;
    for (cfloat& value : square)
        value *= value;
    const int size = fast_size(length(square));
    const int top = argmax(powers_of(spectrum_of(square, size)));
    return 2 * d_frequency / d_rate + std::remainder(1. * top / size, 1);
}

double rate_meter::oqpsk_rate(range within) const
{
    if (d_edges.empty())
        return 0;
    return line_pair(d_edges, d_width, {2 * within.low / d_rate, 2 * within.high / d_rate}) *
           d_rate / 2;
}

double rate_meter::symbol_rate() const
{
    if (d_plain.empty())
        return 0;
    const double barred = twice_the_carrier(d_plain[0]);
    steady_line best = strongest_line( // this one needs excess bandwidth
        features_of(d_edges, [&](const samples& burst) { return envelope_of(burst, d_width); }),
        {0.3 * d_width, 1.02 * d_width}, barred);
    steady_line keyed;
    for (const int lag : {1, 4}) { // the longer for FSK whose shift is wide beside its rate
        const steady_line line = strongest_line(
            features_of(d_plain,
                        [&](const auto& burst) { return changes_of_frequency(burst, lag); }),
            {0.1 * d_width / std::pow(lag, 1.5), 1.25 * d_width}, barred);
        best = line.sigmas > best.sigmas ? line : best;
        keyed = line.frequency > 0 && line.sigmas > keyed.sigmas ? line : keyed;
    }
    if (keyed.frequency > 0 && dwells(d_plain, d_width))
        best = keyed; // the envelope's line is the beat of the two tones
    return per_sample(best.frequency > 0
                          ? best.frequency
                          : line_pair(d_plain, d_width, {0.75 * d_width, 1.25 * d_width}));
}

double rate_meter::hidden_rate() const
{
    const double rate = oqpsk_rate({0.65 * d_width * d_rate, d_width * d_rate});
    if (rate > 0 || d_edges.empty())
        return rate;
    return per_sample(strongest_line(lagged_products(d_edges, d_width),
                                     {0.5 * d_width, 1.02 * d_width}, twice_the_carrier(d_edges[0]))
                          .frequency);
}

bool take_turns(const samples& burst, bool is_real, double first, double second, double width)
{
    const channelizer both(burst.data(), length(burst), is_real);
    const auto envelope = [&](double frequency) {
        const channel tone = both.cut(frequency, width, 2 * width, [](double) { return 1; });
        return tabulate(length(tone.values), [&](int i) { return std::abs(tone.values[i]); });
    };
    return correlation(envelope(first), envelope(second)) < -0.5;
}

} // namespace gr::emmp::sync
