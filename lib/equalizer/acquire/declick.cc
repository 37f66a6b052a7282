// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/declick.h"

#include "terms/gap_filling.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

// Each round's AR model is cleaner than the last one's, and so finds smaller impulses.
constexpr int order = 8, rounds = 3;
// A Gaussian error has this many times its median power once in 60000 samples.
constexpr float outlier = 16;
// It keeps the model from raising an empty band by more than 30 dB.
constexpr float loading = 1.001F;

//! Sets `errors` to each sample less its estimate from both sides.
void find_errors(planar signal, int count, planar errors)
{
    std::array<cfloat, order + 1> lags;
    correlate(signal, signal, count, order + 1, lags.data());
    ar_interpolator(order, lags.data(), loading).two_sided_errors(signal, count, errors);
}

//! Returns how many samples it has replaced.
int mend(planar signal, int count, planar errors)
{
    constexpr int stride = 7;
    std::vector<float> powers;
    for (int n = 0; n < count; n += stride)
        powers.push_back(std::norm(errors[n]));
    const auto middle = powers.begin() + static_cast<int>(powers.size() / 2);
    std::nth_element(powers.begin(), middle, powers.end());
    int mended = 0;
    for (int n = order; n < count - order; ++n) {
        const float power = std::norm(errors[n]);
        bool is_peak = power > outlier * *middle;
        for (int other = n - order / 2; is_peak && other <= n + order / 2; ++other)
            is_peak = std::norm(errors[other]) <= power;
        if (is_peak) {
            signal.set(n, signal[n] - errors[n]);
            ++mended;
        }
    }
    return mended;
}

} // namespace

double declick(segment& rows)
{
    const layout& sizes = rows.sizes;
    const int count = rows.rows * sizes.phases;
    planar_buffer buffer(count + order, 2, order);
    const planar signal = buffer[0], errors = buffer[1];
    int mended = 0;
    for (int antenna = 0; antenna < sizes.antennas; ++antenna) {
        const auto branch = [&](int n) {
            return rows.samples[n % sizes.phases * sizes.antennas + antenna];
        };
        for (int n = 0; n < count; ++n)
            signal.set(n, branch(n)[n / sizes.phases]);
        for (int round = 0, found = 1; round < rounds && found > 0; ++round) {
            find_errors(signal, count, errors);
            mended += found = mend(signal, count, errors);
        }
        for (int n = 0; n < count; ++n)
            branch(n).set(n / sizes.phases, signal[n]);
    }
    return static_cast<double>(mended) / (count * sizes.antennas);
}

} // namespace gr::emmp::equalizer
