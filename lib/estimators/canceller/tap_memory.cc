// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/tap_memory.h"

#include <algorithm>

namespace gr::emmp {
namespace {

constexpr double regret_fading = 0.85;
//! Regret counts so many times as a gain that has to beat chance: a wrong choice costs little.
constexpr double regret_weight = 3;
constexpr double most_regret = 400; // so that a fit can come back within some 25 hops
//! A fit is refuted by a hop whose own fit does this much better for each coefficient. A wanted
//! tone does that by chance in 1 hop of 20000.
constexpr double refuting_margin = 10;

} // namespace

tap_memory::tap_memory(const bank_equations& like)
{
    for (fit& each : d_fits)
        each.taps.resize(like.size());
    for (int index = 1; index < nothing; ++index)
        d_fits[index].message = like.make_pool();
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
    for (int index = 0; index < nothing; ++index) {
        const bool same = index > 0 && d_fits[index].taps == d_fits[index - 1].taps;
        errors[index] = same ? errors[index - 1] : hop.message.error(d_fits[index].taps);
    }
    errors[nothing] = hop.message.energy();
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
        const pooled_equations::addition next{hop.message, hop.own_fit, hop.prior_weight,
                                              1 / hop.noise_var,
                                              restart ? 0 : 1 - hop.share / double(length(index))};
        // A long memory changes slowly, once it is full, and is solved less often.
        each.age = restart ? 1 : each.age + 1;
        const long interval = 1 + std::min(each.age, length(index)) / 8;
        if (restart) {
            each.message->add(next);
            each.taps = hop.own_fit;
            each.regret = d_fits[0].regret;
        } else if (each.age == d_fits[index - 1].age && 2 * each.age <= length(index - 1) &&
                   index != d_chosen) {
            each.message->add(next);
            each.taps = d_fits[index - 1].taps; // neither has forgotten much yet
        } else {
            each.message->update(next, index == d_chosen || (d_hops + index) % interval == 0,
                                 each.taps);
        }
    }
}

} // namespace gr::emmp
