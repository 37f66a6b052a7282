// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/spectral_likelihood.h"

#include <gnuradio/emmp/interruption.h>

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

// Nor does J need any innovations to explain a steady tone: it can ring on from those first
// samples. Such a model has no line in its spectrum, and cancels nothing. The innovations' share of
// the prediction error is about the square of a line's half-width, and the prior is a logarithmic
// barrier under that of this width, in radians a window.
constexpr double narrowest_line = 3;

constexpr double panel_error = 0.04; // in the cost; well under the gain at which a climb ends

constexpr double least_floor = 1e-24; // of floor + gain

//! The white floor moves as log(gain + offset): in proportion when large, yet it can reach zero.
double gain_unit(const spectral_point& point)
{
    const auto& p = point.polynomial;
    return point.gain + point.floor / inner_product(p.data(), p.data(), int(p.size())).real();
}

double part(complex_d x, bool imaginary) { return imaginary ? x.imag() : x.real(); }

} // namespace

spectral_likelihood::spectral_likelihood(spectral_kind kind, int degree, int max_window, bool real)
    : d_filters(kind == spectral_kind::autoregression), d_real(real), d_degree(degree),
      d_edge_weight(d_filters ? 1 - edge_refund : 1), d_binner(max_window, degree),
      d_work(max_window, degree), d_derivatives(degree), d_gap(degree),
      d_weight_moments(degree + 1), d_transient(degree + 1), d_leverage(degree),
      d_columns(size_t(2 * degree + 2 + row_padding<complex_d>) * degree + 1),
      d_column_parts(size_t(2 * degree + 2 + row_padding<double>) * 2 * degree),
      d_slope(degree + 1), d_weighted_slope(degree + 1)
{
    set_degree(degree);
}

void spectral_likelihood::set_degree(int degree)
{
    d_degree = degree;
    d_transient.resize(degree + 1);
    d_directions.clear();
    for (int lag = d_filters ? 1 : 0; lag <= degree; ++lag)
        d_directions.push_back({lag, false});
    for (int lag = 1; lag <= degree && !d_real; ++lag) // a channel's phase is not seen, and stays
        d_directions.push_back({lag, true});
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
    return memory_charge * point.gain / d_binner.samples();
}

void spectral_likelihood::evaluate(spectral_point& point)
{
    interruptible::poll();
    // The errors count against the scale, so a guess that proves too high hid some.
    for (double guess = point.scale; guess > 0; guess = point.scale) {
        d_binner.select(model_of(point), guess, panel_error);
        evaluate_on_grid(point);
        if (!std::isfinite(point.cost))
            break;
        if (4 * point.scale > guess)
            return;
    }
    evaluate_exactly(point);
}

void spectral_likelihood::evaluate_exactly(spectral_point& point)
{
    d_binner.select_all();
    evaluate_on_grid(point);
}

void spectral_likelihood::evaluate_on_grid(spectral_point& point)
{
    const binned_window& window = d_binner.window();
    const kernels::bin_model model = model_of(point);
    const int bins = d_binner.samples();
    point.cost = std::numeric_limits<double>::infinity();

    const double log_sum =
        kernels::sweep_weights(window, model, d_work, d_weight_moments.data(), d_transient.data());
    const double unit = 1.0 / bins;
    if (!d_gap.factor(d_degree, [&](int i, int j) { return d_weight_moments[i - j] * unit; }))
        return;
    d_gap.solve(d_transient.data());
    for (complex_d& term : d_transient)
        term *= unit;
    const double energy = kernels::sweep_residual(window, model, d_transient.data(), d_work);

    const int count = window.samples - d_degree;
    point.scale = d_filters ? energy / count : 1;

    for (int k = 0; k <= d_degree; ++k)
        d_slope[k] = point.polynomial[k] * double(k);
    for (int k = 0; k <= d_degree; ++k) {
        complex_d sum = inner_product(&d_slope[k], d_weight_moments.data(), d_degree + 1 - k);
        for (int l = 1; l < k; ++l)
            sum += d_weight_moments[k - l] * d_slope[l];
        d_weighted_slope[k] = sum;
    }
    // With narrow notches close together this sum cancels, and its rounding must not pass for gain.
    const double rounding = std::numeric_limits<double>::epsilon() * d_weight_moments[0].real() *
                            squared_norm(d_slope.data(), d_degree + 1);
    const double memory =
        inner_product(d_weighted_slope.data(), d_slope.data(), d_degree + 1).real();
    point.prior = prior_weight(point) * std::max(memory, d_degree * rounding);
    if (d_filters) {
        const double share = point.floor / std::exp(log_sum / bins);
        const double shortfall = std::pow(narrowest_line / bins, 2) / share;
        point.prior += std::log1p(shortfall);
        d_barrier_slope = shortfall / (1 + shortfall);
    }
    const double edge = d_gap.log_determinant() + d_degree * log_sum / bins;
    point.prior -= (1 - d_edge_weight) * edge;
    const double cost = energy / point.scale + count * std::log(point.scale) +
                        log_sum * count / bins + edge + point.prior;
    if (std::isfinite(cost))
        point.cost = cost;
}

