// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/background.h"

#include "math/polynomials.h"

namespace gr::emmp::equalizer {
namespace {

constexpr int fewest_blocks = 2, most_blocks = 8; // that a background is measured from

// Nats for a change, which one block of a Gaussian background reaches about once in 1e5: in one
// parameter, and in the correlation.
constexpr double change_nats = 14, colour_nats = 24;

} // namespace

std::optional<background>
background::measure(const layout& sizes, const sample_view& view, int64_t first)
{
    background found(static_cast<int>(block_rows * sizes.sps));
    first = std::max(first, view.begin);
    const auto count =
        static_cast<int>(std::min(view.end - first, int64_t{most_blocks} * found.d_block));
    if (count < fewest_blocks * found.d_block)
        return std::nullopt;
    for (int a = 0; a < sizes.antennas; ++a) {
        const cfloat* samples = view.at(a, first);
        std::array<complex_d, order + 1> sums{};
        for (int lag = 0; lag <= order; ++lag)
            for (int n = lag; n < count; ++n)
                sums[lag] += complex_d(samples[n]) * std::conj(complex_d(samples[n - lag]));
        antenna& model = found.d_antennas.emplace_back();
        levinson(sums.data(), order, model.predictor.data());
        model.usual = whitened(model, samples, count);
    }
    return found;
}

background::moments background::whitened(const antenna& model, const cfloat* samples, int count)
{
    moments sums{1e-300, 0, {}};
    std::array<complex_d, lags> before{};
    for (int n = order; n < count; ++n) {
        complex_d left = samples[n];
        for (int i = 0; i < order; ++i)
            left -= model.predictor[i] * complex_d(samples[n - 1 - i]);
        sums.power += std::norm(left);
        sums.kurtosis += squared(std::norm(left));
        for (int i = lags - 1; i >= 0; --i) {
            sums.correlation[i] += left * std::conj(before[i]);
            before[i] = i > 0 ? before[i - 1] : left;
        }
    }
    for (complex_d& each : sums.correlation)
        each /= sums.power;
    sums.kurtosis = sums.kurtosis / sums.power * (count - order) / sums.power;
    sums.power /= count - order;
    return sums;
}

bool background::explains(const sample_view& view, int64_t first, int rows) const
{
    first = std::max(first, view.begin);
    const int64_t end = std::min(view.end, first + int64_t{rows} * d_block / block_rows);
    if (end - first < d_block)
        return false;
    for (; first < end; first += d_block) {
        for (size_t a = 0; a < d_antennas.size(); ++a) {
            const cfloat* samples = view.at(static_cast<int>(a), std::min(first, end - d_block));
            const moments& usual = d_antennas[a].usual;
            const moments now = whitened(d_antennas[a], samples, d_block);
            double colour = 0;
            for (int i = 0; i < lags; ++i)
                colour += std::norm(now.correlation[i] - usual.correlation[i]);
            // Symbols lower the kurtosis. That of a Gaussian block has a variance of 4 / size.
            const double flatter = std::max(0., usual.kurtosis - now.kurtosis);
            const double ratio = now.power / usual.power;
            if (!(d_block * (ratio - 1 - std::log(ratio)) < change_nats &&
                  d_block * squared(flatter) / 8 < change_nats && d_block * colour < colour_nats))
                return false;
        }
    }
    return true;
}

} // namespace gr::emmp::equalizer
