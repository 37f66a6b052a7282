// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/searcher.h"

#include "equalizer/acquire/step_back.h"
#include "equalizer/stream/doubts.h"
#include "equalizer/stream/resume.h"

#include <climits>

namespace gr::emmp::equalizer {
namespace {

// A link this long was a continuous signal, and has shown how fast things move.
constexpr int64_t continuous_rows = 2048;
constexpr double farthest_back = 1e6; // rows; more than any view holds

// Known symbols are kept over a break only if the rotation is in less doubt than this.
constexpr double kept_frames = 0.01;
// After a gap, with more doubt than this, the last link's rotation is no better than another.
constexpr double open_rotation = 0.2;
// Nats a symbol by which a fresh start must beat a link that is being followed. The best of many
// starts gains about half of that by chance.
constexpr double own_advantage = 0.15;
// Rows squared by which a retune may move the symbol clock.
constexpr double retune_clock_var = 0.1;

//! The output keeps to its path while that is nearly the strongest, or equal paths would swap.
void time_by_strong_path(const layout& sizes, link& started)
{
    constexpr double nearly = 0.5; // of the energy
    const link_model& model = started.model;
    const int strongest = model.strongest_tap(sizes);
    const auto own = static_cast<int>(std::lround(started.lag));
    if (own < 0 || own >= sizes.span() ||
        model.tap_energy(sizes, own) < nearly * model.tap_energy(sizes, strongest))
        started.lag = strongest;
}

//! Of the rotations that fit alike, takes the one that turns the strongest path least at row 0.
void turn_least(const layout& sizes, link_model& model, noise_learner& noise)
{
    const std::vector<complex_d>& channel = noise.channel(model);
    const auto weaker = [](complex_d a, complex_d b) { return std::norm(a) < std::norm(b); };
    const auto strongest = std::max_element(channel.begin(), channel.end(), weaker);
    const auto row = static_cast<double>((strongest - channel.begin()) % sizes.span());
    const double step = 2 * pi / sizes.symmetry;
    model.turn_response(-step * std::round((std::arg(*strongest) + model.carrier.at(row)) / step));
}

double slip_chance(const layout& sizes, const alignment& aligned, bool after_gap)
{
    return jump_chance(sizes, aligned.moved, aligned.variance, after_gap);
}

//! Gives a link the timing, the rotation and the frames of an earlier one.
void take_over(const layout& sizes, const link& last, const alignment& aligned, link& next)
{
    const int cycle = sizes.shape.rows_per_cycle();
    const int64_t to_cycle = (cycle - aligned.row % cycle) % cycle;
    next.lag = aligned.lag;
    next.model.turn_response(-2 * pi * aligned.turn / sizes.symmetry);
    next.model.advance(sizes, to_cycle);
    for (const link::frame& each : last.frames)
        next.frames.push_back({each.start - aligned.row - to_cycle, each.turn, -HUGE_VAL});
}

} // namespace

searcher::searcher(const layout& sizes, frame_period& period)
    : d_sizes(sizes), d_period(period), d_work(sizes, 1), d_blind(d_work), d_blind_budget(sizes),
      d_frame_budget(sizes)
{
    if (!sizes.frame.empty())
        d_frames.emplace(d_work, d_blind);
}

void searcher::restart(double time, std::optional<double> shift)
{
    d_from = d_looked = time;
    d_tried_rows = 0;
    if (!shift) {
        d_last.reset();
        d_medium = {};
    } else if (d_last) {
        d_last->model.carrier.slope[0] += *shift * d_sizes.sps;
        d_last->model.carrier.spread.level += squared(pi);
        d_last->model.clock.spread.level += d_sizes.has_clock ? retune_clock_var : 0;
    }
}

void searcher::remember(link ended, double time, double spent)
{
    if (const auto from = std::exchange(d_origin, std::nullopt); from && ended.has_locked)
        from->budget->succeed(from->request);
    else if (from)
        from->budget->fail(from->request, from->effort + spent);
    d_from = std::max(time, d_from);
    d_tried_rows = 0;
    // A false start must not displace a signal that may come back.
    if (d_last && ended.confirmed == 0)
        return;
    d_medium =
        medium(ended.model, ended.stage != link::state::ended || ended.row >= continuous_rows);
    d_last = std::move(ended);
}

double searcher::effort() const
{
    return d_work.effort() + d_blind.effort() + (d_frames ? d_frames->effort() : 0);
}

double searcher::oldest(double earliest) const
{
    const bool looking = d_sizes.given.frame_length == 0 || d_sizes.frame.empty();
    return looking ? std::clamp(d_from, earliest - d_sizes.blind_rows * d_sizes.sps, earliest)
                   : earliest;
}

bool searcher::can_try(const sample_view& view, const mark& candidate) const
{
    int rows = d_sizes.frame.learning.end + d_sizes.reach + d_sizes.memory;
    // The data after a short word decide, so they are waited for if the latency allows.
    rows += std::clamp((d_sizes.lookahead - rows) / 2, 0, frame_start::data_rows);
    if (d_sizes.given.frame_length > 0)
        rows = std::min(rows, d_sizes.given.frame_length * d_sizes.shape.rows_per_symbol);
    return candidate.sample < view.end &&
           (view.ended || static_cast<double>(view.end - candidate.sample) >= rows * d_sizes.sps);
}

search_budget::request searcher::ask_for_frame(const sample_view& view, int64_t sample) const
{
    const int burst = d_sizes.given.frame_length * d_sizes.shape.rows_per_symbol;
    return d_frame_budget.ask(view,
                              sample + std::llround(d_sizes.frame.learning.begin * d_sizes.sps),
                              std::min(burst > 0 ? burst : INT_MAX, fingerprint::usual_rows));
}

//! What the search for frames would have given a mark that it has not made.
double searcher::nats_near(const sample_view& view, int64_t sample)
{
    if (!d_glance)
        d_glance.emplace(d_sizes, d_work.front, d_work.noise);
    const int rows = trained_start::rows_before(d_sizes);
    return d_glance->best_nats(view, static_cast<double>(sample) - rows * d_sizes.sps,
                               rows + d_sizes.reach);
}

std::optional<found_frame>
searcher::find_frame(const sample_view& view, mark& candidate, frame_start::prior before)
{
    before.is_last_chance =
        d_sizes.given.frame_length > 0 && (candidate.at_onset || candidate.nats > decisive_nats);
    const search_budget::request request = ask_for_frame(view, candidate.sample);
    if (!d_frame_budget.allows(request)) {
        if (!candidate.nats)
            candidate.nats = nats_near(view, candidate.sample);
        if (!d_frame_budget.allows(request, *candidate.nats + before.log_odds))
            return std::nullopt;
    }
    const double start = effort();
    std::optional<found_frame> found = d_frames->find(view, candidate.sample, before, d_medium);
    if (found)
        found->effort = effort() - start;
    else
        d_frame_budget.fail(request, effort() - start);
    return found;
}

std::optional<found_frame> searcher::try_mark(const sample_view& view,
                                              mark_list& marks,
                                              mark& candidate,
                                              double rival_evidence)
{
    const bool tagged = is_telling_tag(d_sizes, marks, candidate);
    const double log_prior = d_period.log_prior(static_cast<double>(candidate.sample),
                                                d_sizes.reach, tagged || candidate.at_onset);
    std::optional<found_frame> found =
        find_frame(view, candidate, {log_prior, tagged, rival_evidence});
    // A link may yet end before the mark.
    candidate.tried = found || rival_evidence == 0;
    for (mark& each : marks) { // the search has covered most of what theirs would
        const auto after = static_cast<double>(each.sample - candidate.sample);
        each.tried =
            each.tried || (!found && candidate.tried && after >= 0 && after <= 2 * d_sizes.sps);
    }
    return found;
}

new_link searcher::from_frame(const sample_view& view, found_frame found, double earliest)
{
    const int per_symbol = d_sizes.shape.rows_per_symbol, lead_in = d_sizes.frame.learning.begin;
    d_origin = {&d_frame_budget, ask_for_frame(view, found.sample), found.effort};
    link started(std::move(found.model));
    link_model& model = started.model;
    // The output has the timing of the mark, unless that is far from the strongest path.
    const double start = model.time_of(d_sizes, -lead_in) + d_sizes.given.sps / 2 - 0.5;
    started.lag = (static_cast<double>(found.sample) - start) / d_sizes.sps;
    if (const int strongest = model.strongest_tap(d_sizes);
        !found.tagged && std::abs(started.lag - strongest) > per_symbol)
        started.lag = strongest;
    const double mark_time = start + started.lag * d_sizes.sps;

    // A burst of known length begins with its frame, whatever has left.
    const double room =
        d_sizes.given.frame_length > 0 ? 0 : (mark_time + 0.5 - earliest) / model.period(d_sizes);
    const bool follows = is_lost_at(earliest);
    const double least = follows && room < -d_sizes.margin ? -lead_in : 0;
    const int spare = follows && std::abs(room) > d_sizes.reach ? d_sizes.reach : 0;
    const int wanted =
        std::max(-lead_in, static_cast<int>(std::clamp(room + spare, least, farthest_back)) /
                               per_symbol * per_symbol);
    const int frame = lead_in + std::min(wanted, 0);
    const int certain = d_sizes.given.frame_length > 0 ? frame : 0;
    int before = step_back(view, model, {lead_in + wanted, certain, frame}, d_work) - lead_in;
    if (before % per_symbol != 0) {
        model.advance(d_sizes, 1);
        --before;
    }
    const bool negated = d_sizes.shape.negates(before + int64_t{4} * lead_in);
    model.carrier.level[0] += negated ? pi : 0;

    // A signal that only its model was lost of keeps its timing, and tells the rotation before.
    const bool adjoins = follows && before >= wanted - 2 * spare;
    const std::optional<alignment> aligned =
        adjoins ? align(d_sizes, *d_last, model, d_work.noise) : std::nullopt;
    const int cycle = d_sizes.shape.rows_per_cycle();
    const bool continues = aligned && aligned->row % per_symbol == 0 &&
                           std::abs(aligned->lag - started.lag) < d_sizes.reach;
    if (continues && before != 0)
        started.lag = aligned->lag;
    const int turn = continues ? -aligned->turn + (per_symbol > 1 && aligned->row % cycle != 0) : 0;

    started.frames.push_back({before, negated ? -1.F : 1.F, found.log_odds});
    started.trusted = started.anchored = before + d_sizes.frame.learning.end;
    started.nats = found.nats;
    started.frame_nats = found.log_odds;
    started.has_training = true;
    if (d_sizes.given.frame_length > 0)
        started.end = int64_t{d_sizes.given.frame_length} * per_symbol;
    return {std::move(started), continues ? slip_chance(d_sizes, *aligned, false) : 1, turn};
}

bool searcher::can_improve(const sample_view& view, const link& signal)
{
    const auto from = static_cast<int64_t>(signal.model.time);
    const steady_run samples = find_steady_run(d_sizes, view, std::max(from, view.begin), view.end);
    if (samples.rows < trial_rows)
        return false;
    const search_budget::request request = d_blind_budget.ask(view, samples.begin, samples.rows);
    if (!d_blind_budget.can_afford(request))
        return false;
    const double start = effort();
    contest field(view, d_work);
    field.enter(signal.model, trial_rows, false);
    const double own = field.best ? field.best->score : HUGE_VAL;
    if (!field.is_settled())
        d_blind.run(view, samples.begin, samples.rows, d_medium, field);
    // What is better only further on is another signal, or the same after a change.
    if (field.has_signal() && field.best.value().score > own + own_advantage &&
        field.best.value().model.time < signal.model.time_of(d_sizes, steady_run::least_rows)) {
        d_blind_budget.charge(request, effort() - start); // the next link may be outdone too
        d_blind_budget.succeed(request);
        return true;
    }
    d_blind_budget.fail(request, effort() - start);
    return false;
}

bool searcher::can_resume(const sample_view& view,
                          const link_model& last,
                          double time,
                          double to_beat)
{
    const steady_run samples =
        find_steady_run(d_sizes, view, std::max(static_cast<int64_t>(time), view.begin), view.end);
    if (samples.rows < steady_run::least_rows)
        return false;
    contest field(view, d_work);
    enter_last_model(view, last, samples, d_medium, d_work, field);
    return field.has_signal() && field.best.value().score > to_beat;
}

bool searcher::is_lost_at(double time) const
{
    return d_last && d_last->stage != link::state::ended &&
           time < d_last->output_time(d_sizes, d_sizes.shape.rows_per_symbol);
}

bool searcher::is_outdone(const sample_view& view, mark_list& marks, const found_frame& found)
{
    const double length = (d_sizes.given.frame_length - d_sizes.reach) * d_sizes.given.sps;
    const auto does_better = [&](mark& each) {
        const auto after = static_cast<double>(each.sample - found.sample);
        if (each.id >= 0 || after <= 0 || after >= length || !can_try(view, each))
            return false;
        const double log_prior =
            d_period.log_prior(static_cast<double>(each.sample), d_sizes.reach, false);
        const auto other = find_frame(view, each, {log_prior, false, 0});
        return other && (other->is_clean || other->nats > found.nats);
    };
    return !found.is_clean && std::any_of(marks.begin(), marks.end(), does_better);
}

std::optional<new_link>
searcher::acquire_run(const sample_view& view, const steady_run& samples, double earliest)
{
    contest field(view, d_work);
    if (d_last && d_last->stage != link::state::outdone && d_tried_rows == 0)
        enter_last_model(view, d_last->model, samples, d_medium, d_work, field);
    field.enter_aliases();
    if (!field.is_settled()) {
        // The first block may hold the end of a silence.
        const int skipped = samples.rows > trial_rows ? steady_run::block_rows : 0;
        const int64_t first = samples.begin + static_cast<int64_t>(skipped * d_sizes.sps);
        if (d_blind.run(view, first, samples.rows - skipped, d_medium, field))
            d_blind.run_skewed(view, first, samples.rows - skipped, d_medium, field);
    }
    // A weak signal shows only over many rows.
    if (field.best && !field.is_settled() && field.best->evidence > -evidence_error &&
        samples.rows > trial_rows)
        field.refine(std::min(samples.rows - steady_run::block_rows, long_trial_rows));
    if (!field.has_signal())
        return std::nullopt;

    new_link found = start_link(view, std::move(field.best.value().model), earliest);
    if (std::optional<link_model> earlier = look_before(view, found.signal.model, earliest))
        return start_link(view, std::move(*earlier), earliest);
    return found;
}

//! What could not be acquired by itself may be read with the model of what follows it.
std::optional<link_model>
searcher::look_before(const sample_view& view, const link_model& later, double earliest)
{
    const auto end = static_cast<int64_t>(later.time);
    for (d_looked = std::max({d_looked, earliest, static_cast<double>(view.begin)});
         d_looked < static_cast<double>(end);) {
        const steady_run samples = find_steady_run(d_sizes, view, std::llround(d_looked), end);
        d_looked = std::max(d_looked + 1, static_cast<double>(samples.next));
        if (samples.rows < steady_run::least_rows)
            continue;
        contest field(view, d_work);
        enter_last_model(view, later, samples, medium(later, true), d_work, field);
        field.enter_aliases();
        if (field.has_signal()) {
            d_from = static_cast<double>(samples.begin);
            return std::move(field.best.value().model);
        }
    }
    return std::nullopt;
}

new_link searcher::start_link(const sample_view& view, link_model model, double earliest)
{
    link started(std::move(model));
    const std::optional<alignment> aligned =
        d_last ? align(d_sizes, *d_last, started.model, d_work.noise) : std::nullopt;
    if (aligned)
        take_over(d_sizes, *d_last, *aligned, started);
    else
        started.lag = started.model.strongest_tap(d_sizes) +
                      (d_last ? d_last->lag - d_last->model.strongest_tap(d_sizes) : 0);
    started.has_training = d_last && d_last->has_training;
    started.frame_nats = aligned ? d_last->frame_nats : 0;
    started.doubt = d_last ? d_last->doubt : 0;
    // A decoder may already be reading the samples that have been passed on. So a blind link takes
    // over their delay and rotation, unless it has good ones of its own.
    const bool blind = d_sizes.frame.empty();
    if (blind)
        time_by_strong_path(d_sizes, started);
    extend_back(view, started, earliest);
    const bool after_gap = !is_lost_at(started.output_time(d_sizes, -d_sizes.reach));
    const double chance = aligned ? slip_chance(d_sizes, *aligned, after_gap) : 1;
    if (chance + started.doubt > kept_frames)
        started.frames.clear();
    // Real samples have no phase to lose.
    if (blind && (!aligned || d_sizes.given.real || (after_gap && chance > open_rotation)))
        turn_least(d_sizes, started.model, d_work.noise);
    const bool is_first = blind && !(d_last && d_last->confirmed > 0);
    return new_link{std::move(started), is_first ? 0 : chance};
}

std::optional<new_link>
searcher::try_run(const sample_view& view, const steady_run& samples, double earliest)
{
    const search_budget::request request = d_blind_budget.ask(view, samples.begin, samples.rows);
    if (!d_blind_budget.allows(request))
        return std::nullopt;
    const double start = effort();
    std::optional<new_link> started = acquire_run(view, samples, earliest);
    if (started)
        d_origin = {&d_blind_budget, request, effort() - start};
    else // a run that may yet double will be tried again
        d_blind_budget.fail(request, effort() - start,
                            samples.closed || 2 * samples.rows > d_sizes.blind_rows);
    return started;
}

void searcher::extend_back(const sample_view& view, link& started, double earliest)
{
    const double room =
        (started.output_time(d_sizes, 0) - earliest) / started.model.period(d_sizes);
    const auto wanted = static_cast<int>(std::clamp(room + 0.5, 0., farthest_back));
    // So near to where a link was lost, no model would do better.
    const bool adjoins =
        is_lost_at(earliest) && wanted <= steady_run::block_rows + 3 * d_sizes.span();
    int before = step_back(view, started.model, {wanted, adjoins ? wanted : 0}, d_work);
    if (d_sizes.shape.rows_per_symbol > 1) {
        started.model.advance(d_sizes, before % d_sizes.shape.rows_per_cycle());
        before -= before % d_sizes.shape.rows_per_cycle();
    }
    for (link::frame& each : started.frames)
        each.start += before;
    started.trusted = before + steady_run::block_rows;
}

std::optional<new_link> searcher::untagged(const sample_view& view, const stretch& where)
{
    // Between bursts of known length there may be other users' signals.
    if (!d_sizes.frame.empty() && d_sizes.given.frame_length > 0)
        return std::nullopt;
    const auto end = static_cast<int64_t>(std::min(where.limit, static_cast<double>(view.end)));

    for (d_from = std::max(d_from, oldest(where.earliest));
         d_from < where.until && d_from < static_cast<double>(end); d_tried_rows = 0) {
        const steady_run samples = find_steady_run(
            d_sizes, view, std::max(view.begin, static_cast<int64_t>(std::ceil(d_from))), end);
        // A run that is still growing is tried again each time that it has doubled, and at its end
        // if that has added a third.
        const int least = std::max(steady_run::least_rows, d_tried_rows);
        const bool has_grown = samples.closed
                                   ? samples.rows >= least && 3 * samples.rows > 4 * d_tried_rows
                                   : samples.rows >= 2 * least;
        if (has_grown) {
            if (std::optional<new_link> started = try_run(view, samples, where.earliest)) {
                // Should it end at once, the search must still move on.
                d_from += steady_run::block_rows * d_sizes.sps;
                return started;
            }
            d_tried_rows = samples.rows;
        }
        if (!samples.closed)
            break;
        d_from = std::max(d_from + 1, static_cast<double>(samples.next));
    }
    return std::nullopt;
}

} // namespace gr::emmp::equalizer
