// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/line_finder.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

//! Among the bins, `step` apart, of the rates from `low` to `high`.
template <class Power>
long strongest_bin(double low, double high, double step, const Power& power)
{
    long peak = std::lround(low / step);
    for (long bin = peak, last = std::lround(high / step); bin <= last; ++bin)
        peak = power(bin) > power(peak) ? bin : peak;
    return peak;
}

} // namespace

line_finder::line line_finder::find(int count, double low, double high)
{
    const fft<float>& transform = 4 * count <= d_short.size() ? d_short : d_long;
    const int bins = transform.size(), middle = count / 2;
    std::fill_n(d_in.begin(), bins, 0);
    for (int k = 0; k < count; ++k)
        d_in[(k - middle) & (bins - 1)] = d_values[k];
    transform.run(d_in.data(), d_out.data());
    const auto at = [&](long bin) { return d_out[bin & (bins - 1)]; };
    const double step = 2 * pi / bins;
    const long peak = strongest_bin(low, high, step, [&](long bin) { return std::norm(at(bin)); });
    const double left = std::abs(at(peak - 1)), top = std::abs(at(peak)),
                 right = std::abs(at(peak + 1));
    const double between = (right - left) / (2 * std::max(2 * top - left - right, 1e-30));
    if (!std::isfinite(between))
        return {low, 0, 0};
    const double rate = (static_cast<double>(peak) + std::clamp(between, -0.5, 0.5)) * step;
    return {rate, std::arg(at(peak)) - rate * middle,
            top * top / (squared_norm(d_values.data(), count) + 1e-30)};
}

line_finder::line line_finder::find_wandering(int count, int piece, double low, double high)
{
    const int bins = d_short.size(), pieces = count / piece;
    std::vector<float> powers(bins);
    std::fill_n(d_in.begin(), bins, 0);
    for (int first = 0; first + piece <= count; first += piece) {
        std::copy_n(&d_values[first], piece, d_in.begin());
        d_short.run(d_in.data(), d_out.data());
        const float scale = 1 / (squared_norm(&d_values[first], piece) + 1e-30F);
        for (int bin = 0; bin < bins; ++bin)
            powers[bin] += std::norm(d_out[bin]) * scale;
    }
    const auto at = [&](long bin) { return powers[bin & (bins - 1)]; };
    const double step = 2 * pi / bins;
    const long peak = strongest_bin(low, high, step, at);
    const double rate = static_cast<double>(peak) * step, total = at(peak);
    if (!(total > pieces))
        return {low, 0, 0};
    cfloat sum;
    for (int k = 0; k < piece; ++k)
        sum += d_values[k] * phasor(-rate * k);
    // Chernoff's bound on the sum; and there are fewer rates to tell apart than in all the values.
    return {rate, std::arg(sum),
            total - pieces * (1 + std::log(total / pieces)) + std::log(pieces)};
}

} // namespace gr::emmp::equalizer
