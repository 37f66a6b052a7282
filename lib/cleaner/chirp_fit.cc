// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/chirp_fit.h"

namespace gr::emmp::cleaning {

void chirp_fit::move_to(range other)
{
    const double shift = (other.begin + other.end - part.begin - part.end) / 2.0;
    amplitude *= phasor(shift * (shape.frequency + shape.rate * shift / 2));
    shape.frequency = std::remainder(shape.frequency + shape.rate * shift, 1.0);
    part = other;
}

void chirp_fit::refine(const cfloat* x, float noise)
{
    constexpr float linear = 0.4F; // radians: a smaller step is as good as exact
    for (int steps = 0; steps < 3; ++steps)
        if (step(x, noise) < linear)
            break;
}

//! Returns how far it moved the phase at the part's ends.
float chirp_fit::step(const cfloat* x, float noise)
{
    const int count = part.size();
    const auto size = float(count);
    kernels::amplitude_terms sums;
    const float energy = kernels::project(x + part.begin, count, shape, 3, sums);
    const float beta = kernels::gram_beta(1, count);
    const float norm1 = size * beta, norm2 = norm1 * kernels::gram_beta(2, count);
    amplitude = sums[0] / size;
    const float power = std::norm(amplitude) + tiny;
    // The phase, as slope P_1 + bend P_2. Beyond a radian or so it is no longer linear in the sums.
    constexpr float longest_step = 1.5F;
    const auto phase = [&](cfloat sum, float norm) {
        return std::clamp(std::imag(sum * std::conj(amplitude)) / (power * norm), -longest_step,
                          longest_step);
    };
    const float slope = phase(sums[1], norm1);
    float bend = phase(sums[2], norm2);
    misfit = std::max(energy - power * (size + slope * slope * norm1 + bend * bend * norm2), 0.F) /
             (size - 2);
    const float bend_variance = std::max(noise, misfit) / (2 * power * norm2);
    constexpr float likely = 2 * 2, proven = 4 * 4; // squared deviations
    if (bend * bend < likely * bend_variance)
        bend = 0;
    const float bend_per_rate = two_pi * size * size / 8;
    shape.frequency += slope * 2 / (size * two_pi);
    shape.rate += bend / bend_per_rate;
    amplitude *= cfloat(1, -bend * beta) / std::sqrt(1 + bend * beta * bend * beta);
    const float whole_bend = rate() * bend_per_rate;
    rate_is_proven = whole_bend * whole_bend > proven * bend_variance;
    return std::abs(slope) + std::abs(bend) / 2;
}

void chirp_fit::errors(const cfloat* x, range where, float* errors) const
{
    kernels::squared_errors(x + where.begin, where.size(), float(where.begin) - middle(), shape,
                            amplitude, errors);
}

float chirp_fit::noise_left(const cfloat* x) const
{
    const int count = part.size(), used = std::min(kernels::max_terms, count / 2);
    kernels::amplitude_terms sums;
    float left = kernels::project(x + part.begin, count, shape, kernels::max_terms, sums);
    const float least = float_noise * left; // rounding
    auto norm = float(count);
    for (int k = 0; k < used; ++k, norm *= kernels::gram_beta(k, count))
        left -= std::norm(sums[k]) / norm;
    return std::max(left, least) / float(count - used);
}

int chirp_fit::fit_terms(const cfloat* x,
                         float noise,
                         int most,
                         kernels::amplitude_terms& terms) const
{
    const int count = part.size();
    kernels::project(x + part.begin, count, shape, most <= 3 ? 3 : kernels::max_terms, terms);
    // Each term takes the noise's share of one sample with it, so it has to pay for that.
    constexpr float price = 2.5F;
    auto norm = float(count);
    float gain = 0, best_gain = 0;
    int used = 1;
    terms[0] /= norm;
    for (int k = 1; k < std::min(most, (count + 1) / 2); ++k) {
        norm *= kernels::gram_beta(k, count);
        gain += std::norm(terms[k]) / norm - price * noise;
        terms[k] /= norm;
        if (gain > best_gain) {
            best_gain = gain;
            used = k + 1;
        }
    }
    std::fill(terms.begin() + used, terms.end(), cfloat{});
    return used;
}

void chirp_fit::subtract(cfloat* x, float noise, bool is_real, int most_terms) const
{
    kernels::amplitude_terms terms;
    const int used = fit_terms(x, noise, most_terms, terms);
    for (cfloat& term : terms)
        term *= is_real ? 2 : 1;
    kernels::subtract(x + part.begin, part.size(), shape, used <= 2 ? 2 : kernels::max_terms, terms,
                      is_real);
}

} // namespace gr::emmp::cleaning
