// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/detect/tracker.h"

#include "equalizer/front/front_end.h"
#include "equalizer/learn/modulation_index.h"
#include "equalizer/learn/residual.h"
#include "equalizer/learn/response.h"

#include <climits>

namespace gr::emmp::equalizer {
namespace {

constexpr int gain_rows = 4; // that share their loop gains
// The carrier loop may stand still for this many rows, or for fewer if its gain over them would be
// more than this.
constexpr int longest_hold = 8;
constexpr float largest_held_gain = 0.3F;

// A careful walk keeps up to this many paths, none worse than the best by more than so many nats,
// and goes this many rows past a knot before it settles on one.
constexpr int most_paths = 12, decision_delay = 16;
constexpr float widest_gap = 12;

// Nats that another phase of APSK's rings must gain; and that a row costs at most at the right one.
constexpr float ring_price = 12, most_usual_cost = 1.5F;

// The least gain of the carrier loop. The first follows any phase noise that leaves a signal worth
// having, at a cost of 0.3 dB; the second costs nothing.
constexpr double agile_gain = 0.2, calm_gain = 0.02;

// The variance of the phase at which a loop begins to slip, over the square of the angle between
// the constellation's symmetries.
constexpr double slipping_var = 0.004;

// The model will fail its check where most rows leave this many times the noise, for so many rows
// on end. A false alarm only shortens the segment.
constexpr double lost_misfit = 1.5;
constexpr int lost_rows = 128;
// Among many points a run of errors lasts this many times longer, and EM may yet mend it.
constexpr int longer_runs = 2;

// The loop's natural frequency is its gain over this, so that it is well damped.
constexpr double damping = 5;
// The product of the gain over gain_rows, as odds, and of the delay in the loop, at most.
constexpr double steady_rows = 1.6;

constexpr int pieces_a_knot = 4; // in a deep fade

// The gains have settled when the phase's variance changes by less than this share.
constexpr double settled = 3e-3;

} // namespace

tracker::tracker(const segment& rows)
    : d_sizes(rows.sizes), d_filter(d_sizes), d_slicer(d_sizes.symbols),
      d_readings(rows.capacity, rows.lead), d_output(rows.capacity),
      d_message(2 * size_t(d_sizes.response_size())),
      d_piece_values(3 * size_t(d_sizes.response_size()))
{
    d_piece.taps = d_piece_values.data();
    d_piece.slopes = d_piece.taps + d_sizes.response_size();
    d_piece.gradient = d_piece.slopes + d_sizes.response_size();
}

//! The Kalman filter's gains for the next rows; the last serve for any beyond.
void tracker::find_gains(int count)
{
    const double information = gain_rows * d_power / d_filter.late_quadrature_var;
    // A loop that waits for precursors would ring at a higher gain than this.
    const double most_odds = steady_rows / (static_cast<double>(d_filter.precursors.size()) + 1e-9);
    constexpr double deviations = 3.5; // beyond which an error is more likely an impulse's
    const double phase_var = d_spread.level + gain_rows * d_wander.level;
    d_largest_error = static_cast<float>(std::min<double>(
        d_power,
        deviations * std::sqrt(d_power * (d_filter.late_quadrature_var + d_power * phase_var))));
    d_gains.clear();
    for (int k = 0; k < count; k += gain_rows) {
        const trend::covariance last = d_spread;
        d_spread.advance(gain_rows, d_wander);
        const trend::covariance before = d_spread;
        const double precision =
            d_spread.observe(std::min(information, most_odds / (before.level + 1e-30)));
        // Each row's share of the gain that the four would have together.
        const double whole = before.level * precision;
        const double share = precision / d_power / (gain_rows - whole * (1.5 + whole));
        d_gains.emplace_back(before.level * share, before.cross * share);
        if (std::abs(d_spread.level - last.level) < settled * last.level) {
            d_gains.resize(divide_up(count, gain_rows), d_gains.back());
            break;
        }
    }
    d_gains.resize(d_gains.size() + decision_delay / gain_rows + 1, d_gains.back());
}

//! Once `row` is decided: the phase error of the row whose last precursor that is, without those.
float tracker::late_error(planar means, int row)
{
    const int delay = static_cast<int>(d_filter.precursors.size());
    float precursors = 0;
    for (int ahead = 0; ahead < delay; ++ahead)
        precursors += d_filter.precursors[ahead] * means.re[row - delay + 1 + ahead];
    return d_readings[row - delay].error - d_readings[row - delay].gain * precursors;
}

//! The same along a path, whose `last` decision is in row `first + k`.
float tracker::late_error(planar means, int first, int k, const path& last)
{
    const path* at = &last;
    float precursors = 0;
    for (size_t ahead = d_filter.precursors.size(); ahead-- > 0; --k) {
        precursors +=
            d_filter.precursors[ahead] * (k < 0 ? means.re[first + k] : at->symbol.real());
        at = k < 0 ? at : &d_paths[at->parent];
    }
    const reading& own = k < 0 ? d_readings[first + k] : at->own;
    return own.error - own.gain * precursors;
}

packed_symbol tracker::decide_header(cfloat value) const
{
    return pack(d_sizes.header->points[d_sizes.header->nearest(value)]);
}

//! `Memory` is the response's, or 0 to read it at run time. `Real` holds for all symbols.
template <int Memory, bool Real, class Slice>
void tracker::decide_with(segment& rows, planar outputs, int first, int end, Slice nearest)
{
    const int memory = Memory ? Memory : d_sizes.memory;
    const cfloat* __restrict feedback = d_filter.feedback.data();
    const planar means = rows.mean.data() + first;
    packed_symbol* known = rows.known.data() + first;
    float* phases = rows.phase.data() + first;
    const float largest = d_largest_error, power = d_power;
    const bool is_real = d_sizes.symbols.is_real;
    loop carrier = d_loop;
    cfloat last = means[-1];
    for (int k = 0; k < end - first;) {
        // A narrow loop moves every few rows only, so that decisions need not wait for it.
        const std::pair<float, float> gains = d_gains[k / gain_rows];
        const int held = d_index_turn != 0                                        ? 1
                         : gains.first * power * longest_hold < largest_held_gain ? longest_hold
                         : gains.first * power * gain_rows < largest_held_gain    ? gain_rows
                                                                                  : 1;
        const int stop = std::min(end - first, k + held), count = stop - k;
        const float turn_re = carrier.turn.real(), turn_im = carrier.turn.imag();
        float errors = 0;
        for (; k < stop; ++k) {
            float echo_re = 0, echo_im = 0;
            for (int l = memory - 1; l > 0; --l) {
                const float re = means.re[k - 1 - l], im = means.im[k - 1 - l];
                echo_re += feedback[l].real() * re - (Real ? 0 : feedback[l].imag() * im);
                echo_im += Real ? feedback[l].imag() * re
                                : feedback[l].real() * im + feedback[l].imag() * re;
            }
            const float out_re = outputs.re[k] * turn_re - outputs.im[k] * turn_im;
            const float out_im = outputs.re[k] * turn_im + outputs.im[k] * turn_re;
            const cfloat value(
                out_re - echo_re -
                    (feedback[0].real() * last.real() - feedback[0].imag() * last.imag()),
                out_im - echo_im -
                    (feedback[0].real() * last.imag() + feedback[0].imag() * last.real()));
            last = known[k] == unknown_symbol ? nearest(value) : forced(known[k], value);
            means.set(k, last);
            phases[k] += carrier.phase;
            // Im(output conj(symbol + echoes)), where the echoes are the output less the value.
            float error =
                out_im * (last.real() - value.real()) - out_re * (last.imag() - value.imag());
            if (Memory == 0 && is_real) {
                const float gain = last.real() + out_re - value.real();
                d_readings[first + k] = {error - d_filter.own_quadrature * last.real() * out_re,
                                         gain};
                error = late_error(rows.mean.data(), first + k);
            }
            errors += std::min(std::max(-largest, error), largest);
        }
        carrier.advance(errors, gains, static_cast<float>(count));
        if (d_index_turn != 0)
            carrier.step_by(d_index_turn * gmsk_bit(means, k - 1));
    }
    d_loop = carrier;
}

void tracker::decide(segment& rows, planar outputs, int first, int end)
{
    constexpr int usual_memory = 4;
    const std::optional<cfloat> corner = d_slicer.corner();
    const auto by_sign = [point = corner.value_or(0)](cfloat value) {
        return slicer::nearest_corner(point, value);
    };
    if (corner && d_sizes.real_symbols)
        decide_with<0, true>(rows, outputs, first, end, by_sign);
    else if (corner && d_sizes.memory == usual_memory)
        decide_with<usual_memory, false>(rows, outputs, first, end, by_sign);
    else if (corner)
        decide_with<0, false>(rows, outputs, first, end, by_sign);
    else
        decide_with<0, false>(rows, outputs, first, end,
                              [this](cfloat value) { return d_slicer.nearest(value); });
}

//! Per-survivor processing (Raheli, Polydoros and Tzou), over the best few paths. Returns the
//! nats by which the best has missed the outputs up to `end`.
float tracker::decide_carefully(segment& rows, planar outputs, int first, int end, int horizon)
{
    const planar means = rows.mean.data() + first;
    const float along = 1 / (2 * d_filter.in_phase_var), across = 1 / (2 * d_filter.quadrature_var);
    d_paths.assign(1, {0, -1, 0, d_loop, {}});
    size_t begin = 0;
    for (int k = 0; k < horizon - first; ++k) {
        const size_t next = d_paths.size();
        for (size_t i = begin; i < next; ++i) {
            const path from = d_paths[i];
            cfloat echoes;
            for (int l = 0, earlier = static_cast<int>(i); l < d_sizes.memory; ++l) {
                echoes +=
                    d_filter.feedback[l] * (l < k ? d_paths[earlier].symbol : means[k - 1 - l]);
                earlier = l < k ? d_paths[earlier].parent : earlier;
            }
            const cfloat output = outputs[k] * from.carrier.turn, value = output - echoes;
            const auto extend = [&](cfloat symbol) {
                const cfloat own = symbol * cfloat(1, d_filter.own_quadrature), miss = value - own;
                const float cost = from.cost + miss.real() * miss.real() * along +
                                   miss.imag() * miss.imag() * across;
                if (d_paths.size() > next && cost > d_paths[next].cost + widest_gap)
                    return;
                const cfloat expected = own + echoes;
                d_paths.push_back({cost,
                                   static_cast<int>(i),
                                   symbol,
                                   from.carrier,
                                   {(output * std::conj(expected)).imag(), expected.real()}});
                const float error = late_error(rows.mean.data(), first, k, d_paths.back());
                d_paths.back().carrier.advance(std::clamp(error, -d_power, d_power),
                                               d_gains[k / gain_rows]);
                if (d_index_turn != 0)
                    d_paths.back().carrier.step_by(d_index_turn * symbol.real() *
                                                   (k > 0 ? from.symbol : means[-1]).real());
            };
            packed_symbol& known = rows.known[first + k];
            extend(known == unknown_symbol ? d_slicer.nearest(value) : forced(known, value));
            if (known == unknown_symbol)
                extend(d_slicer.second(value));
        }
        begin = next;
        // Few, and nearly in order.
        for (size_t i = begin + 1; i < d_paths.size(); ++i)
            for (size_t j = i; j > begin && d_paths[j].cost < d_paths[j - 1].cost; --j)
                std::swap(d_paths[j], d_paths[j - 1]);
        while (d_paths.size() > begin + most_paths ||
               d_paths.back().cost > d_paths[begin].cost + widest_gap)
            d_paths.pop_back();
        if (k >= end - first && d_paths.size() == begin + 1)
            horizon = first + k + 1;
    }
    constexpr double effort_a_path = 60;
    d_effort += effort_a_path * static_cast<double>(d_paths.size());
    const path* at = &d_paths[begin];
    float cost = 0;
    for (int k = horizon - first - 1; k >= 0; --k, at = &d_paths[at->parent]) {
        if (first + k == end - 1) {
            d_loop = at->carrier;
            cost = at->cost;
        }
        if (first + k < end) {
            means.set(k, at->symbol);
            d_readings[first + k] = at->own;
            rows.phase[first + k] += d_paths[at->parent].carrier.phase;
        }
    }
    return cost;
}

//! APSK's outer ring fits at several phases, and holds a loop that has slipped to one of them. So
//! rows that fit poorly are decided from the others too.
void tracker::decide_among_rings(segment& rows, planar outputs, int first, int end, int horizon)
{
    const int turns = d_sizes.line_order / d_sizes.symmetry, count = end - first;
    const loop start = d_loop;
    const planar means = rows.mean.data() + first;
    d_phases.assign(&rows.phase[first], &rows.phase[end]);
    const float usual = most_usual_cost * static_cast<float>(count) + ring_price;
    float least = decide_carefully(rows, outputs, first, end, horizon);
    if (turns < 2 || first < d_sizes.memory || least < usual)
        return;

    d_decided.clear();
    for (int l = 1; l <= d_sizes.memory; ++l)
        d_decided.push_back(means[-l]);
    const auto decide_turned = [&](int turn) {
        const auto angle = static_cast<float>(2 * pi * alternating(turn) / d_sizes.line_order);
        d_loop = start;
        d_loop.step_by(angle);
        std::copy(d_phases.begin(), d_phases.end(), &rows.phase[first]);
        for (int l = 1; l <= d_sizes.memory; ++l)
            means.set(-l, turn == 0 ? d_decided[l - 1]
                                    : d_slicer.nearest(d_decided[l - 1] * phasor(-angle)));
        return decide_carefully(rows, outputs, first, end, horizon);
    };
    // A row costs 1 on average. Another phase must halve what is over that, as an impulse is no
    // slip.
    int best = 0;
    for (int turn = 1; turn < turns; ++turn) {
        if (const float cost = 2 * decide_turned(turn) - count + ring_price; cost < least) {
            least = cost;
            best = turn;
        }
    }
    if (best != turns - 1)
        decide_turned(best);
}

//! The filter is for the taps at a knot's centre. This takes out how their common gain moves from
//! there, which the carrier loop would otherwise follow too.
void tracker::hold_still(const knot& at, int count, planar outputs) const
{
    constexpr float least_gain = 0.1F; // squared; a deep fade is not raised further
    const int size = d_sizes.response_size();
    const cfloat slope =
        inner_product(at.slopes, at.taps, size) / (squared_norm(at.taps, size) + 1e-20F);
    const float start = static_cast<float>(at.begin + d_delay) - at.centre();
    float* __restrict real = outputs.re;
    float* __restrict imag = outputs.im;
    for (int k = 0; k < count; ++k) {
        const float time = start + static_cast<float>(k);
        const float re = 1 + time * slope.real(), im = time * slope.imag(),
                    power = re * re + im * im;
        const float scale = 2 / (power + least_gain + std::abs(power - least_gain)); // the larger
        const float turned = (real[k] * re + imag[k] * im) * scale;
        imag[k] = (imag[k] * re - real[k] * im) * scale;
        real[k] = turned;
    }
}

//! The knot's rows, and as many after them as a decision draws on, have been derotated.
void tracker::walk_knot(segment& rows, const knot& at, bool careful, guide* frames)
{
    const int length = d_filter.length, count = at.size() + (careful ? decision_delay : 0);
    const planar outputs = d_output.data();
    outputs.clear(count);
    for (int b = 0; b < d_sizes.branches; ++b) {
        const planar samples = rows.samples[b];
        for (int k = at.begin; rows.impulsive && k < at.begin + count + length; ++k)
            samples.set(k, samples[k] * rows.weights.data(b)[k]);
        d_filter.add_outputs(b, samples + at.begin, count, outputs);
    }
    if (rows.moving)
        hold_still(at, count, outputs);
    std::fill_n(rows.variance.data() + at.begin, at.size(), 0);
    std::fill_n(rows.error.data() + at.begin, at.size(), 0);
    d_loop = {};
    for (int row = at.begin;;) {
        const int anchor = std::max(row, frames ? frames->next_anchor() : INT_MAX),
                  stop = std::min(anchor, at.end);
        if (stop > row) {
            find_gains(stop - row);
            if (careful)
                decide_among_rings(rows, outputs + (row - at.begin), row, stop,
                                   std::min({anchor, at.begin + count, rows.rows}));
            else
                decide(rows, outputs + (row - at.begin), row, stop);
        }
        row = stop;
        if (!frames || row == at.end)
            return;
        const double slip =
            frames->anchor(double{rows.phase[row]} + d_loop.phase, d_spread.level, true);
        d_loop.phase += static_cast<float>(slip);
        d_loop.turn *= phasor(-slip);
    }
}

//! The walk has turned the carrier as each bit was decided, but the samples turn only where its
//! pulse lies.
void tracker::delay_index_turns(segment& rows) const
{
    for (int row = 0; row <= rows.rows + rows.lead; ++row)
        for (int k = row - d_delay + 1; k < std::min(row, rows.rows); ++k)
            rows.phase[row] -= d_index_turn * gmsk_bit(rows.mean.data(), k);
}

//! Sets how fast the carrier is taken to wander.
void tracker::set_wander(const link_model& model, bool agile)
{
    const double noise = d_filter.late_quadrature_var;
    const double safe = slipping_var * squared(2 * pi / std::max(2, d_sizes.symmetry)) /
                        std::max(1., d_sizes.symbols.size() / 4. / d_sizes.symmetry);
    const double gain = std::clamp(safe / noise, calm_gain, agile ? agile_gain : calm_gain);
    d_wander = {std::max(model.carrier.noise.level, noise * squared(gain)),
                std::max(model.carrier.noise.slope, noise * std::pow(gain / damping, 4))};
}

//! Takes in what a knot's decisions tell of the taps.
void tracker::observe_taps(segment& rows, const link_model& model, knot& at)
{
    const int size = d_sizes.response_size();
    auto* message = reinterpret_cast<complex_d*>(d_message.data());
    front_end::derotate(rows, at.begin, at.end);
    measure(rows, at, model);
    // So few symbols are not white, and a whole step for each tap would overshoot.
    const auto spare = static_cast<float>(model.fades_flat() ? 1 : d_sizes.span());
    for (int i = 0; i < size; ++i)
        message[i] = at.taps[i] + at.gradient[i] / (at.symbol_energy + spare);
    if (model.fades_flat())
        project(model.taps(), message, size);
    d_response.observe(d_message.data(), 2 * at.symbol_energy / model.noise_var);
    rows.set_taps(at, d_response.level.data(), d_response.slope.data());
}

void tracker::move_taps(segment& rows, knot& at)
{
    d_response.advance(at.centre() - std::exchange(d_now, at.centre()));
    rows.set_taps(at, d_response.level.data(), d_response.slope.data());
}

//! Decides a knot's symbols, and moves the carrier and the taps past it.
void tracker::pass(segment& rows, const link_model& model, knot& at, manner how, guide* frames)
{
    if (rows.moving)
        move_taps(rows, at);
    if (at.begin == 0)
        d_filter.design(at.taps, model.noise_var);
    else if (rows.moving)
        d_filter.follow(at.taps, model.noise_var);
    if (rows.moving || at.begin == 0)
        d_power = 1 + squared_norm(d_filter.feedback.data(), d_sizes.memory);
    if (at.begin == 0 && !d_sizes.given.real)
        set_wander(model, how.agile);
    if (frames)
        frames->approach({at, d_phase, d_rate});

    const int count = at.size(),
              end = at.end + d_filter.length + (how.careful ? decision_delay : 0);
    const auto start = static_cast<float>(d_phase);
    const auto slope = static_cast<float>(d_rate + model.carrier.drift * count / 2);
    float* phases = rows.phase.data() + at.begin;
    for (int k = 0; k <= end - at.begin; ++k)
        phases[k] = start + static_cast<float>(k) * slope;
    front_end::derotate(rows, at.begin, end);
    walk_knot(rows, at, how.careful, frames);
    d_phase += double{slope} * count + d_loop.phase;
    d_rate += model.carrier.drift * count + d_loop.rate;
    if (rows.moving)
        observe_taps(rows, model, at);
}

//! Whether taps that fade flat come so near to 0 in a knot that their prediction will not do.
bool tracker::is_deep_fade(const knot& at)
{
    constexpr double by_chance =
        72; // times the variance of a part: three deviations of both, twice
    trend& taps = d_ahead = d_response;
    taps.advance(at.centre() - d_now);
    const double half = at.size() / 2., speed = squared_norm(taps.slope.data(), taps.size());
    const double weakest =
        std::sqrt(squared_norm(taps.level.data(), taps.size())) - std::sqrt(speed) * half;
    return weakest < std::sqrt(by_chance * taps.variance_at(half) / d_sizes.symbols.min_distance);
}

//! The same as pass(), in short pieces. The knot gets the mean of their taps.
void tracker::pass_closely(
    segment& rows, const link_model& model, knot& at, manner how, guide* frames)
{
    const int size = d_sizes.response_size(), length = rows.knot_rows / pieces_a_knot;
    d_piece.offsets = at.offsets;
    std::fill_n(at.taps, size, 0);
    std::fill_n(at.slopes, size, 0);
    for (d_piece.begin = at.begin; d_piece.begin < at.end; d_piece.begin += length) {
        d_piece.end = std::min(at.end, d_piece.begin + length);
        pass(rows, model, d_piece, how, frames);
        const float share = static_cast<float>(d_piece.size()) / static_cast<float>(at.size());
        for (int i = 0; i < size; ++i) {
            at.taps[i] += share * d_piece.taps[i];
            at.slopes[i] += share * d_piece.slopes[i];
        }
    }
}

void tracker::run(segment& rows, const link_model& model, manner how, guide* frames)
{
    d_phase = model.carrier.level[0];
    d_rate = model.carrier.slope[0];
    d_now = 0;
    d_spread = model.carrier.spread;
    std::fill(&d_readings[-rows.lead], &d_readings[0], reading{});
    d_index_turn = static_cast<float>(model.index_turn);
    d_delay = model.strongest_tap(d_sizes);
    for (int k = 1 - d_delay; d_index_turn != 0 && k < 0; ++k)
        d_phase += d_index_turn * gmsk_bit(rows.mean.data(), k);
    if (rows.moving)
        d_response = model.response;
    const auto large = static_cast<float>(lost_misfit * model.outlier_scale() * model.noise_share *
                                          d_sizes.branches);
    const auto is_large = [large](float misfit) { return misfit > large; };
    const int patience = lost_rows * (d_sizes.many_points() ? longer_runs : 1);
    for (int j = 0, held = 0; j < rows.num_knots; ++j) {
        knot& at = rows.knots[j];
        if (rows.moving && how.may_give_up && at.begin - held >= patience)
            rows.resize(at.end);
        if (rows.moving && model.fades_flat() && is_deep_fade(at))
            pass_closely(rows, model, at, how, frames);
        else
            pass(rows, model, at, how, frames);
        if (rows.moving &&
            2 * std::count_if(&rows.misfit[at.begin], &rows.misfit[at.end], is_large) < at.size())
            held = at.end;
    }
    for (int k = 0; k <= rows.lead; ++k)
        rows.phase[rows.rows + k] = static_cast<float>(d_phase + k * d_rate);
    if (d_index_turn != 0)
        delay_index_turns(rows);
}

} // namespace gr::emmp::equalizer
