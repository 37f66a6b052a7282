// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/searcher.h"

#include "equalizer/core/change_point.h"
#include "equalizer/stream/edges.h"

namespace gr::emmp::equalizer {
namespace {

// Nats that a frame must have. Noise gives the least at about one mark in a thousand, and the most
// next to never; between them, it is what the known symbols give at an SNR of -4 dB.
constexpr double least_evidence = 7, evidence_per_symbol = 0.33, most_evidence = 22;

// A link is given up only for a frame with this many more, and an SNR near its own or over this.
constexpr double rival_evidence = 8, clear_snr = 10;

// Nats a symbol, and in all, that the constellation must have over Gaussian symbols.
constexpr double least_symbol_evidence = 0.04, least_total_evidence = 12;
constexpr double clear_evidence = 0.4; // a wrong model does not reach this

constexpr int block_rows = 64, least_run = 128;
constexpr int trial_rows = 448;

constexpr double poor_oscillator = 5e-4; // radians squared a row

// Decisions this reliable leave no other start worth trying.
constexpr double clean_error = 2e-3;

// A link this long was a continuous signal, which is worth acquiring blind when it is lost.
constexpr int64_t continuous_rows = 2048;

//! Gives a segment the symbols of a frame whose first known one lies in row 0.
void fill_known(segment& rows)
{
    const pattern& frame = rows.sizes.frame;
    for (int k = 0; k < rows.rows; ++k)
        if (const cfloat symbol = frame.at(frame.learning.begin + k); symbol != cfloat{})
            rows.known[k] = pack(symbol);
}

} // namespace

searcher::searcher(const layout& sizes, workspace& work) : d_sizes(sizes), d_work(work)
{
    if (!sizes.frame.empty())
        d_trained.emplace(sizes, work);
    if (sizes.scattered)
        d_check.emplace(sizes, work);
}

void searcher::restart(double time, std::optional<double> shift)
{
    d_from = time;
    d_tried_rows = 0;
    if (!shift)
        d_last.reset();
    if (!d_last)
        return;
    d_last->model.carrier.slope[0] += *shift * d_sizes.sps;
    d_last->ambiguous = true;
    d_last->frames.clear();
}

void searcher::remember(link ended, double time)
{
    d_from = std::max(time, d_from);
    d_tried_rows = 0;
    // A false start must not displace a signal that may come back.
    if (!d_last || ended.confirmed > 0)
        d_last = std::move(ended);
}

double searcher::oldest(double earliest) const
{
    const bool looking = d_sizes.frame.empty() || d_last;
    return looking ? std::clamp(d_from, earliest - d_sizes.blind_rows * d_sizes.sps, earliest)
                   : earliest;
}

//! The same oscillators and the same medium are likely to be there again.
void searcher::inherit_wander(link_model& model) const
{
    if (!d_last)
        return;
    const link_model& last = d_last->model;
    model.impulse_share = last.impulse_share;
    model.impulse_ratio = last.impulse_ratio;
    if (!d_last->lost && d_last->row < continuous_rows) // a burst is too short to tell
        return;
    model.carrier.noise = last.carrier.noise;
    model.response.noise.slope =
        model.energy() * std::min(last.response.noise.slope / (last.energy() + last.noise_var),
                                  link_model::brisk_fading);
    model.response.spread.slope = 256 * model.response.noise.slope;
}

bool searcher::can_try(const sample_view& view, const mark& candidate) const
{
    int rows = d_sizes.frame.learning.end + d_sizes.reach + d_sizes.memory;
    if (d_sizes.given.frame_length > 0)
        rows = std::min(rows, d_sizes.given.frame_length * d_sizes.shape.rows_per_symbol);
    return candidate.sample < view.end &&
           (view.ended || static_cast<double>(view.end - candidate.sample) >= rows * d_sizes.sps);
}

std::optional<acquisition>
searcher::try_mark(const sample_view& view, mark_list& marks, mark& candidate, double rival_snr)
{
    candidate.tried = true;
    std::optional<trained_start::result> found = d_trained->find(view, candidate.sample);
    const double needed = d_sizes.scattered
                              ? (rival_snr > 0 ? 0 : -HUGE_VAL)
                              : std::clamp(evidence_per_symbol * d_sizes.frame.learning.known,
                                           least_evidence, most_evidence);
    // A mark that the frame search has made is the best of very many places already.
    constexpr double searched_factor = 1.6;
    if (found &&
        found->evidence >
            needed * (candidate.id < 0 && d_sizes.given.find_frames ? searched_factor : 1)) {
        const double snr = found->model.energy() / found->model.noise_var;
        if (rival_snr == 0 ||
            (found->evidence > needed + rival_evidence && snr > std::min(rival_snr / 4, clear_snr)))
            return acquisition{std::move(found->model), candidate.sample};
        candidate.tried = false; // the link may yet end before it
        return std::nullopt;
    }
    for (mark& each : marks) { // the search has covered most of what theirs would
        const auto after = static_cast<double>(each.sample - candidate.sample);
        each.tried = each.tried || (after >= 0 && after <= 2 * d_sizes.sps);
    }
    return std::nullopt;
}

std::optional<searcher::trial>
searcher::try_model(const sample_view& view, link_model model, int most_rows, bool framed)
{
    const double in_view = (static_cast<double>(view.end) - model.time) / model.period(d_sizes);
    most_rows = static_cast<int>(std::min<double>(most_rows, in_view - d_work.front.guard_rows()));
    if (most_rows < block_rows)
        return std::nullopt;
    fit_plan plan = plan_fit(model, most_rows, true, d_work);
    if (!d_sizes.has_clock || model.clock.spread.slope < 1e-7)
        plan.rows = plan.track ? most_rows : std::max(plan.rows, most_rows / 2);
    plan.check_from = std::min(block_rows, plan.rows);
    plan.check_to = plan.rows;
    load_segment(view, model, plan, d_work);
    segment& rows = d_work.rows;
    if (framed)
        fill_known(rows);
    if (!fit_segment(view, plan, model, d_work).learned)
        return std::nullopt;
    const int count = std::max(1, rows.rows - d_sizes.memory);
    const double evidence = symbol_evidence(model, count, true, d_work);
    if (!(evidence > least_symbol_evidence && evidence * count > least_total_evidence))
        return std::nullopt;
    const double error = sum(rows.error.data(), count) / static_cast<double>(count);
    look_back(model, d_work);
    return trial{std::move(model), evidence * count / plan.rows - 1 / std::sqrt(count), error};
}

std::optional<searcher::trial>
searcher::try_blind(const sample_view& view, int64_t first, int rows, bool pilots)
{
    if (!d_blind)
        d_blind.emplace(d_sizes, d_work);
    std::optional<trial> best;
    const auto attempt = [&](int offset, int length, int skew) {
        if (!d_blind->load(view, first + static_cast<int64_t>(offset * d_sizes.sps), length, skew,
                           pilots))
            return false;
        for (int start = 0;
             start < modulus_equalizer::starts && !(best && best->error < clean_error); ++start) {
            std::optional<link_model> model = d_blind->find(start);
            if (model)
                inherit_wander(*model);
            // Among many points, phase noise must be allowed for before it can be seen.
            for (int noisy = 0; model && noisy <= (d_sizes.symbols.size() > 4 ? 1 : 0); ++noisy) {
                model->carrier.noise.level += noisy * poor_oscillator;
                std::optional<trial> found = try_model(
                    view, *model, std::min(trial_rows, length - 2 * d_sizes.margin), false);
                if (found &&
                    (!best || found->evidence > best->evidence + noisy * least_symbol_evidence))
                    best = std::move(found);
                if (best && best->error < clean_error)
                    break;
            }
        }
        return true;
    };
    const auto found = [&](double evidence) {
        return best && (best->error < clean_error || best->evidence > evidence);
    };

    // Few points can be acquired from few rows, over which the channel and the carrier move less;
    // and a burst may lie among noise of its own power.
    constexpr int few_rows = 512, stride = 768;
    const bool in_pieces = d_sizes.symbols.size() <= 4 && rows > 2 * few_rows;
    if (in_pieces)
        attempt(0, few_rows, 0);
    const bool not_gaussian = !found(HUGE_VAL) && attempt(0, rows, 0);
    for (int offset = stride; in_pieces && offset + few_rows <= rows && !found(0); offset += stride)
        attempt(offset, few_rows, 0);
    for (int skew = -2;
         skew <= 2 && not_gaussian && !d_sizes.symbols.is_real && !found(clear_evidence); ++skew)
        if (skew != 0 && rows > 2 * few_rows)
            attempt(0, rows, skew * d_sizes.phases);
    return best;
}

//! Scattered pilots leave the carrier offset ambiguous, and among echoes give only a rough channel.
//! The data decide; failing that, a blind start is aligned to the pilots.
void searcher::improve_scattered(const sample_view& view, acquisition& found)
{
    const double step = d_trained->ambiguity();
    const int aliases =
        step > 0 ? 2 * static_cast<int>(std::lround(layout::widest_rate / step)) : 0;
    std::optional<trial> best;
    const auto consider = [&](link_model model) {
        std::optional<trial> tried = try_model(view, std::move(model), trial_rows, true);
        if (tried && (!best || tried->evidence > best->evidence))
            best = std::move(tried);
        return best && best->error < clean_error;
    };
    bool done = consider(found.model);

    const auto rows = static_cast<int>(std::min<double>(
        d_sizes.blind_rows,
        static_cast<double>(view.end - found.sample) / d_sizes.sps - 2 * d_sizes.margin));
    const std::optional<trial> blind =
        done ? std::nullopt : try_blind(view, found.sample, rows, true);
    if (blind) {
        link_model model = blind->model;
        knot& at = d_work.rows.knots[0];
        d_work.rows.set_taps(at, model.response.level.data(), model.response.slope.data());
        const auto row = static_cast<int>(
            std::lround((static_cast<double>(found.sample) - model.time) / d_sizes.sps));
        // The constellation's symmetry leaves the rate ambiguous too, which the pilots' does not
        // share.
        if (const auto frame = d_check->find(
                view, model, {at, model.carrier.level[0], model.carrier.slope[0]}, row)) {
            const double symmetry = 2 * pi / d_sizes.symmetry;
            model.advance(d_sizes, frame->row + d_sizes.frame.learning.begin);
            model.carrier.level[0] +=
                symmetry * std::round((frame->phase - model.carrier.level[0]) / symmetry);
            done = consider(std::move(model));
        }
    }
    for (int alias = 1; alias <= aliases && !done; ++alias) {
        link_model model = found.model;
        const int turns = (alias + 1) / 2 * (alias % 2 ? 1 : -1);
        model.carrier.slope[0] += turns * step;
        for (int i = 0; i < d_sizes.response_size(); ++i) {
            const int phase = i / d_sizes.span() / d_sizes.antennas;
            model.taps()[i] *= std::polar(
                1.,
                -turns * step * (i % d_sizes.span() + static_cast<double>(phase) / d_sizes.phases));
        }
        done = consider(std::move(model));
    }
    if (best)
        found.model = std::move(best->model);
}

//! What made the known symbols fit badly may be phase noise. Data that are hard to decide would not
//! show it, so it is looked for among those symbols first.
void searcher::learn_from_probe(const sample_view& view, link_model& model)
{
    const pattern::probe& probe = d_sizes.frame.learning;
    fit_plan plan = plan_fit(model, probe.size(), true, d_work);
    if (plan.manner.agile || probe.known < 32 || d_sizes.given.real)
        return;
    plan.rows = probe.size();
    plan.track = false;
    link_model tried = model;
    load_segment(view, tried, plan, d_work);
    segment& rows = d_work.rows;
    fill_known(rows);
    open_link(rows, tried, true);
    if (!fit_segment(view, plan, tried, d_work).learned ||
        tried.carrier.variance_at(1) == model.carrier.variance_at(1))
        return;
    look_back(tried, d_work);
    tried.history = 0;
    model = std::move(tried);
}

//! Moves a model back by up to `wanted` rows, as far as it holds, and by `certain` in any case.
int searcher::step_back(const sample_view& view, link_model& model, int wanted, int certain)
{
    constexpr int shortest = 16, longest = 1024;
    constexpr double unsure_noise = 2;
    segment& rows = d_work.rows;
    int stepped = 0;
    while (stepped < wanted) {
        int step = std::min({longest, 2 * block_rows + 2 * stepped, wanted - stepped});
        while (step > shortest && !can_predict(d_sizes, model, -step))
            step = step * 3 / 4;
        link_model earlier = model;
        earlier.advance(d_sizes, -step);
        fit_plan plan;
        plan.rows = step + 2 * d_sizes.margin;
        plan.young = true;
        load_segment(view, earlier, plan, d_work);
        int good = 0;
        if (stepped + step <= certain || !is_silent(rows, earlier, step - shortest, step)) {
            front_end::derotate(rows, 0, rows.rows);
            d_work.detector.detect(rows, earlier, false);
            const double noise_var =
                std::max(earlier.noise_var, typical_misfit(rows, earlier, step, rows.rows));
            good =
                step - 1 - find_misfit(rows, earlier, unsure_noise * noise_var, step - 1, -1, true);
        }
        if (good < step && stepped + step > certain) {
            // The misfit ends where the first symbols' echoes do.
            const bool at_frame = stepped + good <= certain + d_sizes.memory;
            good = std::clamp(at_frame ? certain - stepped : good + d_sizes.memory, 0, step);
            model.advance(d_sizes, -good);
            return stepped + good;
        }
        if (!fit_segment(view, plan, earlier, d_work).sound) {
            model.advance(d_sizes, -std::max(0, certain - stepped));
            return std::max(stepped, certain);
        }
        constexpr double tone_evidence = -0.3; // constant symbols can explain a tone well enough
        if (stepped >= certain && step >= 48 &&
            symbol_evidence(earlier, step, true, d_work) < tone_evidence)
            break;
        look_back(earlier, d_work);
        model = std::move(earlier);
        stepped += step;
    }
    return stepped;
}

link searcher::from_frame(const sample_view& view, acquisition found, double earliest)
{
    inherit_wander(found.model);
    if (d_sizes.scattered)
        improve_scattered(view, found);
    else
        learn_from_probe(view, found.model);
    const int per_symbol = d_sizes.shape.rows_per_symbol, lead_in = d_sizes.frame.learning.begin;
    link started(std::move(found.model));
    const auto mark_time = static_cast<double>(found.sample);
    started.lag =
        (mark_time + 0.5 - d_sizes.given.sps / 2 - started.model.time_of(d_sizes, -lead_in)) /
        d_sizes.sps;
    const double room = d_sizes.given.frame_length > 0
                            ? 0
                            : (mark_time + 0.5 - earliest) / started.model.period(d_sizes);
    const int wanted = static_cast<int>(std::clamp(room, 0., 1e6)) / per_symbol * per_symbol;
    int before = step_back(view, started.model, lead_in + wanted, lead_in) - lead_in;
    if (before % per_symbol != 0)
        started.model.advance(d_sizes, before-- % per_symbol);
    // Half of OQPSK's symbols are negated by its rotation.
    const bool negated = per_symbol == 2 && before / 2 % 2 != 0;
    started.model.carrier.level[0] += negated ? pi : 0;
    started.frames.push_back({before, negated ? -1.F : 1.F});
    started.trusted = started.last_frame = before + d_sizes.frame.learning.end;
    if (d_sizes.given.frame_length > 0)
        started.end = int64_t{d_sizes.given.frame_length} * per_symbol;
    return started;
}

//! The first stretch from `from` on whose power is steady.
searcher::run searcher::steady_run(const sample_view& view, int64_t from, int64_t end) const
{
    const auto block = static_cast<int>(block_rows * d_sizes.sps);
    run found{from, from, 0, 0, true};
    double total = 0;
    for (; found.rows < d_sizes.blind_rows; found.next += block, found.rows += block_rows) {
        if (found.next + block > end) {
            found.closed = view.ended || end < view.end;
            found.next = found.closed ? end : found.next;
            break;
        }
        double power = 0;
        for (int antenna = 0; antenna < d_sizes.antennas; ++antenna)
            power += d_work.front.typical_power(view.at(antenna, found.next), block);
        const double usual = found.rows > 0 ? total * block_rows / found.rows : power;
        if (!(power > 0 && power < 3 * usual && usual < 4 * power)) {
            found.power = usual;
            found.rows -= found.rows > least_run ? block_rows : 0; // it may hold part of the change
            found.next += found.rows == 0 ? block : 0;
            return found;
        }
        total += power;
    }
    found.power = total * block_rows / std::max(1, found.rows);
    return found;
}

std::optional<link> searcher::resume(const sample_view& view, const run& samples, double& evidence)
{
    const link_model& last = d_last->model;
    double power = 0;
    for (int antenna = 0; antenna < d_sizes.antennas; ++antenna)
        power += 1 / squared(last.gain[antenna]);
    constexpr double faintest = 0.1;
    const double gap = (static_cast<double>(samples.begin) - last.time) / last.period(d_sizes);
    if (samples.power < faintest * power || gap > 1e9)
        return std::nullopt;

    // The run's first block may hold the end of a silence.
    const int skipped = gap > block_rows && samples.rows > least_run ? block_rows : 0;
    const int per_symbol = d_sizes.shape.rows_per_symbol;
    const int64_t rows =
        (std::llround(std::max(gap, 0.)) + skipped + 3) / (2 * per_symbol) * (2 * per_symbol);
    link_model model = last;
    if (rows > least_run)
        std::fill(model.response.slope.begin(), model.response.slope.end(), 0);
    model.carrier.drift = rows > trial_rows ? 0 : model.carrier.drift;
    model.advance(d_sizes, rows);
    const link_model coasted = model;
    model.offset = trend(model.offset.size());
    const int count = std::min(trial_rows, samples.rows - skipped);
    if (!load_unknown(view, count, 0, count, model, d_work.rows, d_work))
        return std::nullopt;
    d_work.noise.carry_over(coasted, model);
    double total = 0;
    for (int b = 0; b < d_sizes.branches; ++b)
        total += energy(d_work.rows.samples[b], count) / static_cast<double>(count);
    model.noise_share = d_sizes.given.real ? 0.5 : 1;
    model.noise_var = std::clamp(total - model.energy(), 0.03 * total, 0.2 * total) /
                      (d_sizes.branches * model.noise_share);
    model.noise_covariance.clear();
    model.history = 0;
    model.trust(d_sizes, 16, trial_rows);
    model.carrier.spread.level =
        std::min(coasted.carrier.spread.level + (d_last->ambiguous ? 1 : 0.01), 0.2) *
        (d_sizes.given.real ? 0 : 1);
    model.clock.spread.slope = std::min(model.clock.spread.slope, coasted.clock.spread.slope);
    model.clock.spread.level += d_sizes.has_clock && d_last->ambiguous ? 0.1 : 0;
    inherit_wander(model);

    std::optional<trial> found = try_model(view, model, count, false);
    // Another channel may be fitted a little, at a far lower SNR; that is not this signal going on.
    const double snr = last.energy() / last.noise_var;
    if (!found || (found->evidence < clear_evidence &&
                   found->model.energy() < snr * found->model.noise_var / 4))
        return std::nullopt;
    evidence = found->error < clean_error ? HUGE_VAL : found->evidence + clear_evidence;
    link started(std::move(found->model));
    started.lag = d_last->lag;
    const double margin = pi / d_sizes.symmetry;
    const double moved = wrapped(started.model.carrier.level[0] - coasted.carrier.level[0]);
    // EM may have found its way to another channel altogether.
    constexpr double same_channel = 0.7;
    const link_model& now = started.model;
    const double likeness =
        inner_product(now.taps(), model.taps(), d_sizes.response_size()).real() /
        std::sqrt(now.energy() * model.energy());
    started.ambiguous = d_last->ambiguous || likeness < same_channel ||
                        std::abs(moved) + 3 * std::sqrt(coasted.carrier.spread.level) > margin;
    for (const link::frame& each : d_last->frames)
        if (!started.ambiguous)
            started.frames.push_back({each.start - d_last->row - rows, each.turn});
    return started;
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
        const run samples =
            steady_run(view, std::max(view.begin, static_cast<int64_t>(std::ceil(d_from))), end);
        const bool worth_trying = samples.closed
                                      ? samples.rows >= least_run && samples.rows > d_tried_rows
                                      : samples.rows >= std::max(2 * least_run, 2 * d_tried_rows);
        std::optional<link> started;
        double to_beat = 0;
        if (worth_trying && d_last && d_tried_rows == 0)
            started = resume(view, samples, to_beat);
        const bool continuous =
            d_last && d_last->row >= continuous_rows && samples.rows >= trial_rows;
        if (worth_trying && to_beat < HUGE_VAL && (blind || continuous)) {
            // The first block may hold the end of a silence.
            const int skipped = samples.rows > trial_rows ? block_rows : 0;
            if (auto found =
                    try_blind(view, samples.begin + static_cast<int64_t>(skipped * d_sizes.sps),
                              samples.rows - skipped, false);
                found && (!started || found->evidence > to_beat)) {
                started.emplace(std::move(found->model));
                started->lag = started->model.strongest_tap(d_sizes) +
                               (d_last ? d_last->lag - d_last->model.strongest_tap(d_sizes) : 0);
                started->ambiguous = true;
            }
        }
        if (started) {
            started->ambiguous =
                started->ambiguous && !blind && !d_sizes.shape.differential && d_sizes.symmetry > 1;
            const int turn = 2 * d_sizes.shape.rows_per_symbol; // OQPSK's signs repeat after this
            const double room =
                (started->output_time(d_sizes, 0) - earliest) / started->model.period(d_sizes);
            const int wanted = static_cast<int>(std::clamp(room + 0.5, 0., 1e6));
            int before = step_back(view, started->model, wanted, 0);
            if (turn > 2) {
                started->model.advance(d_sizes, before % turn);
                before -= before % turn;
            }
            for (link::frame& each : started->frames)
                each.start += before;
            d_from +=
                block_rows * d_sizes.sps; // should it end at once, the search must still move on
            started->trusted = started->confirmed = before + block_rows;
            return started;
        }
        d_tried_rows = worth_trying ? samples.rows : d_tried_rows;
        if (!samples.closed)
            break;
        d_from = std::max(d_from + 1, static_cast<double>(samples.next));
    }
    return std::nullopt;
}

} // namespace gr::emmp::equalizer
