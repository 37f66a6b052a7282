// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/tap_memory.h"

#include <array>

namespace gr::emmp {
namespace {

constexpr double regret_fading = 0.85;
//! Regret counts so many times as a gain that has to beat chance: a wrong choice costs little.
constexpr double regret_weight = 3;
constexpr double most_regret = 400; // so that a fit can come back within some 25 hops
//! A fit is refuted by a hop whose own fit does this much better for each coefficient. A wanted
//! tone does that by chance in 1 hop of 20000.
constexpr double refuting_margin = 10;
constexpr int worth_iterating = 96; // coefficients; with fewer a factorisation is as quick

} // namespace

tap_memory::tap_memory(int size)
    : d_gradient(size), d_scaled(size), d_direction(size), d_product(size), d_solver(size)
{
    for (int index = 0; index <= nothing; ++index)
        d_fits.emplace_back(size, index > 0 && index < nothing);
}

void tap_memory::forget()
{
    for (fit& each : d_fits) {
        std::fill(each.taps.begin(), each.taps.end(), 0.0);
        each.regret = 0;
    }
    d_chosen = nothing;
    d_hops = 0;
}

void tap_memory::score(const observation& hop, const judge& is_beyond_chance)
{
    std::array<double, nothing + 1> errors{};
    for (int index = 0; index <= nothing; ++index)
        errors[index] =
            index < nothing ? hop.message.error(d_fits[index].taps) : hop.message.energy;
    const double least = *std::min_element(errors.begin(), errors.end());
    const double own = hop.message.error(hop.own_fit);
    for (int index = 0; index <= nothing; ++index) {
        fit& each = d_fits[index];
        const double loss = (errors[index] - least) / hop.noise_var;
        each.regret = std::min(regret_fading * each.regret + loss, most_regret);
        each.refuted =
            index > 0 && is_beyond_chance((errors[index] - own) / hop.noise_var, refuting_margin);
    }
}

/*!
 * Conjugate gradients from a fit's last taps. While the references keep their spectra, the hop's
 * own factor is nearly that of any memory, and a step or two will do. False if a few do not.
 */
bool tap_memory::iterate(const observation& hop, fit& each)
{
    constexpr int max_steps = 6;
    constexpr double negligible = 0.01; // of the error that the noise leaves in the taps
    const int size = hop.message.size();
    const auto weigh = [&](const coefficients& h) {
        each.message.multiply(h, d_product);
        for (int i = 0; i < size; ++i)
            d_product[i] += hop.prior_weight[i] * h[i];
    };
    weigh(each.taps);
    double scale = HUGE_VAL; // the memory's weight is about so many times the hop's, or more
    for (int i = 0; i < size; ++i) {
        d_gradient[i] = each.message.weighted_mean[i] - d_product[i];
        if (const double own = hop.message.column(i)[i].real(); own > 0)
            scale = std::min(scale, each.message.column(i)[i].real() / own);
    }
    double last_promise = 0;
    for (int step = 0; step <= max_steps; ++step) {
        d_scaled = d_gradient;
        hop.factor.solve(d_scaled.data());
        const double promise = inner_product(d_gradient.data(), d_scaled.data(), size).real();
        if (promise < negligible * size * scale)
            return true;
        for (int i = 0; i < size; ++i)
            d_direction[i] =
                step == 0 ? d_scaled[i] : d_scaled[i] + d_direction[i] * (promise / last_promise);
        last_promise = promise;
        weigh(d_direction);
        const double curvature = inner_product(d_product.data(), d_direction.data(), size).real();
        if (!(curvature > 0))
            return false;
        for (int i = 0; i < size; ++i) {
            each.taps[i] += d_direction[i] * (promise / curvature);
            d_gradient[i] -= d_product[i] * (promise / curvature);
        }
    }
    return false;
}

void tap_memory::add(const observation& hop, const judge& is_beyond_chance)
{
    score(hop, is_beyond_chance);
    double least = d_fits[0].regret;
    for (const fit& each : d_fits)
        least = each.refuted ? least : std::min(least, each.regret);
    for (d_chosen = nothing; d_chosen > 0; --d_chosen)
        if (!d_fits[d_chosen].refuted &&
            !is_beyond_chance(regret_weight * (d_fits[d_chosen].regret - least), 0))
            break;

    ++d_hops;
    d_fits[0].taps = hop.own_fit;
    for (int index = 1; index < nothing; ++index) {
        fit& each = d_fits[index];
        const bool restart = each.refuted || d_hops == 1;
        each.message.blend(restart ? 0 : 1 - hop.share / double(length(index)), hop.message,
                           1 / hop.noise_var);
        // A long memory changes slowly, once it is full, and is solved less often.
        each.age = restart ? 1 : each.age + 1;
        const long interval = 1 + std::min(each.age, length(index)) / 8;
        if (restart) {
            each.taps = hop.own_fit;
            each.regret = d_fits[0].regret;
        } else if (each.age == d_fits[index - 1].age && 2 * each.age <= length(index - 1) &&
                   index != d_chosen) {
            each.taps = d_fits[index - 1].taps; // neither has forgotten much yet
        } else if (index == d_chosen || (d_hops + index) % interval == 0) {
            if (hop.message.size() < worth_iterating || !iterate(hop, each))
                each.message.solve(hop.prior_weight, 1, d_solver, each.taps);
        }
    }
}

} // namespace gr::emmp
