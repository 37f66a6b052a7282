// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/replay/path_filter.h"

#include <algorithm>

namespace gr::emmp {

path_filter::path_filter(int max_count, int max_taps, bool real)
    : d_margin(resampler::margin(max_count)), d_resampler(max_count, real),
      d_forward(power_of_two_from(max_count + max_taps)),
      d_backward(d_forward.size(), fft_kind::backward), d_samples(d_forward.size()),
      d_spectrum(d_forward.size()), d_response(d_forward.size())
{
}

void path_filter::run(const stream_view& u,
                      const link_offsets& offsets,
                      const std::vector<complex_d>& taps,
                      int count,
                      complex_d* out)
{
    constexpr int worth_a_transform = 32;
    const int past = static_cast<int>(taps.size()) - 1, size = d_forward.size();
    if (offsets.between_samples())
        d_resampler.run(u, offsets, -past, past + count, d_samples.data());
    else
        u.read_finite(-past - static_cast<int>(offsets.delay), past + count, d_samples.data());

    if (past < worth_a_transform) {
        std::fill_n(out, count, 0.0);
        for (int i = 0; i <= past; ++i)
            for (int k = 0; k < count; ++k)
                out[k] += taps[i] * d_samples[past + k - i];
        return;
    }
    std::fill(d_samples.begin() + past + count, d_samples.end(), 0.0);
    d_forward.run(d_samples.data(), d_spectrum.data());
    std::fill(std::copy(taps.begin(), taps.end(), d_samples.begin()), d_samples.end(), 0.0);
    d_forward.run(d_samples.data(), d_response.data());
    for (int k = 0; k < size; ++k)
        d_spectrum[k] *= d_response[k] / static_cast<double>(size);
    d_backward.run(d_spectrum.data(), d_samples.data());
    std::copy_n(d_samples.begin() + past, count, out);
}

} // namespace gr::emmp
