// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/residual.h"

#include <numeric>

#include "equalizer/learn/impulses.h"

namespace gr::emmp::equalizer {

/*!
 * The EM message of an inner-product node y = h^T u + z (the paper's Table III) has the weight
 * matrix E[conj(u) u^T] / noise_var, and the weighted mean E[conj(u)] y / noise_var. Its gradient
 * at the current taps is what is summed here. The symbols' covariance is pooled over the segment,
 * and scaled to the knot's variance.
 */
void measure(segment& rows, knot& at, const link_model& model, bool reweigh)
{
    const layout& sizes = rows.sizes;
    const int span = sizes.span(), count = at.size(), first = at.begin;
    const planar means = rows.mean.data() + first;
    // Each tap meets its own stretch of symbols. At a segment's end, the last are wholly uncertain.
    std::array<float, max_span> deviations, weighted;
    float variance = sum(rows.variance.data() + first, count), largest = 0;
    for (int t = 0; t < span; ++t) {
        largest = std::max(largest, deviations[t] = std::sqrt(std::max(variance, 0.F)));
        variance += rows.variance[first - 1 - t] - rows.variance[at.end - 1 - t];
    }
    const row_terms terms{rows.misfit.data() + first, rows.phase_gradient.data() + first,
                          rows.signal_power.data() + first};
    at.offset_gradient = {};
    at.weight = at.noise_energy = at.peak = 0;
    float spread_energy = 0;
    bool discounted = false;
    for (int b = 0; b < sizes.branches; ++b) {
        const planar samples = rows.samples[b] + first, residual = rows.residual[b] + first;
        const cfloat* taps = at.taps + b * span;
        cfloat* gradient = at.gradient + b * span;
        subtract_convolved(samples, rows.filter_input(first), taps, span, count, residual,
                           rows.moving ? at.slopes + b * span : nullptr,
                           static_cast<float>(count - 1) / 2);
        if (rows.impulsive && reweigh)
            weigh_impulses(rows, at, b, model);
        const float* weights =
            rows.may_have_weights(first, count) ? rows.weights.data(b) + first : nullptr;
        const residual_sums sums =
            weigh_residual(samples, residual, rows.carrier[b / sizes.antennas] + first, weights,
                           count, terms, b > 0);
        const float weight = weights ? sum(weights, count) : static_cast<float>(count);
        discounted = discounted || weight < static_cast<float>(count);
        correlate(residual, rows.filter_input(first), count, span, gradient);
        at.offset_gradient[b % sizes.antennas] += sums.offset;
        at.noise_energy += sums.energy;
        at.weight += weight / static_cast<float>(sizes.branches);
        at.peak = std::max(at.peak, sums.peak_energy);

        // Doubt about the symbols, as a share of the knot's noise, that is left out.
        constexpr double negligible = 1e-4;
        float spread = 0;
        const bool doubtful =
            squared(largest) * squared_norm(taps, span) > negligible * count * model.noise_var;
        // A symbol is most in doubt just where its samples are erased.
        const bool is_uneven = doubtful && weight < static_cast<float>(count);
        for (int t = 0; t < span && is_uneven; ++t)
            weighted[t] = std::sqrt(
                std::max(0.F, std::inner_product(weights, weights + count,
                                                 rows.variance.data() + (first - t), 0.F)));
        const float* doubts = is_uneven ? weighted.data() : deviations.data();
        for (int t = 0; t < span && doubtful; ++t) {
            cfloat pull = taps[t] * rows.covariance[0] * doubts[t];
            for (int other = 0; other < t; ++other)
                pull += taps[other] * rows.covariance[t - other] * doubts[other];
            for (int other = t + 1; other < span; ++other)
                pull += taps[other] * std::conj(rows.covariance[other - t]) * doubts[other];
            pull *= doubts[t];
            gradient[t] -= pull;
            spread += (pull * std::conj(taps[t])).real();
        }
        spread_energy += std::max(0.F, spread);
    }
    // A row that is known to hold another signal's echoes is no misfit; one that is missing is.
    for (int k = first; discounted && k < at.end; ++k) {
        float usable = 0;
        for (int a = 0; a < sizes.antennas; ++a)
            usable = std::max(usable, rows.usable.data(a)[k]);
        rows.misfit[k] = usable > 0 ? rows.misfit[k] * usable : static_cast<float>(model.energy());
    }
    at.noise_energy += spread_energy;
    // What is missing is the gradient's variance over the symbols' posterior. On a flat channel
    // that is the spread over the noise, times this. The floor bounds the steps.
    constexpr float missing_per_spread = 1.3F, least_share = 0.25F;
    at.observed = std::max(least_share, 1 - missing_per_spread * spread_energy /
                                                static_cast<float>(count * model.noise_var));
    at.symbol_energy =
        (energy(means - sizes.memory / 2, count) + deviations[span / 2] * deviations[span / 2]) *
        at.weight / static_cast<float>(count);
}

cfloat residual_at(segment& rows, planar symbols, int branch, int row, int first_tap)
{
    const int span = rows.sizes.span();
    const knot& at = rows.knot_at(row);
    const float time = rows.moving ? static_cast<float>(row) - at.centre() : 0;
    cfloat left = rows.samples[branch][row];
    for (int t = first_tap, i = branch * span + t; t < span; ++t, ++i)
        left -= (at.taps[i] + time * at.slopes[i]) * symbols[row - t];
    return left;
}

void measure(segment& rows, const link_model& model)
{
    for (int j = 0; j < rows.num_knots; ++j)
        measure(rows, rows.knots[j], model);
}

void find_impulses(segment& rows, const link_model& model)
{
    for (int j = 0; j < rows.num_knots; ++j) {
        knot& at = rows.knots[j];
        if (!rows.impulsive && is_impulse(at.peak, model)) {
            rows.allow_weights();
            rows.impulsive = true;
        }
        const auto all = static_cast<float>(at.size());
        if (rows.impulsive && (at.weight < all || is_impulse(2 * at.peak, model)))
            measure(rows, at, model, true);
    }
}

void estimate_undecided(segment& rows, int count, planar out)
{
    const layout& sizes = rows.sizes;
    const int span = sizes.span();
    std::array<cfloat, max_span> matched;
    for (int b = 0; b < sizes.branches; ++b)
        (rows.residual[b] + rows.rows).clear(span);
    for (int j = 0; j < rows.num_knots && rows.knots[j].begin < count; ++j) {
        const knot& at = rows.knots[j];
        const float scale = -1 / (squared_norm(at.taps, sizes.response_size()) + 1e-20F);
        for (int b = 0; b < sizes.branches; ++b) {
            for (int t = 0; t < span; ++t)
                matched[sizes.memory - t] = scale * std::conj(at.taps[b * span + t]);
            subtract_convolved((b == 0 ? rows.mean.data() : out) + at.begin,
                               rows.residual[b] + (at.begin + sizes.memory), matched.data(), span,
                               at.size(), out + at.begin);
        }
    }
}

} // namespace gr::emmp::equalizer