//! The sums along the diagonals of the derivative by G: its inverse, and the prior's share.
void spectral_likelihood::find_leverage(const spectral_point& point)
{
    // By the Gohberg-Semencul formula, a Toeplitz matrix's inverse follows from its first column.
    complex_d* first = d_columns.data();
    std::fill_n(first, d_degree, 0.0);
    first[0] = 1;
    d_gap.solve(first);
    const double unit = d_edge_weight / (first[0].real() * d_binner.samples());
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
    const double logs = d_binner.samples() - (1 - d_edge_weight) * d_degree + d_barrier_slope;
    kernels::sweep_derivatives(d_binner.window(), model_of(point), d_leverage.data(),
                               logs / d_binner.samples(), point.scale, curvature, d_work,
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
    for (const auto& [lag, imaginary] : d_directions)
        *next++ =
            part(by.gradient[lag] + d_weighted_slope[lag] * (prior_weight(point) * lag), imaginary);
    if (!d_filters)
        return;
    const double prior_by_gain =
        memory_charge / d_binner.samples() *
        inner_product(d_weighted_slope.data(), d_slope.data(), d_degree + 1).real();
    next[0] = (point.floor * by.by_floor - d_barrier_slope) / 2;
    next[1] = gain_unit(point) * (by.by_gain + prior_by_gain) / 2;
}

// The quadratic holds while D changes little in proportion, which is what the metric measures.
void spectral_likelihood::expand_polynomial(const spectral_point& point,
                                            local_quadratic& quadratic) const
{
    const auto& by = d_derivatives;
    const double prior = prior_weight(point);
    const double reach = d_filters ? gain_unit(point) : 1;
    const int reals = d_degree + (d_filters ? 0 : 1);
    for (int l = d_filters ? 1 : 0; l <= d_degree; ++l)
        for (int k = l; k <= d_degree; ++k) {
            const complex_d weight = reach * d_weight_moments[k - l];
            const complex_d same = by.toeplitz[k - l] + (prior * k * l) * d_weight_moments[k - l];
            const complex_d crossed = 2.0 * by.hankel[k + l];
            const auto put = [&](int i, int j, double bend, double length) {
                quadratic.hessian[quadratic.at(i, j)] = bend;
                quadratic.metric[quadratic.at(i, j)] = length;
            };
            const int k_re = reals - 1 - d_degree + k, l_re = k_re - k + l;
            const int k_im = reals - 1 + k, l_im = k_im - k + l;
            put(k_re, l_re, same.real() + crossed.real(), weight.real());
            if (d_real || k == 0)
                continue;
            put(k_im, l_re, crossed.imag() + same.imag(), weight.imag());
            if (l == 0)
                continue;
            put(l_im, k_re, crossed.imag() - same.imag(), -weight.imag());
            put(k_im, l_im, same.real() - crossed.real(), weight.real());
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
        const auto [lag, imaginary] = d_directions[j];
        hessian(f, j) = df * part(by.with_floor[lag], imaginary);
        hessian(g, j) = dg * part(by.with_gain[lag], imaginary);
    }

    // The logarithm adds the gradient to the curvature; where that is negative it is left out.
    hessian(f, f) = df * df * by.floor_floor + std::max(df * by.by_floor / 2, 0.0);
    hessian(g, f) = df * dg * by.floor_gain;
    hessian(g, g) = dg * dg * by.gain_gain + std::max(quadratic.gradient[g], 0.0);

    const double floor_share = df * d_weight_moments[0].real() / d_binner.samples();
    quadratic.metric[quadratic.at(f, f)] = 1 + d_binner.samples() * floor_share / 4;
    quadratic.metric[quadratic.at(g, g)] = d_binner.samples() / 4.0;
}

//! T follows the parameters, which takes b^H G^-1 b from the curvature.
void spectral_likelihood::release_transient(const spectral_point& point, local_quadratic& quadratic)
{
    const auto& by = d_derivatives;
    const double dg = d_filters ? gain_unit(point) : 0;
    const int size = quadratic.size;
    const size_t stride = size + row_padding<complex_d>;
    for (int m = 0; m < d_degree; ++m) { // row m of conj(b), for each parameter
        complex_d* row = &d_columns[m * stride];
        complex_d* turned = row + d_degree + (d_filters ? 0 : 1);
        for (int lag = d_filters ? 1 : 0; lag <= d_degree; ++lag) {
            const complex_d seam = m >= lag ? std::conj(by.seam[m - lag]) : by.seam_before[lag - m];
            const complex_d crossed = std::conj(by.seam_hankel[m + lag]);
            *row++ = seam - crossed;
            if (!d_real && lag > 0)
                *turned++ = complex_d(seam.imag() + crossed.imag(), -seam.real() - crossed.real());
        }
        row = turned;
        if (d_filters) {
            *row++ = -point.floor * std::conj(by.seam_floor[m]);
            *row++ = -dg * std::conj(by.seam_gain[m]);
        }
        std::fill_n(row, row_padding<complex_d>, 0.0);
    }
    d_gap.forward_conjugate(d_columns.data(), size, stride);

    const size_t apart = quadratic.at(0, 1);
    const double unit = 1 / std::sqrt(d_binner.samples());
    double* parts = d_column_parts.data();
    for (int m = 0; m < d_degree; ++m)
        for (int i = 0; i < size; ++i) {
            parts[apart * 2 * m + i] = unit * d_columns[m * stride + i].real();
            parts[apart * (2 * m + 1) + i] = unit * d_columns[m * stride + i].imag();
        }
    for (int i = 0; i < size && d_degree > 0; ++i)
        subtract_rows(&quadratic.hessian[quadratic.at(i, i)], size - i, parts + i, apart, parts + i,
                      apart, 2 * d_degree);
}

void spectral_likelihood::move(const spectral_point& from,
                               const double* step,
                               spectral_point& to) const
{
    to = from;
    for (const auto& [lag, imaginary] : d_directions)
        to.polynomial[lag] += imaginary ? complex_d(0, *step++) : *step++;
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
    kernels::weigh_residual(d_binner.window().grid, d_work);
    d_binner.inverse(d_work.residual, samples);
}

} // namespace gr::emmp
