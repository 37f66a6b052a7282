// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/span.h"

namespace gr::emmp::equalizer {

span_learner::span_learner(const layout& sizes)
    : d_sizes(sizes), d_map(sizes), d_response(sizes.response_size()), d_channel(d_response),
      d_rest(d_response), d_taps(3 * d_response.size())
{
}

//! Energy counts half if only the whitener's extra taps hold it. What cannot beat `to_beat` is
//! not worked out.
double span_learner::explained(
    const cfloat* taps, int length, int first, double edge_price, double to_beat)
{
    const int span = d_sizes.span(), size = d_sizes.response_size();
    // Ties go to the span that has the taps a little before its middle, as echoes trail.
    constexpr double early_middle = 2.1;
    double edges = 0;
    for (int b = 0; b < d_sizes.branches; ++b) {
        std::copy_n(taps + b * length + first, span, &d_response[size_t(b) * span]);
        for (int t = 0; t < span && edge_price > 0; ++t)
            edges += std::norm(d_response[b * span + t]) *
                     squared((t - (d_sizes.num_taps - 1) / early_middle) / span);
    }
    const double all = squared_norm(d_response.data(), size) - edge_price * edges;
    if (all <= to_beat)
        return all;
    d_map.find_channel(d_response.data(), d_channel.data());
    d_rest = d_response;
    d_map.add_response(d_channel.data(), -1, d_rest.data());
    return all - squared_norm(d_rest.data(), size) / 2;
}

int span_learner::best(const link_model& model, const cfloat* taps, int length)
{
    constexpr double edge_price = 2e-3;
    d_map.set(model.whitener, model.carrier.slope[0]);
    int best = 0;
    double most = -HUGE_VAL;
    for (int first = 0; first + d_sizes.span() <= length; ++first) {
        if (const double found = explained(taps, length, first, edge_price, most); found > most) {
            most = found;
            best = first;
        }
    }
    return best;
}

int span_learner::best_shift(segment& rows, const link_model& model, int reach)
{
    const int enough_rows = rows.moving ? 512 : 2048; // to show a tap that is worth moving for
    constexpr double chance = 7;           // times its noise that a tap's energy must be, to count
    constexpr double worth_moving = 0.008; // of the noise
    const int span = d_sizes.span(), length = span + 2 * reach;
    const int count = std::min(rows.rows, enough_rows), first = rows.rows - count;
    const knot& middle = rows.knot_at(first + count / 2);
    const double noise = model.noise_var / count;
    for (int b = 0; b < d_sizes.branches; ++b) {
        const planar residual = rows.residual[b] + first;
        cfloat* taps = &d_taps[size_t(b) * length];
        correlate(residual, rows.filter_input(first + reach), count, reach, taps);
        correlate(residual, rows.filter_input(first - span), count, reach, taps + reach + span);
        std::for_each(taps, taps + length, [&](cfloat& tap) { tap /= static_cast<float>(count); });
        std::copy_n(middle.taps + b * span, span, taps + reach);
    }
    double spare = 0; // energy that the channel's own taps may not hold
    for (int i = 0; i < length; ++i) {
        double power = 0;
        for (int b = 0; b < d_sizes.branches; ++b)
            power += std::norm(d_taps[b * length + i]);
        const bool real = power > (chance + d_sizes.branches) * noise;
        spare += real && (i < reach || i >= reach + d_sizes.num_taps) ? power : 0;
        for (int b = 0; b < d_sizes.branches && !real && (i < reach || i >= reach + span); ++b)
            d_taps[b * length + i] = 0;
    }
    if (spare < worth_moving * model.noise_var)
        return 0;

    d_map.set(model.whitener, model.carrier.slope[0]);
    int best = 0;
    double most =
        explained(d_taps.data(), length, reach, 0, -HUGE_VAL) + worth_moving * model.noise_var;
    for (int i = 1; i <= 2 * reach; ++i) { // the nearest first
        const int shift = alternating(i);
        if (const double found =
                explained(d_taps.data(), length, reach + shift, 0, most + chance * noise);
            found > most + chance * noise) {
            most = found;
            best = shift;
        }
    }
    return best;
}

} // namespace gr::emmp::equalizer
