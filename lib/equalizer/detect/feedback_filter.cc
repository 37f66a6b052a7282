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
constexpr int quadrature_echoes = 6;
// Errors fall as exp(-exponent), and are too rare to matter at this one.
constexpr double ample_exponent = 12;
// Taps may always move by this share of the noise: the feedback follows, and little else gets by.
constexpr double tolerable_move = 0.5;

} // namespace

feedback_filter::feedback_filter(const layout& sizes)
    : length(sizes.span() + std::min(sizes.memory + spare_rows, most_beyond)),
      forward(size_t(length) * sizes.branches), feedback(sizes.memory), d_sizes(sizes),
      d_solver(length), d_sums(size_t(sizes.span()) * sizes.span()),
      d_solution(length + sizes.memory + row_padding<cfloat>),
      d_filter(length + row_padding<cfloat>),
      d_taps(2 * size_t(sizes.span()) + row_padding<cfloat>),
      d_echoes(sizes.span() + row_padding<cfloat>), d_designed(sizes.response_size())
{
    d_solver.set_band(sizes.memory);
}

//! Leaves in d_solution the covariance of the first symbol's error with each symbol's, from the
//! last symbol back. Returns the precision of their prior.
float feedback_filter::solve(const cfloat* response, float precision)
{
    const int span = d_sizes.span();
    const auto product = [&](int t, int later) {
        cfloat sum = response[t] * std::conj(response[later]);
        for (int b = 1; b < d_sizes.branches; ++b)
            sum += response[b * span + t] * std::conj(response[b * span + later]);
        return d_sizes.symbols.is_real ? sum.real() : sum;
    };
    // Entry [t][lag] sums conj(tap[i]) tap[i + lag] up to i = t: the rows end before some symbols
    // do.
    for (int lag = 0; lag < span; ++lag) {
        cfloat sum, entry;
        int t = 0;
        for (; t + lag < span; ++t) {
            sum += product(t, t + lag);
            d_sums[t * span + lag] = entry = sum * precision;
        }
        for (; t < span; ++t)
            d_sums[t * span + lag] = entry;
    }
    const float prior =
        1 / d_sizes.symbols.variance_factor() + least_noise * d_sums[(span - 1) * span].real();
    for (int t = 0; t < span; ++t)
        d_sums[t * span] += prior;
    const bool solvable = d_solver.factor(
        length, [&](int i, int j) { return d_sums[std::min(j, span - 1) * span + i - j]; });
    std::fill_n(d_solution.begin(), length, 0);
    d_solution[length - 1] = solvable ? 1 / d_solver.root(length - 1, length - 1).real() : 1;
    if (solvable)
        d_solver.backward(d_solution.data());
    return prior;
}

//! What the forward filters make of a symbol, in its own output and those after it.
void feedback_filter::find_echoes(const cfloat* response)
{
    const int span = d_sizes.span();
    std::fill(d_echoes.begin(), d_echoes.end(), 0);
    for (int b = 0; b < d_sizes.branches; ++b) {
        for (int t = 0; t < span; ++t) {
            d_taps[t] = response[b * span + t];
            d_filter[t] = std::conj(forward[(b + 1) * length - 1 - t]);
        }
        subtract_rows(d_echoes.data(), span, d_taps.data(), 1, d_filter.data(), 1, span);
    }
}

//! For real symbols the filter leaves the imaginary part to the symbols that follow.
void feedback_filter::find_precursors(const cfloat* response, float precision)
{
    const int span = d_sizes.span();
    own_quadrature = d_gain.imag();
    precursors.assign(quadrature_echoes, 0);
    for (int b = 0; b < d_sizes.branches; ++b)
        for (int ahead = 0; ahead < quadrature_echoes; ++ahead)
            for (int t = 0; t < span && t + ahead + 1 < length; ++t)
                precursors[ahead] -=
                    (forward[(b + 1) * length - 2 - t - ahead] * response[b * span + t]).imag();
    const float noise = squared_norm(forward.data(), length * d_sizes.branches) / (2 * precision);
    quadrature_var = noise + squared_norm(precursors.data(), quadrature_echoes);
    for (late_quadrature_var = noise;
         !precursors.empty() && late_quadrature_var + squared(precursors.back()) < 2 * noise;
         precursors.pop_back())
        late_quadrature_var += precursors.back() * precursors.back();
}

void feedback_filter::design(const cfloat* response, double noise_var)
{
    const int span = d_sizes.span(), memory = d_sizes.memory;
    const auto precision = static_cast<float>(1 / noise_var);
    const float prior = solve(response, precision);
    const float error_var = d_solution[length - 1].real(),
                gain = std::max(1e-3F, 1 - prior * error_var);
    for (int i = 0; i < length; ++i)
        d_solution[i] = std::conj(d_solution[i]) * (precision / gain);

    for (int b = 0; b < d_sizes.branches; ++b) {
        const cfloat* taps = response + b * span;
        std::fill(d_filter.begin(), d_filter.end(), 0);
        subtract_rows(d_filter.data(), length, d_solution.data(), 1, taps, 1, span);
        std::copy_n(d_filter.begin(), length, &forward[size_t(b) * length]);
    }
    find_echoes(response);
    d_gain = d_echoes[0];
    std::copy_n(d_echoes.begin() + 1, memory, feedback.begin());
    std::copy_n(response, d_designed.size(), d_designed.begin());
    late_quadrature_var = quadrature_var = in_phase_var = error_var / (2 * gain);
    if (d_sizes.symbols.is_real)
        find_precursors(response, precision);
}

void feedback_filter::follow(const cfloat* response, double noise_var)
{
    // What the taps have moved by reaches the decisions at most as so much more noise would.
    float moved = 0;
    for (size_t i = 0; i < d_designed.size(); ++i)
        moved += std::norm(response[i] - d_designed[i]);
    const double exponent = d_sizes.symbols.min_distance / (8 * in_phase_var);
    if (!(moved < noise_var * std::max(tolerable_move, exponent / ample_exponent - 1))) {
        design(response, noise_var);
        return;
    }
    find_echoes(response);
    const cfloat scale = d_gain * std::conj(d_echoes[0]) / (std::norm(d_echoes[0]) + 1e-12F);
    for (cfloat& tap : forward)
        tap *= scale;
    for (int l = 0; l < d_sizes.memory; ++l)
        feedback[l] = d_echoes[l + 1] * scale;
}

} // namespace gr::emmp::equalizer
