// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/doubts.h"

#include "equalizer/learn/impulses.h"

namespace gr::emmp::equalizer {
namespace {

//! A knot's misfit, without that of the rows which hold an impulse.
double ordinary_misfit(segment& rows, const knot& at)
{
    if (!rows.impulsive)
        return sum(rows.misfit.data() + at.begin, at.size());
    double total = 0;
    for (int k = at.begin; k < at.end; ++k) {
        float weight = 1;
        for (int b = 0; b < rows.sizes.branches; ++b)
            weight = std::min(weight, rows.weights.data(b)[k]);
        total += weight * rows.misfit[k];
    }
    return total;
}

//! The sharpest turn of the carrier's path in a knot: its row, and the likelihood ratio of a slip
//! to none.
std::pair<int, double> sharpest_turn(segment& rows, const link_model& model, const knot& at)
{
    constexpr int length = 12; // rows
    constexpr double phase_error = 0.05, most_nats = 12;
    const trend& carrier = model.carrier;
    const double expected = carrier.at(at.begin + length) - carrier.at(at.begin);
    double turn = 0;
    int row = at.begin;
    for (int k = at.begin; k < at.end; k += length / 3) {
        const double found =
            std::abs(rows.phase[k + length / 2] - rows.phase[k - length / 2] - expected);
        row = found > turn ? k : row;
        turn = std::max(turn, found);
    }
    trend::covariance walk{0, 0, carrier.spread.slope + at.begin * carrier.noise.slope};
    walk.advance(length, carrier.noise);
    const double usual = walk.level + squared(phase_error) + squared(model.index_turn * length);
    const double slipped = usual + squared(pi / std::max(2, rows.sizes.symmetry));
    const double nats = squared(turn) * (1 / usual - 1 / slipped) / 2;
    return {row, std::sqrt(usual / slipped) * std::exp(std::min(nats, most_nats))};
}

} // namespace

int worst_row(segment& rows, const knot& at)
{
    return static_cast<int>(std::max_element(&rows.misfit[at.begin], &rows.misfit[at.end]) -
                            rows.misfit.data());
}

//! The rate of slips falls exponentially with the area under the phase detector's curve over the
//! variance of the tracked phase (Viterbi). The two constants are fitted to QPSK and 16-QAM over
//! echoes.
slip likeliest_slip(segment& rows, const link_model& model, const knot& at)
{
    const layout& sizes = rows.sizes;
    constexpr double attempts = 0.07, barrier_unit = 14;
    const double energy = squared_norm(at.taps, sizes.response_size()) + 1e-20;
    const double noise = model.noise_var / energy, jitter = model.carrier.noise.level;
    const double wander = model.carrier.noise.slope + model.response.noise.slope / energy;
    const double phase_var =
        jitter + std::sqrt(jitter * noise) + noise * std::pow(4 * wander / noise, 0.25);
    if (!(phase_var > 0) || rows.interpolated)
        return {};
    const double distance = std::sqrt(sizes.symbols.min_distance);
    const double barrier = distance * pi / std::max(2, sizes.symmetry);
    double slips = at.size() * attempts * std::exp(-barrier / phase_var / barrier_unit);
    // Where a fade leaves the decisions in doubt, the taps may come out of it turned.
    if (rows.moving) {
        constexpr double fade_slips = 2, fade_unit = 2 * pi;
        const double speed = squared_norm(at.slopes, sizes.response_size());
        const double weakest =
            squared(std::max(0., std::sqrt(energy) - std::sqrt(speed) * at.size() / 2));
        slips += at.size() * fade_slips * std::sqrt(speed / energy) *
                 std::exp(-weakest * distance * barrier / model.noise_var / fade_unit);
    }
    // A slip leaves some decisions wrong. This is the likelihood ratio of a misfit that is two
    // standard deviations too high.
    const double dimensions = at.weight * sizes.branches * model.noise_share + 1e-9;
    const double excess =
        (ordinary_misfit(rows, at) / model.outlier_scale() - dimensions) / std::sqrt(dimensions);
    constexpr double least_nats = -2, most_nats = 8, slips_per_error = 1e-5;
    const double errors = sum(rows.error.data() + at.begin, at.size());
    const double expected = (slips + slips_per_error * errors) *
                            std::exp(std::clamp(2 * excess - 2, least_nats, most_nats));
    // Taps that fade may take the turn instead, so a steady path is no sign of none.
    if (const auto [row, odds] = sharpest_turn(rows, model, at); odds > 1)
        return {-std::expm1(-expected * odds), row};
    return {-std::expm1(-expected), worst_row(rows, at)};
}

void add_hidden_slips(const link::unchecked& where, rotation_chain& rotation)
{
    constexpr double at_outlier = 10 * new_burst_chance, anywhere = new_burst_chance / 10;
    constexpr int places = 16;
    if (where.outlier)
        rotation.add_slip(*where.outlier, at_outlier);
    for (int i = 0; i < places && where.first < where.end; ++i)
        rotation.add_slip(where.first + (where.end - where.first) * i / places, anywhere / places);
}

double jump_chance(const layout& sizes, double moved, double variance, bool after_gap)
{
    // The carrier may have gone on as predicted, within this many radians; or have taken a step of
    // about the second size; or have any phase, as from a transmitter that has come on again.
    constexpr double phase_error = 0.05, usual_step = 0.25;
    const double step = 2 * pi / sizes.symmetry, spread = variance + squared(phase_error);
    // A step by a whole symmetry leaves no misfit, so one that shows no step is no sign of any.
    const bool has_moved = after_gap || squared(moved) > 4 * spread;
    const double any_phase = after_gap ? 0.5 : has_moved ? 0.002 : 0, stepped = has_moved ? 0.1 : 0;
    const auto density = [&](double angle) {
        return (1 - any_phase - stepped) * std::exp(-squared(angle) / (2 * spread)) /
                   std::sqrt(2 * pi * spread) +
               stepped * std::exp(-angle / usual_step) / (2 * usual_step);
    };
    const double next = density(step - std::abs(moved));
    const double afresh = any_phase / step + sizes.symmetry * next;
    return afresh / (afresh + std::max(0., density(std::abs(moved)) - next));
}

double alias_chance(const layout& sizes, const link_model& model, bool has_training)
{
    // At two samples a row the spectrum tells.
    const double own = std::abs(model.carrier.slope[0] - sizes.shape.rotation);
    const double other = std::abs(2 * pi / sizes.symmetry - own);
    if (sizes.has_clock || other > layout::widest_rate ||
        (has_training && !sizes.frame.hides_alias(sizes.symmetry)))
        return 0;
    return own / (own + other); // every size of offset is as likely
}

void clip_llrs(segment& rows, const link_model& model, int count)
{
    // Shares: of the errors that the posterior expects, those that strike a symbol which it is sure
    // of; of the impulses, those that pass for other symbols; and of the symbols near an outlier,
    // those that are wrong.
    constexpr double stray_errors = 1e-3, hidden_impulses = 0.05, near_outlier = 1e-3;
    constexpr double negligible = 1e-9;
    const int bits = rows.sizes.symbols.bits;
    // A link's edge, or a step, leaves this many outliers with no impulse.
    const double at_edges = 2. * rows.sizes.span() / (model.history + count);
    const double anywhere = stray_errors * sum(rows.error.data(), count) / count +
                            (model.impulse_share * rows.sizes.branches > at_edges
                                 ? hidden_impulses * model.impulse_share
                                 : 0);
    for (int j = 0; j < rows.num_knots && rows.knots[j].begin < count; ++j) {
        const knot& at = rows.knots[j];
        const bool outlier = is_impulse(at.peak, model);
        const double chance = anywhere + (outlier ? near_outlier : 0);
        if (chance < negligible)
            continue;
        const auto largest = static_cast<float>(-std::log(chance));
        const int first = std::max(0, at.begin - (outlier ? rows.sizes.memory : 0));
        std::for_each(rows.llrs.data() + int64_t{first} * bits,
                      rows.llrs.data() + int64_t{std::min(at.end, count)} * bits,
                      [=](float& llr) { llr = std::clamp(llr, -largest, largest); });
    }
}

} // namespace gr::emmp::equalizer
