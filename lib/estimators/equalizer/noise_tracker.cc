// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/noise_tracker.h"

#include <algorithm>

namespace gr::emmp::equalizer {

whitener_fit::whitener_fit(int order)
    : d_order(order), d_sums(static_cast<size_t>(order + 1) * (order + 1)), d_lags(order + 1),
      d_solution(order), d_solver(order)
{
}

void whitener_fit::keep(double count)
{
    if (count <= 0) {
        std::fill(d_sums.begin(), d_sums.end(), 0);
        d_count = 0;
    } else if (count < d_count) {
        for (cdouble& sum : d_sums)
            sum *= count / d_count;
        d_count = count;
    }
}

void whitener_fit::add(planar noise, int count, const cfloat* doubt)
{
    correlate(noise, noise, count, d_order + 1, d_lags.data());
    for (int lag = 0; lag <= d_order; ++lag) {
        cdouble sum = std::conj(cdouble(d_lags[lag]) + cdouble(doubt ? doubt[lag] : 0));
        for (int i = 0, j = lag; j <= d_order; ++i, ++j) {
            if (i > 0)
                sum += cdouble(std::conj(noise[-i]) * noise[-j] -
                               std::conj(noise[count - i]) * noise[count - j]);
            d_sums[i * (d_order + 1) + j] += sum;
        }
    }
    d_count += count;
}

double whitener_fit::solve(double floor, cfloat* filter)
{
    const double energy = d_sums[0].real();
    const double loading = floor * d_count + 2e-6 * energy; // the sums were taken in float
    for (int i = 0; i < d_order; ++i) {
        d_solution[i] = -std::conj(d_sums[i + 1]);
        for (int j = i; j < d_order; ++j)
            d_solver.at(i, j) = d_sums[(i + 1) * (d_order + 1) + j + 1];
    }
    if (d_order > 0 && d_solver.factor(loading))
        d_solver.solve(d_solution.data());
    else
        std::fill(d_solution.begin(), d_solution.end(), 0);
    double left = energy + (d_order > 0 ? loading : 0);
    filter[0] = 1;
    for (int i = 0; i < d_order; ++i) {
        filter[i + 1] = cfloat(d_solution[i]);
        left += (d_sums[i + 1] * d_solution[i]).real();
    }
    return std::max(left, 1e-6 * energy) / d_count;
}

noise_tracker::noise_tracker(const layout& sizes)
    : fit(sizes.order), d_sizes(sizes), d_filter(sizes.order + 1), d_solver(sizes.taps),
      d_coupling(sizes.order + 1), d_root(static_cast<size_t>(sizes.taps) * sizes.taps),
      d_inverse(d_root.size()), d_column(sizes.taps)
{
}

void noise_tracker::reset(const std::vector<cfloat>& filter, double variance)
{
    fit.keep(0);
    d_filter = filter;
    d_variance = variance;
    refresh_weights();
}

void noise_tracker::update(double signal, double filtered_signal)
{
    const double fitted = d_sizes.response + 2; // values that were tuned to these same samples
    if (fit.count() < fitted + 4)
        return;
    // A few poles that strain to match a receive filter's stop band would ripple its pass band.
    const double in_band = d_variance * signal / filtered_signal;
    const double floor =
        1e-5 * signal + (d_sizes.sps > 1 ? 0.04 * std::min(in_band, fit.power()) : 0);
    d_variance = fit.solve(floor, d_filter.data()) / std::max(0.5, 1 - fitted / fit.count());
    d_variance = std::max(d_variance, 1e-9 * signal);
    if (d_sizes.order > 0)
        refresh_weights();
}

void noise_tracker::refresh_weights()
{
    const int taps = d_sizes.taps;
    for (int lag = 0; lag < std::max(taps, d_sizes.order + 1); ++lag) {
        cdouble sum;
        for (int t = lag; t <= d_sizes.order; ++t)
            sum += std::conj(cdouble(d_filter[t])) * cdouble(d_filter[t - lag]);
        if (lag <= d_sizes.order)
            d_coupling[lag] = cfloat(sum);
        for (int i = 0; i + lag < taps; ++i)
            d_solver.at(i, i + lag) = sum;
    }
    d_solver.factor(1e-7 * d_solver.at(0, 0).real());
    for (int j = 0; j < taps; ++j) {
        std::fill(d_column.begin(), d_column.end(), 0);
        d_column[j] = 1;
        d_solver.solve(d_column.data());
        for (int i = 0; i < taps; ++i) {
            d_inverse[j * taps + i] = cfloat(d_column[i]);
            d_root[i * taps + j] = i <= j ? cfloat(d_solver.root(i, j)) : 0;
        }
    }
}

float noise_tracker::respond(const cfloat* taps, cfloat* response) const
{
    const int count = d_sizes.taps;
    std::copy_n(taps, count, response);
    std::fill(response + count, response + (d_sizes.memory + 1) * d_sizes.sps, cfloat{});
    for (int t = 1; t <= d_sizes.order; ++t)
        for (int i = 0; i < count; ++i)
            response[t + i] += d_filter[t] * taps[i];
    float energy = 0;
    for (int x = 0; x < d_sizes.response; ++x)
        energy += std::norm(response[x]);
    return energy;
}

void noise_tracker::unweight(const cfloat* in, cfloat* out) const
{
    const int taps = d_sizes.taps;
    if (d_sizes.order == 0) {
        std::copy_n(in, taps, out);
        return;
    }
    std::fill_n(out, taps, cfloat{});
    for (int j = 0; j < taps; ++j)
        for (int i = 0; i < taps; ++i)
            out[i] += d_inverse[j * taps + i] * in[j];
}

void noise_tracker::weight(const cfloat* in, double* out) const
{
    const int taps = d_sizes.taps;
    for (int i = 0; i < taps; ++i) {
        cfloat sum = in[i] * d_root[i * taps + i].real();
        for (int j = i + 1; j < std::min(taps, i + d_sizes.order + 1); ++j)
            sum += d_root[i * taps + j] * in[j];
        out[2 * i] = sum.real();
        out[2 * i + 1] = sum.imag();
    }
}

} // namespace gr::emmp::equalizer
