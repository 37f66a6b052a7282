// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/channelizer.h"

namespace gr::emmp::sync {

channelizer::channelizer(const cfloat* values, int count, bool is_real, double step)
    : d_spectrum(spectrum_of_finite(values, count, fast_size(std::max(count, 16)))),
      d_duration(step * count), d_period(step * length(d_spectrum)), d_is_real(is_real)
{
}

void channelizer::remove(double centre, double reach)
{
    for (int bin = nearest((centre - reach) * d_period);
         bin <= nearest((centre + reach) * d_period); ++bin) {
        d_spectrum[wrapped(bin, length(d_spectrum))] = 0;
        if (d_is_real)
            d_spectrum[wrapped(-bin, length(d_spectrum))] = 0;
    }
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
    const int first = one_sided ? std::max(-half, 1 - middle) : -half;
    const int last = one_sided ? std::min(half, bins / 2 - middle) : half;
    const double knots_a_bin = knots / (reach * d_period);
    samples band(size);
    for (int k = first, bin = wrapped(middle + k, bins); k <= last; ++k) {
        const double place = knots + k * knots_a_bin;
        const int knot = std::min(static_cast<int>(place), 2 * knots - 1);
        const double own = gains[knot] + (gains[knot + 1] - gains[knot]) * (place - knot);
        band[k < 0 ? k + size : k] = d_spectrum[bin] * static_cast<float>(own);
        bin = bin + 1 < bins ? bin + 1 : 0;
    }
    spend(4. * half + 2. * size + 2e4);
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

} // namespace gr::emmp::sync
