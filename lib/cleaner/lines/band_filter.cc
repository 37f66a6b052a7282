// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/lines/band_filter.h"

#include "math/polynomials.h"

namespace gr::emmp::cleaning {

band_filter::band_filter(int largest, const transforms& plans)
    : d_plans(plans), d_fade(largest / 8), d_samples(largest), d_bins(largest)
{
    for (size_t k = 0; k < d_fade.size(); ++k)
        d_fade[k] = float(1 - std::cos(M_PI * (double(k) + 0.5) / double(d_fade.size()))) / 2;
}

//! Where the stream has no samples around the view, an AR model's predictions stand in for them.
//! A strong jammer that stopped dead would spread over the whole band.
void band_filter::extend(const stretch& s, int margin)
{
    const int length = s.view.size() + 2 * margin, origin = s.view.begin - margin;
    const range known = range{-origin, s.size - origin}.within({0, length});
    std::copy(s.x + origin + known.begin, s.x + origin + known.end, &d_samples[known.begin]);
    if (known.size() == length)
        return;

    cfloat* tapered = d_bins.data();
    const int count = std::min(s.size, 2 * margin);
    const cfloat* nearest = known.begin > 0 ? s.x : s.x + s.size - count;
    for (int k = 0; k < count; ++k)
        tapered[k] = nearest[k] * d_fade[std::min(k, count - 1 - k) * margin / (count / 2 + 1)];
    std::array<complex_d, order + 1> lags{};
    for (int lag = 0; lag <= order; ++lag)
        for (int k = lag; k < count; ++k)
            lags[lag] += complex_d(tapered[k]) * std::conj(complex_d(tapered[k - lag]));
    std::array<complex_d, order> a{};
    levinson(lags.data(), order, a.data());
    for (int k = known.begin - 1; k >= 0; --k) {
        complex_d sum = 0;
        for (int j = 0; j < order; ++j)
            sum += std::conj(a[j]) * complex_d(d_samples[k + 1 + j]);
        d_samples[k] = cfloat(sum);
    }
    for (int k = known.end; k < length; ++k) {
        complex_d sum = 0;
        for (int j = 0; j < order; ++j)
            sum += a[j] * complex_d(d_samples[k - 1 - j]);
        d_samples[k] = cfloat(sum);
    }
}

void band_filter::apply(const stretch& s, const float* gains, int bins)
{
    const auto size = int(d_samples.size()), margin = int(d_fade.size());
    const int length = s.view.size() + 2 * margin;
    extend(s, margin);
    for (int k = 0; k < margin; ++k) {
        d_samples[k] *= d_fade[k];
        d_samples[length - 1 - k] *= d_fade[k];
    }
    std::fill(d_samples.begin() + length, d_samples.end(), cfloat{});
    d_plans.forward(size).run(d_samples.data(), d_bins.data());
    const float scale = 1 / float(size);
    if (size == bins && !s.is_real) {
        for (int k = 0; k < size; ++k)
            d_bins[k] *= (1 - gains[k]) * scale;
    } else {
        const float ratio = float(bins) / float(size);
        for (int k = 0; k < size; ++k)
            d_bins[k] *=
                (1 - gains[int(float(s.is_real ? std::min(k, size - k) : k) * ratio)]) * scale;
    }
    d_plans.backward(size).run(d_bins.data(), d_samples.data());
    const int origin = s.view.begin - margin;
    const range part = range{origin, origin + length}.within({0, s.size});
    for (int k = part.begin; k < part.end; ++k)
        s.x[k] -= s.is_real ? d_samples[k - origin].real() : d_samples[k - origin];
}

} // namespace gr::emmp::cleaning
