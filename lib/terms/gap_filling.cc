// SPDX-License-Identifier: GPL-3.0-or-later
#include "terms/gap_filling.h"

#include "math/polynomials.h"

#include <utility>

namespace gr::emmp {

ar_interpolator::ar_interpolator(int order) : d_order(order) { d_taps[order] = 1; }

ar_interpolator::ar_interpolator(int order, const cfloat* lags, float loading) : d_order(order)
{
    std::array<cfloat, max_order + 1> loaded;
    std::copy_n(lags, order + 1, loaded.begin());
    loaded[0] *= loading;
    if (const float error = levinson(loaded.data(), order, &d_whitener[1]); error > 0)
        d_prediction_gain = loaded[0].real() / error;
    std::for_each(d_whitener.begin() + 1, d_whitener.end(), [](cfloat& tap) { tap = -tap; });
    d_noise_gain = squared_norm(d_whitener.data(), order + 1);
    for (int lag = 0; lag <= order; ++lag) {
        d_taps[order + lag] =
            inner_product(&d_whitener[lag], d_whitener.data(), order + 1 - lag) / d_noise_gain;
        d_taps[order - lag] = std::conj(d_taps[order + lag]);
    }
}

void ar_interpolator::forward_errors(planar signal, int count, planar errors) const
{
    convolve(signal, d_whitener.data(), d_order + 1, count, errors);
}

void ar_interpolator::backward_errors(planar signal, int count, planar errors) const
{
    std::array<cfloat, max_order + 1> reversed;
    for (int lag = 0; lag <= d_order; ++lag)
        reversed[lag] = std::conj(d_whitener[d_order - lag]);
    convolve(signal + d_order, reversed.data(), d_order + 1, count, errors);
}

void ar_interpolator::real_errors(float* signal, int count, float* forward, float* backward) const
{
    std::array<cfloat, max_order + 1> both;
    for (int lag = 0; lag <= d_order; ++lag)
        both[lag] = {d_whitener[lag].real(), d_whitener[d_order - lag].real()};
    convolve({signal, nullptr}, both.data(), d_order + 1, count + d_order,
             {forward, backward - d_order});
}

void ar_interpolator::two_sided_errors(planar signal, int count, planar errors) const
{
    convolve(signal + d_order, d_taps.data(), 2 * d_order + 1, count, errors);
}

cfloat ar_interpolator::two_sided_error(const cfloat* sample) const
{
    return inner_product(sample - d_order, d_taps.data(), 2 * d_order + 1);
}

// (precision + diag(1 / variance)) impulses = errors, by a banded L D L^H factorisation.
void gap_filler::solve(const ar_interpolator& model, hit* hits, int count)
{
    const int band = model.order();
    d_factor.resize(std::max(d_factor.size(), size_t(count) * band));
    d_values.resize(std::max(d_values.size(), size_t(count)));
    d_pivots.resize(d_values.size());
    // Element (row, column) of L, within the band under the diagonal.
    const auto lower = [&](int row, int column) -> complex_d& {
        return d_factor[size_t(row) * band + (band - row + column)];
    };
    const auto first_within_reach = [&](int row) {
        int first = std::max(row - band, 0);
        while (hits[row].index - hits[first].index > band)
            ++first;
        return first;
    };
    std::array<complex_d, ar_interpolator::max_order> scaled; // a row of L D
    for (int i = 0; i < count; ++i) {
        const int first = first_within_reach(i);
        double pivot = 1 + 1 / double(hits[i].variance);
        complex_d value = hits[i].error;
        for (int j = first; j < i; ++j) {
            complex_d sum = model.precision(hits[i].index - hits[j].index);
            for (int k = first; k < j; ++k)
                sum -= scaled[k - first] * std::conj(lower(j, k));
            scaled[j - first] = sum;
            lower(i, j) = sum * d_pivots[j];
            pivot -= std::real(sum * std::conj(lower(i, j)));
            value -= lower(i, j) * d_values[j];
        }
        // The model's rounding must not take a pivot under what the impulse's own variance gives.
        d_pivots[i] = 1 / std::max(pivot, 1 / double(hits[i].variance));
        d_values[i] = value;
    }
    for (int i = 0; i < count; ++i)
        d_values[i] *= d_pivots[i];
    for (int i = count - 1; i >= 0; --i) {
        hits[i].impulse = cfloat(d_values[i]);
        for (int j = first_within_reach(i); j < i; ++j)
            d_values[j] -= std::conj(lower(i, j)) * d_values[i];
    }
}

// The same equations, by a Cholesky factorisation that picks its pivots and stops early.
bool gap_filler::select(const ar_interpolator& model, hit* hits, int count, float price)
{
    d_factor.resize(std::max(d_factor.size(), size_t(count) * most_selected));
    d_values.resize(std::max(d_values.size(), size_t(count)));
    d_pivots.resize(d_values.size());
    for (int i = 0; i < count; ++i) {
        d_values[i] = hits[i].error;
        d_pivots[i] = 1 + 1 / double(hits[i].variance);
    }
    const auto lower = [&](int row, int column) -> complex_d& {
        return d_factor[size_t(row) * most_selected + column];
    };
    std::array<int, most_selected> chosen{};
    std::array<complex_d, most_selected> results;
    std::array<double, most_selected> scales{};
    int taken = 0;
    for (;; ++taken) {
        int best = -1;
        double most = price;
        for (int i = 0; i < count; ++i)
            if (d_pivots[i] > 0 && std::norm(d_values[i]) > most * d_pivots[i]) {
                best = i;
                most = std::norm(d_values[i]) / d_pivots[i];
            }
        if (best < 0)
            break;
        if (taken == most_selected)
            return false;
        chosen[taken] = best;
        scales[taken] = 1 / std::sqrt(std::exchange(d_pivots[best], 0));
        results[taken] = d_values[best] * scales[taken];
        for (int i = 0; i < count; ++i) {
            if (d_pivots[i] <= 0)
                continue;
            const int lag = hits[i].index - hits[best].index;
            complex_d sum = std::abs(lag) <= model.order() ? model.precision(lag) : 0;
            for (int k = 0; k < taken; ++k)
                sum -= lower(i, k) * std::conj(lower(best, k));
            lower(i, taken) = sum *= scales[taken];
            d_pivots[i] -= std::norm(sum);
            d_values[i] -= sum * results[taken];
        }
    }
    for (int i = 0; i < count; ++i)
        hits[i].impulse = 0;
    for (int k = taken - 1; k >= 0; --k) {
        results[k] *= scales[k];
        hits[chosen[k]].impulse = cfloat(results[k]);
        for (int j = 0; j < k; ++j)
            results[j] -= std::conj(lower(chosen[k], j)) * results[k];
    }
    return true;
}

} // namespace gr::emmp
