// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/fingerprint.h"

#include "math/polynomials.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

constexpr int order = 4;
constexpr double silence = 1e-100;

} // namespace

fingerprint::fingerprint(const layout& sizes, const sample_view& view, int64_t first, int64_t end)
{
    first = std::clamp(first, view.begin, view.end);
    const auto count = static_cast<int>(std::clamp(end, first, view.end) - first);
    rows = std::max(1, count) / sizes.sps;
    std::vector<complex_d> tapered(count);
    for (int antenna = 0; antenna < sizes.antennas; ++antenna) {
        const cfloat* samples = view.at(antenna, first);
        double power = silence, fourth = 0;
        for (int n = 0; n < count; ++n) {
            const complex_d value = std::norm(samples[n]) < 1e30F ? samples[n] : 0;
            const double place = (n + 0.5) / count;
            tapered[n] = value * (place * (1 - place));
            power += std::norm(value);
            fourth += squared(std::norm(value));
        }
        std::array<complex_d, order + 1> lags{silence}, predictor;
        for (int lag = 0; lag <= order && lag < count; ++lag)
            lags[lag] += inner_product(&tapered[lag], tapered.data(), count - lag);
        const double innovation = std::max(silence, levinson(lags.data(), order, predictor.data()));
        log_power += std::log(power / rows) / sizes.antennas;
        log_innovation += std::log(innovation / rows) / sizes.antennas;
        kurtosis += std::min(gaussian_kurtosis, fourth / power * count / power) / sizes.antennas;
    }
}

//! From n Gaussian samples, a power's logarithm has a variance of 1 / n, and the kurtosis of 4 / n.
//! In white noise the two powers are one and the same.
double fingerprint::distance(const fingerprint& other) const
{
    const double powers =
        squared(log_power - other.log_power) + squared(log_innovation - other.log_innovation);
    return (powers / 2 + squared(kurtosis - other.kurtosis) / 4) / (2 / rows + 2 / other.rows);
}

} // namespace gr::emmp::equalizer
