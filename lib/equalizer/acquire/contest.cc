// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/contest.h"

#include "equalizer/core/change_point.h"
#include "equalizer/core/edges.h"

namespace gr::emmp::equalizer {
namespace {

// A wrong model of few points may be as sure of its symbols, but does not get so many nats for
// each.
constexpr double clean_error = 2e-3, clean_score = 0.8;

// Rows that a fit needs before it can tell a misfit from its own errors.
constexpr int unchecked_rows = 64;
// A model grows from a frame's known symbols by this many rows at first.
constexpr int first_growth = 24;

// Multiplies the variances of a model whose rows will be learned from again.
constexpr double relearning = 4;

// Radians a bit: that of an index of 0.54, from which EM reaches any from 0.51 to 0.57.
constexpr double other_index_turn = 0.12;
// A clock whose rate is known to this variance drifts by under a tenth of a row in a trial.
constexpr double known_clock_rate = 1e-7;

// Most clocks are within this of their nominal rate, and another rate must gain so many nats.
constexpr double usual_clock = 3e-4, price_of_clock = 4;

// Nats a symbol by which later rows fit better than earlier ones only if a signal begins among
// those.
constexpr double onset_gain = 0.5;

// EM is run again so often at most, while the score rises by this many nats a symbol.
constexpr int most_refinements = 8;
constexpr double least_rise = 0.005;

void fill_known(segment& rows)
{
    const pattern& frame = rows.sizes.frame;
    for (int k = 0; k < rows.rows; ++k)
        if (const cfloat symbol = frame.at(frame.learning.begin + k); symbol != cfloat{})
            rows.known[k] = pack(symbol);
}

void fill_header(segment& rows, packed_symbol with)
{
    const pattern& frame = rows.sizes.frame;
    const int first = frame.known.back() + 1 - frame.learning.begin;
    for (int k = first; k < std::min(rows.rows, first + rows.sizes.given.header_length); ++k)
        rows.known[k] = with;
}

//! Of `most` rows, those that are in view, and within a burst of known length.
int rows_at_hand(
    const layout& sizes, const sample_view& view, const link_model& model, int most, bool framed)
{
    if (const int burst = sizes.given.frame_length * sizes.shape.rows_per_symbol; framed && burst)
        most = std::min(most, burst - sizes.frame.learning.begin);
    const double rows = (static_cast<double>(view.end) - model.time) / model.period(sizes);
    return static_cast<int>(std::clamp<double>(rows - front_end::guard_rows(sizes), 0, most));
}

//! The rows that a candidate is first fitted to. After a run of known symbols they are few, so that
//! each stretch of data is decided by a model that the one before has improved.
int first_rows(
    const layout& sizes, const link_model& model, int most, bool grows, method_chooser& chooser)
{
    if (grows) {
        // Known symbols alone can show the noise and the front end, if there are enough of them.
        constexpr int known_per_tap = 4;
        const pattern::probe& probe = sizes.frame.learning;
        return probe.size() + (probe.known >= known_per_tap * sizes.span() ? 0 : first_growth);
    }
    const fit_plan plan = plan_fit(sizes, model, most, true, chooser);
    return model.clock.spread.slope >= known_clock_rate ? plan.rows
           : plan.track                                 ? most
                                                        : std::max(plan.rows, most / 2);
}

//! EM on up to `most` rows, in stretches that double, for as long as the model holds.
std::optional<hypothesis>
fit_candidate(const sample_view& view, link_model model, int most, bool framed, workspace& work)
{
    segment& rows = work.rows;
    const layout& sizes = rows.sizes;
    const bool grows = framed && !sizes.scattered;
    const int probe = grows ? sizes.frame.learning.size() : 0;
    const int unchecked = grows ? probe + first_growth : unchecked_rows;
    most = rows_at_hand(sizes, view, model, most, framed);
    if (most < (grows ? 1 : unchecked_rows))
        return std::nullopt;

    std::optional<hypothesis> found;
    for (int count = std::min(most, first_rows(sizes, model, most, grows, work.detector.chooser));;
         count = std::min(most, std::max(2 * count, unchecked))) {
        fit_plan plan = plan_fit(sizes, model, count, true, work.detector.chooser);
        plan.rows = plan.check_to = count;
        plan.check_from = std::max(found ? found->rows : 0, std::min(count, unchecked));
        if (grows) {
            plan.track = count > probe;
            plan.manner = {false, true};
            plan.learn_wander = count <= probe || count == most;
        }
        load_segment(view, model, plan, work);
        const int start = grows ? probe : 2 * unchecked_rows;
        const int quiet = find_silence(rows, model, std::min(count, start), count);
        if (quiet < count)
            rows.resize(plan.rows = plan.check_to = std::max(start, quiet - sizes.memory));
        if (framed)
            fill_known(rows);
        if (framed && plan.track)
            fill_header(rows, header_symbol);
        if (grows)
            open_link(rows, model, true);
        if (!fit_segment(view, plan, model, work).learned)
            return found;

        const int held = std::max(1, rows.rows - sizes.memory);
        const double evidence = symbol_evidence(rows, model, held, true, work.detector);
        const double net = evidence - model.price_of_wander();
        // The rows that a misfit cuts off count against it; those of a silence do not.
        const double share = rows.rows < plan.rows ? static_cast<double>(rows.rows) / most : 1;
        // Besides what fitting gains by chance, EM picks the symbols that suit it.
        const double score =
            std::min(net, net * share) - 1 / std::sqrt(held) - 0.5 * sizes.response_size() / held;
        if (!std::isfinite(score))
            return found;
        const double error = sum(rows.error.data(), held) / static_cast<double>(held);
        if (framed)
            fill_header(rows, unknown_symbol);
        const double frame_nats = framed ? known_evidence(rows, model, held) : 0;
        look_back(model, work);
        for (trend* each : {&model.clock, &model.carrier, &model.response, &model.offset})
            each->spread.scale(grows ? relearning : 1);
        found = hypothesis{model, evidence,  score + std::min(0., frame_nats) / held,
                           error, rows.rows, frame_nats,
                           framed};
        if (rows.rows < count || count == most || (!grows && (evidence < 0 || 2 * count > most)))
            return found;
        model.history = 0;
    }
}

//! After a fit from the model's row 0 at `time`: if its early rows fit far worse than its last, as
//! when a burst begins among them, the model of those last rows.
std::optional<link_model> later_model(const link_model& fitted, double time, workspace& work)
{
    segment& rows = work.rows;
    const int end = rows.rows - rows.sizes.memory, late = end - unchecked_rows;
    if (late <= 0)
        return std::nullopt;
    const double noise_var = typical_misfit(rows, fitted, late, end);
    link_model later = fitted;
    later.impulse_share = 0;
    if (find_misfit(rows, later, noise_var, late, -1) < 0)
        return std::nullopt;
    later.time = time;
    absorb(later, late, work);
    later.noise_var = noise_var;
    later.history = 0;
    return later;
}

} // namespace

bool hypothesis::is_clean() const
{
    return beats_no_signal() && error < clean_error && score > evidence / 2 &&
           (framed ? frame_nats > 0 : score > clean_score);
}

bool contest::enter(link_model candidate, int rows, bool framed, double prior)
{
    std::optional<hypothesis> found = fit_candidate(d_view, candidate, rows, framed, d_work);
    // In deep noise a clock that is free may run off, and nothing brings it back.
    if (found && !found->is_clean() && found->evidence > 0 && candidate.clock.slope[0] == 0 &&
        std::abs(found->model.clock.slope[0]) > 3 * usual_clock) {
        candidate.clock.spread.slope = squared(usual_clock);
        candidate.clock.spread.cross = 0;
        std::optional<hypothesis> other = fit_candidate(d_view, candidate, rows, framed, d_work);
        if (other && other->nats() + price_of_clock > found->nats())
            found = std::move(other);
    }
    if (found && !framed && found->evidence > 0 && found->rows == d_work.rows.rows) {
        if (std::optional<link_model> later =
                later_model(found->model, d_work.prior.time, d_work)) {
            std::optional<hypothesis> other =
                fit_candidate(d_view, std::move(*later), trial_rows, false, d_work);
            if (other && other->score > found->score + onset_gain)
                found = std::move(other);
        }
    }
    return keep(std::move(found), prior);
}

bool contest::keep(std::optional<hypothesis> found, double prior)
{
    if (found && (!best || found->score + prior > best->score + d_prior)) {
        best = std::move(found);
        d_prior = prior;
    }
    return is_settled();
}

void contest::refine(int rows)
{
    for (int round = 0; best && round < most_refinements; ++round) {
        const double before = best->score;
        link_model model = best->model;
        model.history = 0;
        model.response.spread.level += model.noise_var / link_model::rough_rows;
        const bool settled = enter(std::move(model), rows, best->framed, d_prior);
        if (settled || best->score < before + least_rise)
            return;
    }
}

void contest::enter_aliases()
{
    const layout& sizes = d_work.rows.sizes;
    const int order = sizes.line_order, turns = order / sizes.symmetry;
    // Each also gains by going on with EM, so the first must have another turn if it loses.
    for (int round = 0; round < 2 && best && !best->framed && best->evidence >= 0; ++round) {
        const hypothesis found = *best;
        for (int i = 1; i < turns * turns; ++i) {
            link_model model = found.model;
            model.add_rate(sizes, 2 * pi * alternating(i / turns) / order);
            model.carrier.level[0] += 2 * pi * (i % turns) / order;
            model.history = 0;
            if (std::abs(model.carrier.slope[0]) < layout::widest_rate)
                enter(std::move(model), found.rows, false, d_prior);
        }
        if (best->score == found.score)
            return;
    }
}

bool contest::enter_unsteady(const link_model& candidate, int rows, bool framed)
{
    const layout& sizes = d_work.rows.sizes;
    link_model model = candidate;
    model.carrier.noise.level += link_model::poor_oscillator;
    if (sizes.given.real || enter(model, rows, framed) || !sizes.shape.is_gmsk)
        return is_settled();
    for (const double turn : {-other_index_turn, other_index_turn}) {
        model.index_turn = model.index_estimate = turn;
        if (enter(model, rows, framed))
            break;
    }
    return is_settled();
}

} // namespace gr::emmp::equalizer
