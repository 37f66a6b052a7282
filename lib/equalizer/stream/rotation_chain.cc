// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/rotation_chain.h"

#include <numeric>

namespace gr::emmp::equalizer {
namespace {

// A rotation may change anywhere with this chance, so that no frames contradict one another.
constexpr double least_chance = 1e-15;
constexpr double negligible_doubt = 1e-9;

double odds_of(double log_odds) { return std::exp(std::min<double>(log_odds, largest_llr)); }

} // namespace

rotation_chain::rotation_chain(const layout& sizes)
    : d_rotations(sizes.shape.differential ? 1 : sizes.symmetry), d_belief(d_rotations)
{
    clear();
}

double rotation_chain::after_slip(double doubt, double chance) const
{
    return doubt + chance * (1 - 1. / d_rotations - doubt);
}

double rotation_chain::after_frame(double doubt, double log_odds)
{
    return doubt / (1 + (1 - doubt) * odds_of(log_odds));
}

void rotation_chain::clear()
{
    d_events.clear();
    std::fill(d_belief.begin(), d_belief.end(), 0);
    d_belief[0] = 1;
}

void rotation_chain::add(const event& next)
{
    const auto earlier = [](const event& a, const event& b) { return a.at < b.at; };
    if (d_rotations > 1)
        d_events.insert(std::upper_bound(d_events.begin(), d_events.end(), next, earlier), next);
}

void rotation_chain::add_slip(position at, double chance)
{
    if (chance > least_chance)
        add({at, event::kind::slip, 0, chance});
}

void rotation_chain::add_break(position at, double chance)
{
    add({at, event::kind::new_signal, 0, chance});
}

void rotation_chain::add_turn(position at, int steps) { add({at, event::kind::turn, steps, 0}); }

void rotation_chain::add_frame(position at, int rotation, double log_odds)
{
    for (auto each = d_events.end();
         each != d_events.begin() && (--each)->what != event::kind::frame;) {
        if (each->what == event::kind::guess) {
            d_events.erase(each);
            break;
        }
    }
    add({at, event::kind::frame, rotation, odds_of(log_odds)});
}

void rotation_chain::add_guess(position at, double log_odds)
{
    add({at, event::kind::guess, 0, odds_of(log_odds)});
}

//! The message through one event, in either direction.
void rotation_chain::pass(const event& through, bool backwards, double* belief) const
{
    const int signed_steps =
        backwards && through.what == event::kind::turn ? -through.steps : through.steps;
    const int steps = (signed_steps % d_rotations + d_rotations) % d_rotations;
    double chance = least_chance;
    if (through.what == event::kind::turn)
        std::rotate(belief, belief + steps, belief + d_rotations);
    else if (through.what == event::kind::frame || through.what == event::kind::guess)
        belief[steps] *= 1 + through.value;
    else
        chance = std::max(chance, through.value);
    const double total = std::accumulate(belief, belief + d_rotations, 0.);
    for (int r = 0; r < d_rotations; ++r)
        belief[r] = (1 - chance) * belief[r] / total + chance / d_rotations;
}

const std::vector<rotation_chain::span>& rotation_chain::settle(position first, position end)
{
    d_later.assign((d_events.size() + 1) * d_rotations, 1);
    d_unbroken.assign(d_events.size() + 1, 1);
    for (size_t i = d_events.size(); i-- > 0;) {
        const event& each = d_events[i];
        const bool draws = each.what == event::kind::slip || each.what == event::kind::new_signal;
        d_unbroken[i] = d_unbroken[i + 1] * (draws ? 1 - each.value : 1);
        std::copy_n(&d_later[(i + 1) * d_rotations], d_rotations, &d_later[i * d_rotations]);
        pass(d_events[i], true, &d_later[i * d_rotations]);
    }

    d_spans.clear();
    span next{first, first, 0, 0, 0, 0};
    for (const double* later = d_later.data();; later += d_rotations, d_events.pop_front()) {
        const bool last = d_events.empty() || d_events.front().at >= end;
        next.first = next.end;
        next.end = last ? end : std::max(next.first, d_events.front().at);
        const auto weight = [&](int r) { return d_belief[r] * later[r]; };
        constexpr double tie_breaker = 1.01; // for the rotation that the link gave
        double total = 0, most = tie_breaker * weight(0);
        next.rotation = 0;
        for (int r = 0; r < d_rotations; ++r) {
            total += weight(r);
            next.rotation = weight(r) > most ? r : next.rotation;
            most = std::max(most, weight(r));
        }
        next.doubt = 1 - weight(next.rotation) / total;
        next.ahead = after_slip(0, 1 - d_unbroken[d_unbroken.size() - 1 - d_events.size()]);
        if (next.end > next.first &&
            (next.rotation != 0 || next.doubt + next.ahead > negligible_doubt))
            d_spans.push_back(next);
        if (last)
            return d_spans;
        const event& through = d_events.front();
        pass(through, false, d_belief.data());
        if (through.what == event::kind::slip)
            next.since = after_slip(next.since, through.value);
        else if (through.what == event::kind::new_signal)
            next.since = 0;
    }
}

} // namespace gr::emmp::equalizer
