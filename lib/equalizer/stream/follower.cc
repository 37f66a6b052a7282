// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/follower.h"

#include "equalizer/core/change_point.h"
#include "equalizer/stream/edges.h"

#include <climits>

namespace gr::emmp::equalizer {
namespace {

// Nats a symbol under which the symbols speak against the model, and over which for it.
constexpr double adverse_evidence = -0.04, good_evidence = 0.08;
constexpr double hopeless_evidence = -0.4; // a fresh start can only do better

// A link that neither frames nor symbols have borne out for this many rows is given up.
constexpr int64_t patience = 2048;

// The share of wrong symbols that is forecast between two frames with a slip between them. The slip
// has been mended where it most likely was.
constexpr float slip_error = 0.2F;

// Frames are interpolated between if at least three come within this many rows.
constexpr int interpolated_rows = 1400;

// Under this SNR, symbols forced on silence leave no more than the noise does.
constexpr double low_snr = 10;

// The last symbol of a burst needs no more of its echoes, once it errs about exp(-this) of the
// time.
constexpr double safe_exponent = 12;

//! Opens a model that has stopped holding to whatever may have changed.
void loosen(const layout& sizes, link_model& model)
{
    constexpr double rows_kept = 16;
    model.noise_var *= 2;
    model.history = std::min(model.history, rows_kept);
    trend& taps = model.response;
    taps.noise.slope = std::max(taps.noise.slope, link_model::brisk_fading * model.energy());
    taps.spread.level += model.noise_var / rows_kept;
    taps.spread.slope += 256 * taps.noise.slope;
    model.offset.spread.level += model.noise_var / rows_kept;
    if (!sizes.given.real) {
        model.carrier.spread.level += squared(0.1);
        model.carrier.spread.slope += squared(0.003);
    }
    if (sizes.has_clock) {
        model.clock.spread.level += squared(0.03);
        model.clock.spread.slope += squared(1e-4);
    }
}

} // namespace

follower::follower(workspace& work, output_queue& output, searcher& starts)
    : d_sizes(work.rows.sizes), d_work(work), d_output(output), d_starts(starts),
      d_committer(work, output)
{
    if (!d_sizes.frame.empty())
        d_framer.emplace(d_sizes, work);
}

follower::extent follower::find_extent(const sample_view& view, const link& signal) const
{
    constexpr double far = 1 << 28;
    const link_model& model = signal.model;
    const double period = model.period(d_sizes), end = static_cast<double>(view.end) - 0.5;
    const int per_symbol = d_sizes.shape.rows_per_symbol;
    extent found{};
    found.in_view = static_cast<int>(std::clamp(std::ceil((end - model.time) / period), 0., far));
    found.most = found.in_view - d_work.front.guard_rows();
    if (view.ended) {
        const double symbols =
            std::ceil((end - signal.output_time(d_sizes, 0)) / (period * per_symbol));
        found.last = static_cast<int>(std::clamp(symbols, 0., far)) * per_symbol;
        found.most = std::max(*found.last, found.in_view);
    }
    if (!signal.end || (found.last && *signal.end - signal.row > *found.last))
        return found;

    const auto left = static_cast<int>(*signal.end - signal.row);
    double collected = 0;
    for (int t = 0; t <= std::min(d_sizes.memory, found.in_view - left); ++t)
        collected += model.tap_energy(d_sizes, t);
    const double exponent = collected * d_sizes.symbols.min_distance / 4 / model.noise_var;
    if (view.ended || exponent > safe_exponent || collected > 0.97 * model.energy()) {
        found.last = found.most = left;
        found.burst_ends = true;
    }
    found.most = std::min(found.most, left);
    return found;
}

//! The row at which another link's first symbol comes, going by the strongest path of each.
int follower::rows_to(const link& signal, const acquisition& next) const
{
    const link_model& model = signal.model;
    const double arrival = next.model.time_of(d_sizes, next.model.strongest_tap(d_sizes) -
                                                           d_sizes.frame.learning.begin);
    const double period = model.period(d_sizes);
    const double by_path = (arrival - model.time) / period - model.strongest_tap(d_sizes);
    const double by_output =
        (static_cast<double>(next.sample) - signal.output_time(d_sizes, 0)) / period;
    return static_cast<int>(
        std::clamp(std::min(by_path + 0.5, by_output + d_sizes.reach), 0., 1e9));
}

void follower::set_prior(const sample_view& view, link& signal, mark_list& marks)
{
    segment& rows = d_work.rows;
    if (d_framer)
        d_framer->begin(view, signal, marks);
    if (signal.tail.empty())
        open_link(rows, signal.model,
                  rows.known[0] != unknown_symbol && rows.known[1] != unknown_symbol);
    for (int i = 0, k = -static_cast<int>(signal.tail.size()); k < 0; ++i, ++k) {
        rows.known[k] = pack(signal.tail[i]);
        rows.mean.data().set(k, signal.tail[i]);
    }
    if (!priors.llrs || !priors.first)
        return;
    constexpr float surest = 50; // more would only cost precision
    const int bits = d_sizes.symbols.bits;
    const int64_t first = (signal.position_of(d_sizes, signal.row) - *priors.first) * bits;
    for (int i = -rows.lead * bits; i < (rows.rows + rows.lead) * bits; ++i) {
        const bool given = first + i >= 0 && first + i < static_cast<int64_t>(priors.llrs->size());
        rows.priors[i] = given ? std::clamp((*priors.llrs)[first + i], -surest, surest) : 0;
    }
    rows.has_priors = true;
}

bool follower::has_frames_to_interpolate(const link& signal, const mark_list& marks, int most) const
{
    const link_model& model = signal.model;
    const auto within = [&](const mark& each) {
        const double row = (static_cast<double>(each.sample) - model.time) / d_sizes.sps;
        return each.status != mark::state::stray && row > 0 &&
               row < std::min(most, interpolated_rows);
    };
    const bool timed = model.clock.variance_at(interpolated_rows) < squared(0.1);
    return d_sizes.symbols.size() > 4 && pilot_interpolator::suits(d_sizes) && timed &&
           std::count_if(marks.begin(), marks.end(), within) >= 3;
}

follower::fitted follower::fit(
    const sample_view& view, link& signal, mark_list& marks, const extent& rows, bool checked)
{
    link_model& model = signal.model;
    fit_plan plan = plan_fit(model, rows.most, signal.young || !checked, d_work);
    plan.track = plan.track || signal.ambiguous;
    plan.manner.careful = plan.manner.careful || !checked;
    // Among many points, decisions fail in every fade, whereas frequent frames go on telling the
    // taps.
    plan.interpolate = d_framer && !signal.end && (model.is_fading() || signal.young) &&
                       has_frames_to_interpolate(signal, marks, rows.most);
    plan.tracked_rows = plan.rows;
    plan.rows =
        plan.interpolate ? std::min(rows.most, std::max(plan.rows, interpolated_rows)) : plan.rows;
    fitted result;
    result.whole =
        rows.last && rows.most <= std::min(plan.rows + 2 * d_sizes.margin, layout::longest_segment);
    plan.rows = result.whole ? rows.most : std::min(plan.rows, rows.last ? *rows.last : plan.rows);
    load_segment(view, model, plan, d_work);

    const int trusted =
        static_cast<int>(std::clamp<int64_t>(signal.trusted - signal.row, 0, plan.rows));
    const int seen = std::min(plan.rows, rows.in_view);
    const bool faint = model.energy() < low_snr * model.noise_var && !model.is_fading();
    if (!signal.end && !plan.interpolate && (plan.young || signal.doubted || faint)) {
        if (const int quiet = find_silence(d_work.rows, model, trusted, seen); quiet < seen) {
            result.end = quiet;
            plan.rows = std::max(quiet - d_sizes.memory / 2, std::min(8, plan.rows));
            d_work.rows.resize(plan.rows);
        }
    }
    set_prior(view, signal, marks);
    if (checked) {
        // A first fit needs some data too, before it can tell a misfit from its own errors.
        constexpr int first_data = 32;
        // A link is given up only where it misses by far.
        plan.leniency = signal.doubted ? 3 : 1;
        plan.check_from = trusted + (signal.young ? first_data : 0);
        plan.check_from = result.whole
                              ? std::max(trusted, std::min(plan.check_from, seen - first_data))
                              : plan.check_from;
        // The last symbols of a burst of known length are not in question.
        plan.check_to = result.whole && signal.end ? std::max(0, seen - d_sizes.margin) : seen;
    }
    plan.frames = d_framer ? &*d_framer : nullptr;
    result.summary = fit_segment(view, plan, model, d_work);
    if (result.summary.cut) {
        // So near the end there is no room for a second look, and silence needs none.
        const int held = d_work.rows.rows, quiet = held + d_sizes.memory;
        const bool cut_off = result.whole && seen - held < 2 * d_sizes.margin;
        const bool ends = cut_off || (quiet + 12 < rows.in_view &&
                                      is_silent(d_work.rows, model, quiet, quiet + 12));
        int end = held; // the misfit may seem to begin a little early
        while (ends && !cut_off && end < quiet + 8 && !is_silent(d_work.rows, model, end, end + 4))
            ++end;
        result.end = ends && !signal.end ? std::optional(end) : std::nullopt;
    }
    result.whole = result.whole && d_work.rows.rows == plan.rows && !result.end;
    const int count = std::max(1, std::min(d_work.rows.rows, seen) - d_sizes.memory);
    d_evidence = result.summary.learned ? symbol_evidence(model, count, !checked, d_work) : 0;
    return result;
}

//! Fits a looser model over the place where the last one failed. If that explains no more, the link
//! ends there.
follower::fitted
follower::refit_doubted(const sample_view& view, link& signal, mark_list& marks, const extent& rows)
{
    const link before = signal;
    loosen(d_sizes, signal.model);
    fitted result = fit(view, signal, marks, rows, false);
    segment& done = d_work.rows;
    const int seen = std::min(done.rows, rows.in_view);
    const int misfit = find_misfit(
        done, signal.model, std::min(signal.model.noise_var, 2 * before.model.noise_var), 0, seen);
    const bool pilots_go_on =
        !signal.frames.empty() && signal.frames.back().start < signal.row &&
        signal.frames.back().start + d_sizes.frame.known.back() > signal.row + done.rows;
    const bool plausible =
        d_evidence > adverse_evidence || (before.model.is_fading() && misfit == seen);
    const bool noisier = d_evidence > good_evidence &&
                         (signal.young || signal.model.noise_var < 4 * before.model.noise_var) &&
                         find_misfit(done, signal.model, signal.model.noise_var, 0, seen) == seen;
    if (!result.summary.sound || signal.end || done.interpolated ||
        (plausible && (misfit == seen || pilots_go_on || noisier)))
        return result;

    if (d_framer)
        d_framer->retract(signal, marks,
                          before.frames.empty()
                              ? signal.row
                              : std::max(signal.row, before.frames.back().start + 1));
    signal = before;
    result = fit(view, signal, marks, rows, true);
    // If it now holds much further, the trouble lies further on too.
    if (!result.summary.held && signal.row + done.rows < signal.trusted + d_sizes.margin / 2)
        result.end = done.rows;
    return result;
}

//! Acquires afresh at each mark that the link does not account for.
void follower::try_rivals(const sample_view& view,
                          link& signal,
                          mark_list& marks,
                          bool failed,
                          std::optional<acquisition>& successor)
{
    using verdict = framer::finding::verdict;
    constexpr float doubtful_error = 0.01F;
    const bool slippery = signal.slipperiness() > 1;
    const double snr = signal.model.energy() / signal.model.noise_var;
    segment& rows = d_work.rows;
    for (const framer::finding& each : d_framer->findings) {
        if (rows.interpolated && each.kind == verdict::frame)
            continue;
        mark& candidate = *each.which;
        if (successor || each.row > rows.rows + 3 * d_sizes.margin)
            break;
        const bool covered = each.probe_end + (failed ? d_sizes.margin : 0) < rows.rows;
        const int first = std::clamp(each.row, 0, rows.rows),
                  count = std::clamp(each.probe_end, first, rows.rows) - first;
        const bool sure = covered && sum(rows.error.data() + first, count) <
                                         doubtful_error * static_cast<float>(count);
        const bool wanted =
            each.kind == verdict::frame
                ? (failed && !covered && each.row <= rows.rows + d_sizes.memory) ||
                      (signal.doubted &&
                       signal.row + each.row <= signal.trusted + d_sizes.margin) ||
                      d_evidence < hopeless_evidence
                : each.kind == verdict::other_phase || !sure || (slippery && candidate.id >= 0);
        // The next segment will show whether the link holds through the known symbols.
        const bool can_wait = !covered && !failed &&
                              each.row - trained_start::rows_before(d_sizes) > 2 * d_sizes.margin;
        if (wanted && !candidate.tried && each.kind != verdict::frame &&
            (can_wait || !d_starts.can_try(view, candidate))) {
            d_framer->unchecked =
                std::min(d_framer->unchecked, each.row - trained_start::rows_before(d_sizes));
            break;
        }
        if (wanted && !candidate.tried && d_starts.can_try(view, candidate))
            successor = d_starts.try_mark(
                view, marks, candidate,
                (!failed || each.probe_end <= rows.rows) && d_evidence > adverse_evidence ? snr
                                                                                          : 0);
        // A frame is not kept until the link has held through its known symbols.
        if (!successor && each.kind == verdict::frame && !covered &&
            each.row > 2 * d_sizes.margin) {
            d_framer->unchecked = std::min(d_framer->unchecked, each.row - d_sizes.reach);
            d_framer->retract(signal, marks, signal.row + each.row);
        }
        if (!successor && each.kind != verdict::frame && (covered || wanted))
            candidate.status = mark::state::stray;
    }
}

//! Moves the span of taps. Returns whether it did.
bool follower::recentre(link& signal, int shift) const
{
    if (shift == 0)
        return false;
    link_model& model = signal.model;
    model.shift_response(d_sizes, shift);
    model.response.spread.level += model.noise_var;
    model.history = std::min(model.history, 16.);
    signal.lag -= shift;
    return true;
}

void follower::commit(link& signal, int count, const fit_summary& summary, bool superseded)
{
    segment& rows = d_work.rows;
    // A link that another's frame ends may have slipped unseen.
    if (superseded && !signal.young && signal.slipperiness() > 1)
        d_framer->slip = {
            static_cast<int>(std::max<int64_t>(signal.last_frame - signal.row, -patience)), count};
    if (d_framer && d_framer->slip) {
        const auto [first, end] = *d_framer->slip;
        d_output.distrust(signal.position_of(d_sizes, signal.row + first), slip_error);
        for (int k = std::max(first, 0); k < std::min(end, count); ++k)
            rows.error[k] = std::max(rows.error[k], slip_error);
    }
    // Known symbols alone say nothing of the constellation, or of what follows them.
    const auto data = std::count(rows.known.data(), rows.known.data() + count, unknown_symbol);
    const bool holds =
        d_evidence > adverse_evidence && (data >= 16 || signal.confirmed > 0 || signal.end);
    if (holds && (d_evidence > 0 || (d_framer && d_framer->confirmed)))
        signal.confirmed = signal.row + count;
    d_committer.commit(signal, count, summary, holds);
    signal.young = false;
}

follower::outcome follower::advance(const sample_view& view,
                                    link& signal,
                                    mark_list& marks,
                                    std::optional<acquisition>& successor,
                                    int least)
{
    extent rows = find_extent(view, signal);
    if (successor && !signal.end && rows_to(signal, *successor) <= rows.most) {
        signal.doubted = signal.doubted && rows_to(signal, *successor) > 4 * d_sizes.margin;
        rows.last = rows.most = rows_to(signal, *successor);
        rows.burst_ends = true;
    }
    const int per_symbol = d_sizes.shape.rows_per_symbol, margin = d_sizes.margin;
    if (rows.last && *rows.last < per_symbol)
        return outcome::ended;
    if (!rows.last && rows.most < std::max(least, margin + 16))
        return outcome::starved;

    if (!rows.last && least > 0 && signal.interpolated && rows.most < interpolated_rows)
        return outcome::starved;

    const fitted result = signal.doubted ? refit_doubted(view, signal, marks, rows)
                                         : fit(view, signal, marks, rows, true);
    if (!result.summary.sound) {
        if (d_framer)
            d_framer->retract(signal, marks, signal.row);
        signal.model = d_work.prior;
        return outcome::ended;
    }
    signal.interpolated = d_work.rows.interpolated;
    const bool failed = !result.summary.held;
    const int reach =
        signal.young || signal.doubted || signal.model.is_fading() ? d_sizes.num_taps : 1;
    const int shift =
        result.summary.learned
            ? d_work.span.best_shift(d_work.rows, signal.model, std::min(reach, d_sizes.span()))
            : 0;
    if (signal.young && !signal.recentred && shift != 0) {
        look_back(signal.model, d_work);
        signal.recentred = recentre(signal, shift);
        return outcome::going;
    }
    if (d_framer && !signal.end)
        try_rivals(view, signal, marks, failed || result.end, successor);

    const int fitted_rows = d_work.rows.rows;
    std::optional<int> end = result.end;
    bool exact = false;
    if (const int next = successor && !signal.end ? rows_to(signal, *successor) : INT_MAX;
        next <= (end ? *end + d_sizes.memory : fitted_rows + (failed ? d_sizes.memory + 8 : 0))) {
        end = next;
        exact = true;
    } else if (result.whole) {
        end = rows.last;
        exact = true;
    }
    if (end) {
        const bool stream_ends = result.whole && !rows.burst_ends && end == rows.last;
        int count = stream_ends ? *end : close_link(*end, exact, signal.model, d_work);
        count = std::min(count + (count % per_symbol), rows.last.value_or(INT_MAX)) / per_symbol *
                per_symbol;
        if (count > 0)
            commit(signal, count, result.summary, exact && successor);
        signal.lost = !result.end || signal.doubted;
    } else {
        // The last rows are fitted again with what follows them; where the taps move, that matters.
        const int overlap =
            d_work.rows.interpolated
                ? fitted_rows / 4
                : margin + (signal.model.is_fading() && fitted_rows > 8 * margin ? 2 * margin : 0);
        const int limit = d_framer && !signal.end ? d_framer->unchecked : INT_MAX;
        const int count = std::min(fitted_rows - overlap, limit) / per_symbol * per_symbol;
        if (count > 0)
            commit(signal, count, result.summary);
        else if (!result.summary.cut)
            return outcome::starved;
        signal.doubted = failed || count <= 0;
        signal.trusted =
            std::max(signal.trusted, signal.row + (failed ? fitted_rows - std::max(count, 0) : 0));
        recentre(signal, count > 0 ? shift : 0);
        const int64_t unconfirmed = signal.row - std::max(signal.confirmed, signal.last_frame);
        signal.stalls = count > 0 ? 0 : signal.stalls + 1;
        if (signal.stalls < 3 && (signal.end || unconfirmed < (d_framer ? patience : patience / 8)))
            return outcome::going;
    }
    if (d_framer)
        d_framer->retract(signal, marks, std::max<int64_t>(signal.row, 1));
    return outcome::ended;
}

} // namespace gr::emmp::equalizer
