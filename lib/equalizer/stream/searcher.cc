// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/searcher.h"

#include "equalizer/acquire/step_back.h"
#include "equalizer/stream/resume.h"

namespace gr::emmp::equalizer {
namespace {

// Nats that a frame must have. Noise gives the least at about one mark in a thousand, and the most
// next to never; between them, it is what the known symbols give at an SNR of -4 dB.
constexpr double least_evidence = 7, evidence_per_symbol = 0.33, most_evidence = 22;
// A mark that the frame search has made is the best of very many places already.
constexpr double searched_factor = 1.6;

// A link is given up only for a frame with this many more nats, and an SNR that is this share of
// its own or is clear in any case.
constexpr double rival_evidence = 8, rival_share = 0.25, clear_snr = 10;

// A link this long was a continuous signal, which is worth acquiring blind when it is lost.
constexpr int64_t continuous_rows = 2048;
constexpr double farthest_back = 1e6; // rows; more than any view holds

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
void turn_least(const layout& sizes, link_model& model)
{
    const complex_d* strongest = model.largest_entry();
    const auto row = static_cast<double>((strongest - model.taps()) % sizes.span());
    const double step = 2 * pi / sizes.symmetry;
    model.turn_response(-step * std::round((std::arg(*strongest) + model.carrier.at(row)) / step));
}

} // namespace

searcher::searcher(const layout& sizes, workspace& work)
    : d_sizes(sizes), d_work(work), d_blind(work)
{
    if (!sizes.frame.empty())
        d_frames.emplace(work, d_trained.emplace(sizes, work), d_blind);
}

void searcher::restart(double time, std::optional<double> shift)
{
    d_from = time;
    d_tried_rows = 0;
    if (!shift) {
        d_last.reset();
        d_medium = {};
    } else if (d_last) {
        d_last->model.carrier.slope[0] += *shift * d_sizes.sps;
        d_last->ambiguous = true;
        d_last->frames.clear();
    }
}

void searcher::remember(link ended, double time)
{
    d_from = std::max(time, d_from);
    d_tried_rows = 0;
    // A false start must not displace a signal that may come back.
    if (d_last && ended.confirmed == 0)
        return;
    d_medium =
        medium(ended.model, ended.stage != link::state::over || ended.row >= continuous_rows);
    d_last = std::move(ended);
}

double searcher::oldest(double earliest) const
{
    const bool looking = d_sizes.frame.empty() || d_last;
    return looking ? std::clamp(d_from, earliest - d_sizes.blind_rows * d_sizes.sps, earliest)
                   : earliest;
}

bool searcher::can_try(const sample_view& view, const mark& candidate) const
{
    int rows = d_sizes.frame.learning.end + d_sizes.reach + d_sizes.memory;
    if (d_sizes.given.frame_length > 0)
        rows = std::min(rows, d_sizes.given.frame_length * d_sizes.shape.rows_per_symbol);
    return candidate.sample < view.end &&
           (view.ended || static_cast<double>(view.end - candidate.sample) >= rows * d_sizes.sps);
}

double searcher::needed_evidence(const mark& candidate, bool has_rival) const
{
    if (d_sizes.scattered) // such pilots tell next to nothing until the data are decided
        return has_rival ? 0 : -HUGE_VAL;
    const bool searched = candidate.id < 0 && d_sizes.given.find_frames;
    return std::clamp(evidence_per_symbol * d_sizes.frame.learning.known, least_evidence,
                      most_evidence) *
           (searched ? searched_factor : 1);
}

std::optional<acquisition> searcher::try_mark(const sample_view& view,
                                              mark_list& marks,
                                              mark& candidate,
                                              std::optional<double> rival_snr)
{
    std::optional<trained_start::result> found = d_trained->find(view, candidate.sample);
    const double to_match = rival_snr.value_or(0),
                 needed = needed_evidence(candidate, to_match > 0);
    const bool evident = found && found->evidence > needed;
    candidate.tried =
        evident &&
        (to_match == 0 || (found->evidence > needed + rival_evidence &&
                           found->model.snr() > std::min(rival_share * to_match, clear_snr)));
    if (candidate.tried)
        return acquisition{std::move(*found), candidate.sample};

    // Among echoes a few known symbols may not show, but the data after them will.
    const bool faint = found && d_trained->is_short() && candidate.id >= 0;
    if (rival_snr && (evident || faint)) // the link may yet end before it
        return std::nullopt;
    candidate.tried = true;
    if (faint) {
        std::optional<trial> best = d_frames->improve(view, candidate.sample, *found, d_medium);
        if (best && best->is_plausible() && best->score > trial::clear_evidence)
            return acquisition{
                {std::move(best->model), found->evidence, {}}, candidate.sample, true};
    }
    for (mark& each : marks) { // the search has covered most of what theirs would
        const auto after = static_cast<double>(each.sample - candidate.sample);
        each.tried = each.tried || (after >= 0 && after <= 2 * d_sizes.sps);
    }
    return std::nullopt;
}

link searcher::from_frame(const sample_view& view, acquisition found, double earliest)
{
    const int per_symbol = d_sizes.shape.rows_per_symbol, lead_in = d_sizes.frame.learning.begin;
    std::optional<trial> best;
    if (!found.improved && !d_frames->is_safe(found.start))
        best = d_frames->improve(view, found.sample, found.start, d_medium);
    if (!found.improved && !best)
        d_medium.impose_on(found.start.model);
    link started(std::move(best ? best->model : found.start.model));
    const auto mark_time = static_cast<double>(found.sample);
    started.lag =
        (mark_time + 0.5 - d_sizes.given.sps / 2 - started.model.time_of(d_sizes, -lead_in)) /
        d_sizes.sps;

    const double room = d_sizes.given.frame_length > 0
                            ? 0
                            : (mark_time + 0.5 - earliest) / started.model.period(d_sizes);
    const int wanted =
        static_cast<int>(std::clamp(room, 0., farthest_back)) / per_symbol * per_symbol;
    int before = step_back(view, started.model, lead_in + wanted, lead_in, d_work) - lead_in;
    if (before % per_symbol != 0)
        started.model.advance(d_sizes, before-- % per_symbol);

    const bool negated = d_sizes.shape.negates(before);
    started.model.carrier.level[0] += negated ? pi : 0;
    started.frames.push_back({before, negated ? -1.F : 1.F});
    started.trusted = started.timing.last_end = before + d_sizes.frame.learning.end;
    if (d_sizes.given.frame_length > 0)
        started.end = int64_t{d_sizes.given.frame_length} * per_symbol;
    return started;
}

//! The last link if it goes on in these samples, or a blind start that does far better.
std::optional<link> searcher::acquire_run(const sample_view& view, const steady_run& samples)
{
    std::optional<resumed_link> resumed;
    if (d_last && d_tried_rows == 0)
        resumed = resume(view, *d_last, samples, d_medium, d_work);
    const double to_beat = resumed ? resumed->score_to_beat : -HUGE_VAL;
    const bool continuous = d_last && d_last->row >= continuous_rows && samples.rows >= trial_rows;
    if (to_beat < HUGE_VAL && (d_sizes.frame.empty() || continuous)) {
        // The first block may hold the end of a silence.
        const int skipped = samples.rows > trial_rows ? steady_run::block_rows : 0;
        std::optional<trial> found =
            d_blind.find(view, samples.begin + static_cast<int64_t>(skipped * d_sizes.sps),
                         samples.rows - skipped, d_medium);
        if (found && found->score > to_beat) {
            link started(std::move(found->model));
            started.lag = started.model.strongest_tap(d_sizes) +
                          (d_last ? d_last->lag - d_last->model.strongest_tap(d_sizes) : 0);
            started.ambiguous = true;
            started.marginal = found->is_marginal();
            return started;
        }
    }
    return resumed ? std::optional(std::move(resumed->signal)) : std::nullopt;
}

void searcher::extend_back(const sample_view& view, link& started, double earliest)
{
    const double room =
        (started.output_time(d_sizes, 0) - earliest) / started.model.period(d_sizes);
    int before = step_back(view, started.model,
                           static_cast<int>(std::clamp(room + 0.5, 0., farthest_back)), 0, d_work);
    if (d_sizes.shape.rows_per_symbol > 1) {
        started.model.advance(d_sizes, before % d_sizes.shape.rows_per_cycle());
        before -= before % d_sizes.shape.rows_per_cycle();
    }
    for (link::frame& each : started.frames)
        each.start += before;
    started.trusted = started.confirmed = before + steady_run::block_rows;
}

std::optional<link>
searcher::untagged(const sample_view& view, double earliest, double until, double limit)
{
    const bool blind = d_sizes.frame.empty();
    if (!blind && (!d_last || d_sizes.given.frame_length > 0))
        return std::nullopt;
    const auto end = static_cast<int64_t>(std::min(limit, static_cast<double>(view.end)));

    for (d_from = std::max(d_from, oldest(earliest));
         d_from < until && d_from < static_cast<double>(end); d_tried_rows = 0) {
        const steady_run samples = find_steady_run(
            view, std::max(view.begin, static_cast<int64_t>(std::ceil(d_from))), end, d_work);
        // A run that is still growing is tried again each time that it has doubled.
        const int least = std::max(steady_run::least_rows, d_tried_rows);
        if (samples.closed ? samples.rows >= least && samples.rows > d_tried_rows
                           : samples.rows >= 2 * least) {
            if (std::optional<link> started = acquire_run(view, samples)) {
                // A decoder may already be reading the samples that have been passed on. So a blind
                // link takes over their delay and rotation, unless it has good ones of its own.
                const bool turnable = blind && started->ambiguous;
                started->ambiguous = started->ambiguous && !blind && !d_sizes.shape.differential &&
                                     d_sizes.symmetry > 1;
                if (blind)
                    time_by_strong_path(d_sizes, *started);
                extend_back(view, *started, earliest);
                if (turnable)
                    turn_least(d_sizes, started->model);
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
