// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/spectral_likelihood.h"

#include <limits>

namespace gr::emmp {
namespace {

// The prior is this times mean(gain |P'|^2 / D), and a notch that rings for t samples adds t / 2
// to that mean.
constexpr double memory_charge = 0.03;

// J says nothing of an autoregression's first samples, and a stationary start would repay up to all
// of log det G. In full, that term drives weak poles out of clusters; with none of it, spare poles
// of a short window settle on its first samples. The prior repays this part.
constexpr double edge_refund = 0.5;

constexpr double grid_error = 0.3; // the most that a coarse grid may change the cost
constexpr double least_decay = 6;  // in nepers, over half a grid
constexpr double plain_decay = 15; // up to here the nearest zero alone tells the rate

constexpr double least_floor = 1e-24; // of floor + gain

//! The white floor moves as log(gain + offset): in proportion when large, yet it can reach zero.
double gain_unit(const spectral_point& point)
{
    const auto& p = point.polynomial;
    return point.gain + point.floor / inner_product(p.data(), p.data(), int(p.size())).real();
}

} // namespace

spectral_likelihood::spectral_likelihood(spectral_kind kind, int degree, int max_window, bool real)
    : d_filters(kind == spectral_kind::autoregression), d_real(real), d_degree(degree),
      d_edge_weight(d_filters ? 1 - edge_refund : 1), d_binner(max_window, 8 * degree),
      d_work(max_window, degree), d_derivatives(degree), d_gap(degree),
      d_weight_moments(degree + 1), d_transient(degree + 1), d_leverage(degree),
      d_columns(size_t(2 * degree + 2) * degree + 1), d_slope(degree + 1),
      d_weighted_slope(degree + 1)
{
    for (int lag = d_filters ? 1 : 0; lag <= degree; ++lag) {
        d_directions.push_back({lag, 1.0});
        if (!real && lag > 0) // a channel's phase is not seen: its first tap stays real
            d_directions.push_back({lag, {0.0, 1.0}});
    }
}

kernels::bin_model spectral_likelihood::model_of(const spectral_point& point) const
{
    return {point.polynomial.data(), d_degree, point.floor, point.gain, d_filters};
}

double spectral_likelihood::log_likelihood(const spectral_point& point, double power) const
{
    const double cost = (point.cost - point.prior) / (d_binner.samples() - d_degree);
    return -nats() * (cost + std::log(M_PI / nats() * power));
}

double spectral_likelihood::prior_weight(const spectral_point& point) const
{
    return memory_charge * point.gain / d_binner.bin_count();
}

void spectral_likelihood::evaluate(spectral_point& point, double bound)
{
    d_binner.select(point.bins_needed);
    while (!evaluate_on_grid(point) && !(std::isfinite(point.cost) && point.cost > bound + 2))
        d_binner.select(std::max(point.bins_needed, 2.0 * d_binner.bin_count()));
}

//! False if the grid proves too coarse.
bool spectral_likelihood::evaluate_on_grid(spectral_point& point)
{
    const binned_window& window = d_binner.window();
    const kernels::bin_model model = model_of(point);
    const int bins = d_binner.bin_count();
    const bool exact = bins == window.samples;
    point.cost = std::numeric_limits<double>::infinity();

    const double log_sum =
        kernels::sweep_weights(window, model, d_work, d_weight_moments.data(), d_transient.data());
    if (!d_gap.factor(d_degree,
                      [&](int i, int j) { return d_weight_moments[i - j] / double(bins); }))
        return exact;
    d_gap.solve(d_transient.data());
    for (complex_d& term : d_transient)
        term /= bins;
    const auto [energy, steepness] =
        kernels::sweep_residual(window, model, d_transient.data(), d_work);

    // Near a zero of D that lies d from the unit circle, log D changes by 1 / d a radian, and the
    // filter decays by d a sample. What is left after half the grid meets lags that were left out.
    // An autoregression's starts from a height that the spectrum's lowest level sets. Zeros that
    // crowd together, as at the edge of a deep stop band, slow a long decay.
    const int count = window.samples - d_degree;
    point.scale = d_filters ? energy / count : 1;
    const double log_level =
        d_filters ? std::log(gain_unit(point) * std::max(point.scale, 1e-20)) : log_sum / bins;
    const double decay =
        std::max(std::log(d_binner.neglected() / grid_error + 1) - log_level, least_decay);
    const double crowding = std::max(1., decay / plain_decay);
    point.bins_needed =
        2 * decay * crowding * crowding * std::atanh(std::min(steepness, 0.999)) * bins / M_PI;

    for (int k = 0; k <= d_degree; ++k)
        d_slope[k] = point.polynomial[k] * double(k);
    for (int k = 0; k <= d_degree; ++k) {
        d_weighted_slope[k] = 0;
        for (int l = 1; l <= d_degree; ++l)
            d_weighted_slope[k] += hermitian_at(d_weight_moments, k - l) * d_slope[l];
    }
    point.prior = prior_weight(point) *
                  inner_product(d_weighted_slope.data(), d_slope.data(), d_degree + 1).real();
    const double edge = d_gap.log_determinant() + d_degree * log_sum / bins;
    point.prior -= (1 - d_edge_weight) * edge;
    const double cost = energy / point.scale + count * std::log(point.scale) +
                        log_sum * count / bins + edge + point.prior;
    if (std::isfinite(cost))
        point.cost = cost;
    return exact || (point.bins_needed <= bins && energy > 0);
}

//! The sums along the diagonals of the derivative by G: its inverse, and the prior's share.
void spectral_likelihood::find_leverage(const spectral_point& point)
{
    // By the Gohberg-Semencul formula, a Toeplitz matrix's inverse follows from its first column.
    complex_d* first = d_columns.data();
    std::fill_n(first, d_degree, 0.0);
    first[0] = 1;
    d_gap.solve(first);
    const double unit = d_edge_weight / (first[0].real() * d_binner.bin_count());
    for (int lag = 0; lag < d_degree; ++lag) {
        complex_d sum = 0;
        for (int k = 0; k + lag < d_degree; ++k)
            sum += first[k + lag] * std::conj(first[k]) * double(d_degree - lag - 2 * k);
        const complex_d slopes = inner_product(&d_slope[lag], d_slope.data(), d_degree + 1 - lag);
        d_leverage[lag] = (sum * unit + slopes * prior_weight(point)) * (lag > 0 ? 2.0 : 1.0);
    }
}

void spectral_likelihood::expand(const spectral_point& point,
                                 local_quadratic& quadratic,
                                 bool curvature)
{
    find_leverage(point);
    const double logs = d_binner.samples() - (1 - d_edge_weight) * d_degree;
    kernels::sweep_derivatives(d_binner.window(), model_of(point), d_leverage.data(),
                               logs / d_binner.bin_count(), point.scale, curvature, d_work,
                               d_derivatives);
    find_gradient(point, quadratic.gradient);
    if (!curvature)
        return;
    expand_polynomial(point, quadratic);
    if (d_filters)
        expand_variances(point, quadratic);
    release_transient(point, quadratic);
}

void spectral_likelihood::find_gradient(const spectral_point& point,
                                        std::vector<double>& gradient) const
{
    const auto& by = d_derivatives;
    auto next = gradient.begin();
    for (const auto& [lag, unit] : d_directions)
        *next++ = (std::conj(unit) *
                   (by.gradient[lag] + d_weighted_slope[lag] * (prior_weight(point) * lag)))
                      .real();
    if (!d_filters)
        return;
    const double prior_by_gain =
        memory_charge / d_binner.bin_count() *
        inner_product(d_weighted_slope.data(), d_slope.data(), d_degree + 1).real();
    next[0] = point.floor * by.by_floor / 2;
    next[1] = gain_unit(point) * (by.by_gain + prior_by_gain) / 2;
}

// The quadratic holds while D changes little in proportion, which is what the metric measures.
void spectral_likelihood::expand_polynomial(const spectral_point& point,
                                            local_quadratic& quadratic) const
{
    const auto& by = d_derivatives;
    const double prior = prior_weight(point);
    const double reach =
        (d_filters ? gain_unit(point) : 1) * d_binner.samples() / d_binner.bin_count();
    for (int i = 0; i < static_cast<int>(d_directions.size()); ++i) {
        const auto [k, u] = d_directions[i];

        for (int j = 0; j <= i; ++j) {
            const auto [l, v] = d_directions[j];
            const double weight = (std::conj(u) * v * d_weight_moments[k - l]).real();
            const complex_d bend = v * by.toeplitz[k - l] + 2.0 * std::conj(v) * by.hankel[k + l];
            quadratic.hessian[quadratic.at(i, j)] =
                (std::conj(u) * bend).real() + prior * k * l * weight;
            quadratic.metric[quadratic.at(i, j)] = reach * weight;
        }
    }
}

void spectral_likelihood::expand_variances(const spectral_point& point,
                                           local_quadratic& quadratic) const
{
    const auto& by = d_derivatives;
    const int f = static_cast<int>(d_directions.size());
    const int g = f + 1;
    const double df = point.floor;
    const double dg = gain_unit(point);
    const auto hessian = [&](int i, int j) -> double& {
        return quadratic.hessian[quadratic.at(i, j)];
    };
    for (int j = 0; j < f; ++j) {
        const auto [lag, unit] = d_directions[j];
        hessian(f, j) = df * (std::conj(unit) * by.with_floor[lag]).real();
        hessian(g, j) = dg * (std::conj(unit) * by.with_gain[lag]).real();
    }

    // The logarithm adds the gradient to the curvature; where that is negative it is left out.
    hessian(f, f) = df * df * by.floor_floor + std::max(quadratic.gradient[f], 0.0);
    hessian(g, f) = df * dg * by.floor_gain;
    hessian(g, g) = dg * dg * by.gain_gain + std::max(quadratic.gradient[g], 0.0);

    const double floor_share = df * d_weight_moments[0].real() / d_binner.bin_count();
    quadratic.metric[quadratic.at(f, f)] = 1 + d_binner.samples() * floor_share / 4;
    quadratic.metric[quadratic.at(g, g)] = d_binner.samples() / 4.0;
}

//! T follows the parameters, which takes b^H G^-1 b from the curvature.
void spectral_likelihood::release_transient(const spectral_point& point, local_quadratic& quadratic)
{
    const auto& by = d_derivatives;
    const int directions = static_cast<int>(d_directions.size());
    const double dg = d_filters ? gain_unit(point) : 0;
    for (int i = 0; i < quadratic.size; ++i) {
        complex_d* b = &d_columns[size_t(i) * d_degree];
        for (int m = 0; m < d_degree; ++m) {
            if (i >= directions) {
                b[m] = i == directions ? -point.floor * by.seam_floor[m] : -dg * by.seam_gain[m];
                continue;
            }
            const auto [lag, unit] = d_directions[i];
            const complex_d seam = m >= lag ? by.seam[m - lag] : std::conj(by.seam_before[lag - m]);
            b[m] = unit * seam - std::conj(unit) * by.seam_hankel[m + lag];
        }
        d_gap.forward(b);
        for (int j = 0; j <= i; ++j)
            quadratic.hessian[quadratic.at(i, j)] -=
                inner_product(reinterpret_cast<const double*>(b),
                              reinterpret_cast<const double*>(&d_columns[size_t(j) * d_degree]),
                              2 * d_degree) /
                d_binner.bin_count();
    }
}

void spectral_likelihood::move(const spectral_point& from,
                               const double* step,
                               spectral_point& to) const
{
    to = from;
    for (const auto& [lag, unit] : d_directions)
        to.polynomial[lag] += unit * *step++;
    if (!d_filters)
        return;
    const double floor = from.floor * std::exp(step[0]);
    const double gain =
        step[1] > least_step(from) ? from.gain + gain_unit(from) * std::expm1(step[1]) : 0;
    to.floor = std::max(floor / (floor + gain), least_floor);
    to.gain = std::max(gain / (floor + gain), 0.0);
}

double spectral_likelihood::least_step(const spectral_point& from) const
{
    return d_filters ? std::log1p(-from.gain / gain_unit(from))
                     : -std::numeric_limits<double>::infinity();
}

void spectral_likelihood::weigh_window(complex_d* samples)
{
    kernels::weigh_residual(*d_binner.window().grid, d_work);
    d_binner.inverse(d_work.residual, samples);
}

} // namespace gr::emmp
