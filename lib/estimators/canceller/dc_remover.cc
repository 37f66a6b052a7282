// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/dc_remover.h"

#include "kernels/lag_sums.h"

#include <algorithm>

namespace gr::emmp {
namespace {

//! DC over the rest, to start removing it and to go on. A carrier with 20 % of AM has 50.
constexpr double dominant = 50, still_dominant = 5;
constexpr double memory = 1 << 16; // samples
constexpr double sure = 16;        // a mean's power over that which chance gives it
constexpr double agreement = 0.01; // of its power, that an explained DC may be off by
constexpr int ramp = 256;

//! The power of white noise that would make the mean as unsure: more, under a signal near DC.
double density_near_dc(const complex_d* x, int count, complex_d mean)
{
    constexpr int parts = 16;
    const int size = count / parts;
    double sum = 0;
    for (int part = 0; part < parts && size > 0; ++part)
        sum += std::norm(kernels::sum_of(x + ptrdiff_t{part} * size, size) / double(size) - mean);
    return sum * size / parts;
}

} // namespace

void dc_remover::apply(complex_d* residual,
                       int count,
                       complex_d input_mean,
                       double input_power,
                       complex_d explained,
                       bool may_remove)
{
    const complex_d mean = kernels::sum_of(residual, count) / double(count);
    const double rest = std::max(squared_norm(residual, count) / count - std::norm(mean), 0.0);
    const double chance = std::max(rest, density_near_dc(residual, count, mean));
    const bool first = d_samples == 0;
    if (std::norm(mean - d_residual_mean) * count > sure * chance)
        d_samples = 0;
    d_samples = std::min(d_samples + count, memory);
    d_residual_mean += (mean - d_residual_mean) * (count / d_samples);
    d_input_mean += (input_mean - d_input_mean) * (count / d_samples);

    const double power = std::norm(d_residual_mean);
    d_dominant = may_remove && power > (d_dominant ? still_dominant : dominant) * rest;
    const bool brought = power > 2 * std::norm(d_input_mean) && power * d_samples > sure * chance &&
                         std::norm(d_residual_mean - d_input_mean) * d_samples > sure * input_power;
    const bool is_explained = std::norm(d_residual_mean - explained) < agreement * power;
    const complex_d next = d_dominant || brought || is_explained ? d_residual_mean : 0;
    const complex_d last = first ? next : d_removed;
    d_removed = next;
    for (int k = 0; k < count && (next != 0.0 || last != 0.0); ++k)
        residual[k] -= next + (last - next) * (std::max(ramp - k, 0) / (ramp + 1.0));
}

} // namespace gr::emmp
