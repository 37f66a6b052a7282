// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/raw_stretch.h"

#include <cmath>

namespace gr::emmp::equalizer {
namespace {

constexpr int chunk = 256;

} // namespace

raw_stretch::raw_stretch(const layout& sizes, int capacity, int padding)
    : d_sizes(sizes), d_capacity(capacity), d_padding(padding), d_samples(capacity + 2 * padding),
      d_carrier(chunk), d_fit(sizes.order)
{
}

bool raw_stretch::level(const sample_view& view, stretch samples, link_guess& guess)
{
    samples = samples.within({view.begin, view.end});
    if (samples.end - samples.begin < 2)
        return false;
    const sample_survey sums = survey(view.at(samples.begin), samples.size());
    const double count = std::max(1, samples.size() - sums.unusable);
    const cdouble mean = sums.sum / count;
    const double variance = sums.energy / count - std::norm(mean);
    if (!(variance > 2e-6 * std::norm(mean) && variance > 1e-30))
        return false;
    // A mean that the symbols could well have made is left to EM.
    guess.dc = std::norm(mean) * count > 16 * variance ? cfloat(mean) : 0;
    guess.gain = static_cast<float>(1 / std::sqrt(variance));
    return true;
}

planar
raw_stretch::load(const sample_view& view, stretch samples, const link_guess& guess, double centre)
{
    const planar out = d_samples.data() + d_padding;
    out.clear(samples.size() + d_padding);
    const stretch seen = samples.within({view.begin, view.end});
    const double rate = guess.rate / d_sizes.sps;
    for (int64_t at = seen.begin; at < seen.end; at += chunk)
        mix({guess.dc, guess.gain, 100, phasor(rate * (centre - static_cast<double>(at))),
             phasor(-rate)},
            view.at(at), static_cast<int>(std::min<int64_t>(chunk, seen.end - at)),
            out + (at - samples.begin), d_carrier.data());
    if (seen.begin < seen.end)
        (out + (seen.end - samples.begin)).clear(planar_buffer::padding);
    return out;
}

void raw_stretch::guess_filter(const sample_view& view, stretch samples, link_guess& guess)
{
    const int order = d_sizes.ar_order;
    std::fill(guess.filter.begin(), guess.filter.end(), cfloat{});
    guess.filter[0] = 1;
    samples = samples.within({view.begin, view.end});
    samples.end = std::min(samples.end, samples.begin + d_capacity);
    if (order == 0 || samples.end - samples.begin < 4 * order + 8)
        return;
    d_fit.keep(0);
    d_fit.add(load(view, samples, guess, 0) + order, samples.size() - order, nullptr);
    // The floor keeps the filter from undoing the channel's own nulls.
    const double innovation = d_fit.solve(0, guess.filter.data());
    d_fit.solve(0.5 * innovation, guess.filter.data());
}

} // namespace gr::emmp::equalizer
