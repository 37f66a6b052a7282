// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/trajectory.h"

#include <algorithm>

namespace gr::emmp::equalizer {

//! Symbols or rows, from `begin` up to `end`.
struct stretch {
    int64_t begin = 0, end = 0;

    int size() const { return static_cast<int>(end - begin); }
    int64_t middle() const { return begin + size() / 2; }
    stretch within(stretch other) const
    {
        return {std::max(begin, other.begin), std::min(end, other.end)};
    }
};

//! A rough model of a link, for EM to start from; its members are link_model's.
struct link_guess {
    explicit link_guess(const layout& sizes) : taps(sizes.taps), filter(sizes.order + 1) {}

    int64_t origin = 0;
    float gain = 1;
    cfloat dc;
    stretch rows;    //!< where it holds
    double time = 0; //!< at which the carrier's phase is 0
    double rate = 0;
    std::vector<cfloat> taps, filter;
    double noise_var = 1;
};

//! With t = (n - origin) / sps the time of sample n, and u the symbols at unit power,
//! (input[n] - dc) gain exp(-j phase(t)) = sum_k u[k] taps(t)[n - origin - sps k] + noise[n].
struct link_model {
    explicit link_model(const layout& given) : sizes(given), path(given), noise(given) {}

    //! The noise variance to work with: single precision sets a floor 40 dB under the signal.
    double noise_var() const
    {
        return std::max({noise.variance(), 1e-4 * path.signal() / sizes.sps, 1e-20});
    }

    //! The noise's share of a whitened sample's power.
    double unexplained() const { return noise_var() / (noise_var() + path.signal() / sizes.sps); }

    //! The sample at which symbol 0 first arrives with this share of its strongest path's power.
    int64_t arrival(float share) const
    {
        const cfloat* taps = path.nearest(0).taps;
        float strongest = 0;
        for (int i = 0; i < sizes.taps; ++i)
            strongest = std::max(strongest, std::norm(taps[i]));
        int first = 0;
        while (first + 1 < sizes.taps && std::norm(taps[first]) < 0.9999F * share * strongest)
            ++first;
        return origin + first;
    }

    int64_t row_of(int64_t sample) const { return floor_div(sample - origin, sizes.sps); }
    //! The rows that can be whitened.
    stretch rows_in(const sample_view& view) const
    {
        return {row_of(view.begin + sizes.order - 1) + 1, row_of(view.end)};
    }

    const layout& sizes;
    int64_t origin = 0;
    float gain = 1;
    cfloat dc;
    trajectory path;
    noise_tracker noise;
};

} // namespace gr::emmp::equalizer
