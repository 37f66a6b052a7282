// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/detect/feedback_filter.h"

namespace gr::emmp::equalizer {
namespace {

// The forward filter reaches past the response by its memory and a few rows, up to a limit: its
// decisions only start EM.
constexpr int spare_rows = 3, most_beyond = 12;
// An SNR over 50 dB would be lost in single precision.
constexpr float least_noise = 1e-5F;
// Later symbols whose echoes a filter for real symbols leaves in quadrature.
constexpr int quadrature_echoes = 4;

} // namespace

feedback_filter::feedback_filter(const layout& sizes)
    : length(sizes.span() + std::min(sizes.memory + spare_rows, most_beyond)),
      forward(size_t(length) * sizes.branches), feedback(sizes.memory), d_sizes(sizes),
      d_solver(length), d_sums(size_t(sizes.span()) * sizes.span()), d_solution(length),
      d_filter(length)
{
}

void feedback_filter::design(const cfloat* response, double noise_var)
{
    const int span = d_sizes.span();
    const bool real = d_sizes.symbols.is_real;
    const auto precision = static_cast<float>(1 / noise_var);
    const float prior = 1 / d_sizes.symbols.variance_factor();
    // Entry [lag][t] sums conj(tap[i]) tap[i + lag] up to i = t: the rows end before some symbols
    // do.
    for (int lag = 0; lag < span; ++lag) {
        cfloat sum;
        for (int t = 0; t < span; ++t) {
            for (int b = 0; b < d_sizes.branches && t + lag < span; ++b)
                sum += std::conj(response[b * span + t]) * response[b * span + t + lag];
            d_sums[lag * span + t] = (real ? sum.real() : sum) * precision;
        }
    }
    const float floor = prior + least_noise * d_sums[span - 1].real();
    std::fill(d_solution.begin(), d_solution.end(), 0);
    d_solution[0] = 1;
    if (d_solver.factor(length, [&](int i, int j) {
            return i - j >= span ? 0
                                 : d_sums[(i - j) * span + std::min(span, length - i) - 1] +
                                       (i == j ? floor : 0);
        }))
        d_solver.solve(d_solution.data());

    const float error_var = d_solution[0].real(), gain = std::max(1e-3F, 1 - floor * error_var);
    std::fill(feedback.begin(), feedback.end(), 0);
    std::array<cfloat, quadrature_echoes> precursors{};
    float noise = 0;
    for (int b = 0; b < d_sizes.branches; ++b) {
        const cfloat* taps = response + b * span;
        for (int r = 0; r < length; ++r) {
            cfloat sum;
            for (int t = 0; t <= std::min(r, span - 1); ++t)
                sum += taps[t] * d_solution[r - t];
            d_filter[r] = std::conj(sum) * (precision / gain);
            forward[(b + 1) * length - 1 - r] = -d_filter[r];
            noise += std::norm(d_filter[r]);
        }
        for (int l = 1; l < span; ++l)
            for (int t = l; t < span; ++t)
                feedback[l - 1] += d_filter[t - l] * taps[t];
        for (int ahead = 0; real && ahead < quadrature_echoes; ++ahead)
            for (int t = 0; t < span && t + ahead + 1 < length; ++t)
                precursors[ahead] += d_filter[t + ahead + 1] * taps[t];
    }
    // For real symbols the filter leaves the imaginary part to the symbols that follow.
    quadrature_var = real ? noise / (2 * precision) : error_var / (2 * gain);
    for (const cfloat precursor : precursors)
        quadrature_var += precursor.imag() * precursor.imag();
}

} // namespace gr::emmp::equalizer
