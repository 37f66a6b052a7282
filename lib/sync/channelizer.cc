// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/channelizer.h"

namespace gr::emmp::sync {

channelizer::channelizer(const channel& input, bool is_real)
    : d_spectrum(spectrum_of(input.values, fast_size(std::max(length(input.values), 16)))),
      d_duration(input.duration()), d_period(input.step * length(d_spectrum)), d_is_real(is_real)
{
}

channel channelizer::cut(double centre,
                         double reach,
                         double least_rate,
                         const std::function<double(double)>& gain) const
{
    const int bins = length(d_spectrum), size = fast_size(std::max(least_rate * d_period, 16.));
    const int middle = nearest(centre * d_period);
    const int half = std::min(static_cast<int>(reach * d_period), (std::min(size, bins) - 1) / 2);
    constexpr int knots = 256;
    const series gains =
        tabulate(2 * knots + 1, [&](int i) { return gain(reach * (i - knots) / knots) / bins; });
    const bool one_sided = d_is_real && middle != 0;
    samples band(size);
    for (int k = one_sided ? std::max(-half, 1 - middle) : -half;
         k <= (one_sided ? std::min(half, bins / 2 - middle) : half); ++k)
        band[k < 0 ? k + size : k] =
            d_spectrum[wrapped(middle + k, bins)] *
            static_cast<float>(interpolate(gains, knots + k * knots / (reach * d_period)));
    channel result{signal_of(band), d_period / size};
    result.values.resize(std::clamp(nearest(d_duration / result.step), 1, size));
    return result;
}

channel channelizer::cut(double centre, double cutoff, double rolloff, double least_rate) const
{
    return cut(centre, cutoff * (1 + rolloff), least_rate,
               [&](double distance) { return root_raised_cosine(distance / cutoff, rolloff); });
}

double root_raised_cosine(double frequency, double rolloff)
{
    return std::cos(M_PI / 4 * std::clamp((std::abs(frequency) - 1) / rolloff + 1, 0., 2.));
}

channel frequency_of(const channel& input)
{
    const int count = length(input.values);
    series turns(count + 1);
    for (int i = 1; i < count; ++i)
        turns[i] = std::arg(input.values[i] * std::conj(input.values[i - 1]));
    channel result{samples(count), input.step};
    for (int i = 0; i < count; ++i)
        result.values[i] =
            static_cast<float>((turns[i] + turns[i + 1]) / (2 * two_pi * input.step));
    return result;
}

} // namespace gr::emmp::sync
