// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/resume.h"

#include "equalizer/acquire/fresh_model.h"
#include "equalizer/acquire/trial.h"

namespace gr::emmp::equalizer {
namespace {

// Samples with less than this share of the link's power are its silence.
constexpr double faintest = 0.1;
constexpr double longest_gap = 1e9; // rows

// What the taps do not explain of the power is taken for noise, within these shares: with less EM
// could not move, and with more it would not start.
constexpr double least_noise = 0.03, most_noise = 0.2;

// Variances of the phase, in radians squared: what a dropout adds, and the most that the tracker
// can start from. And of the clock after a retune, in rows squared.
constexpr double dropout_phase_var = 0.01, most_phase_var = 0.2, retune_clock_var = 0.1;

// EM may find its way to another channel altogether: one that correlates less with the old one, or
// has a far lower SNR.
constexpr double same_channel = 0.7, same_snr = 0.25;

//! The link's model `rows` later. Slopes that were measured on short stretches do not carry far.
link_model coast(const layout& sizes, link_model model, int64_t rows)
{
    if (rows > steady_run::least_rows)
        std::fill(model.response.slope.begin(), model.response.slope.end(), 0);
    model.carrier.drift = rows > trial_rows ? 0 : model.carrier.drift;
    model.advance(sizes, rows);
    return model;
}

//! The coasted model's channel, with the level and the noise of `count` new rows.
std::optional<link_model>
renew(const sample_view& view, const link_model& coasted, bool retuned, int count, workspace& work)
{
    const layout& sizes = work.rows.sizes;
    link_model model = coasted;
    model.offset = trend(model.offset.size());
    if (!load_unknown(view, count, 0, count, model, work.rows, work))
        return std::nullopt;
    work.noise.carry_over(coasted, model);

    double total = 0;
    for (int b = 0; b < sizes.branches; ++b)
        total += energy(work.rows.samples[b], count) / static_cast<double>(count);
    model.noise_share = sizes.given.real ? 0.5 : 1;
    model.noise_var = std::clamp(total - model.energy(), least_noise * total, most_noise * total) /
                      (sizes.branches * model.noise_share);
    model.noise_covariance.clear();
    model.history = 0;
    model.trust(sizes, link_model::rough_rows, trial_rows);
    if (!sizes.given.real)
        model.carrier.spread.level =
            retuned ? most_phase_var
                    : std::min(coasted.carrier.spread.level + dropout_phase_var, most_phase_var);
    model.clock.spread.slope = std::min(model.clock.spread.slope, coasted.clock.spread.slope);
    model.clock.spread.level += sizes.has_clock && retuned ? retune_clock_var : 0;
    return model;
}

} // namespace

std::optional<resumed_link> resume(const sample_view& view,
                                   const link& last,
                                   const steady_run& samples,
                                   const medium& known,
                                   workspace& work)
{
    const layout& sizes = work.rows.sizes;
    double power = 0;
    for (int antenna = 0; antenna < sizes.antennas; ++antenna)
        power += 1 / squared(last.model.gain[antenna]);
    const double gap =
        (static_cast<double>(samples.begin) - last.model.time) / last.model.period(sizes);
    if (samples.power < faintest * power || gap > longest_gap)
        return std::nullopt;

    // The run's first block may hold the end of a silence.
    const bool skips = gap > steady_run::block_rows && samples.rows > steady_run::least_rows;
    const int skipped = skips ? steady_run::block_rows : 0;
    const int cycle = sizes.shape.rows_per_cycle();
    const int64_t rows = (std::llround(std::max(gap, 0.)) + skipped + 3) / cycle * cycle;
    const link_model coasted = coast(sizes, last.model, rows);
    const int count = std::min(trial_rows, samples.rows - skipped);
    std::optional<link_model> model = renew(view, coasted, last.ambiguous, count, work);
    if (!model)
        return std::nullopt;
    known.impose_on(*model);

    std::optional<trial> found = try_model(view, *model, count, false, work);
    if (!found || !found->is_plausible() ||
        (found->is_marginal() && found->model.snr() < same_snr * last.model.snr()))
        return std::nullopt;
    const double to_beat = found->is_clean() ? HUGE_VAL : found->score + trial::clear_evidence;

    link started(std::move(found->model));
    const link_model& now = started.model;
    started.lag = last.lag;
    started.marginal = found->is_marginal();
    const double moved = wrapped(now.carrier.level[0] - coasted.carrier.level[0]);
    const double likeness = inner_product(now.taps(), model->taps(), sizes.response_size()).real() /
                            std::sqrt(now.energy() * model->energy());
    // Taps that fade may have turned too; and a link that ran on into noise has lost its phase.
    const double phase_var =
        coasted.carrier.spread.level + coasted.response.spread.level / coasted.energy();
    started.ambiguous = last.ambiguous || likeness < same_channel ||
                        last.model.snr() < same_snr * now.snr() ||
                        std::abs(moved) + 3 * std::sqrt(phase_var) > pi / sizes.symmetry;
    for (const link::frame& each : last.frames)
        if (!started.ambiguous)
            started.frames.push_back({each.start - last.row - rows, each.turn});
    return resumed_link{std::move(started), to_beat};
}

} // namespace gr::emmp::equalizer
