// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/resume.h"

#include "equalizer/acquire/fresh_model.h"

namespace gr::emmp::equalizer {
namespace {

// Samples with less than this share of the link's power are its silence.
constexpr double faintest = 0.1;
constexpr double longest_gap = 1e9; // rows

// The first noise variance lies within these shares of the power: with less EM could not move, and
// with more it would not start.
constexpr double least_noise = 0.01, most_noise = 0.2;

// Rows on which the carrier's phase is searched, in steps of this share of the points' distance.
constexpr int phase_rows = 64;
constexpr double phase_step = 0.35;

// Nats a symbol that a model of the last link is favoured by, as it keeps the delay and rotation.
constexpr double continuity = 0.1;

// Another channel correlates less with the old one.
constexpr double same_channel = 0.7;

//! The link's model `rows` later. Slopes that were measured on short stretches do not carry far.
link_model coast(const layout& sizes, link_model model, int64_t rows)
{
    if (std::abs(rows) > steady_run::least_rows)
        std::fill(model.response.slope.begin(), model.response.slope.end(), 0);
    model.carrier.drift = std::abs(rows) > trial_rows ? 0 : model.carrier.drift;
    model.advance(sizes, rows);
    return model;
}

//! The power of a row in the loaded segment, after the model has been given any new DC.
double level_offset(segment& rows, link_model& model)
{
    constexpr double by_chance = 9; // three standard deviations, squared
    const layout& sizes = rows.sizes;
    const double count = rows.rows * sizes.phases;
    double total = 0;
    for (int a = 0; a < sizes.antennas; ++a) {
        complex_d mean;
        double power = 0;
        for (int b = a; b < sizes.branches; b += sizes.antennas) {
            const planar white = (*rows.white)[b];
            mean += complex_d(sum(white.re, rows.rows), sum(white.im, rows.rows)) / count;
            power += energy(white, rows.rows) / count;
        }
        power -= std::norm(mean);
        complex_d& offset = reinterpret_cast<complex_d*>(model.offset.level.data())[a];
        offset = std::norm(mean - offset) * rows.rows > by_chance * power ? mean : offset;
        total += power * sizes.phases;
    }
    return total;
}

//! Opens a model to be learned afresh, with this much noise in a row.
void reopen(const layout& sizes, link_model& model, double noise)
{
    const double clock_rate_var = model.clock.spread.slope, clock_var = model.clock.spread.level;
    model.noise_var = std::clamp(noise, least_noise * model.energy(), most_noise * model.energy()) /
                      (sizes.branches * model.noise_share);
    model.noise_covariance.clear();
    model.history = 0;
    model.trust(sizes, link_model::rough_rows, trial_rows);
    model.clock.spread.slope = std::min(model.clock.spread.slope, clock_rate_var);
    model.clock.spread.level += std::min(clock_var, 1.);
}

//! Turns the carrier to where the first rows lie nearest to some symbols.
void find_phase(const sample_view& view, link_model& model, workspace& work)
{
    segment& rows = work.rows;
    const double range = 2 * pi / rows.sizes.symmetry;
    const int tries = rows.sizes.given.real
                          ? 0
                          : static_cast<int>(std::ceil(
                                range / (phase_step * std::sqrt(rows.sizes.symbols.min_distance))));
    rows.begin(model, phase_rows);
    work.front.load(view, model, rows);
    const double first = model.carrier.level[0];
    float least = HUGE_VALF;
    for (int i = 0; i < tries; ++i) {
        front_end::derotate(rows, 0, rows.rows);
        work.detector.detect_quickly(rows, model, false);
        const int edge = std::min(rows.sizes.memory, phase_rows / 2);
        if (const float misfit = sum(rows.misfit.data() + edge, phase_rows - edge);
            misfit < least) {
            least = misfit;
            model.carrier.level[0] = first + i * range / tries;
        }
        std::for_each(&rows.phase[0], &rows.phase[phase_rows + 1],
                      [&](float& phase) { phase += static_cast<float>(range / tries); });
    }
}

} // namespace

void enter_last_model(const sample_view& view,
                      const link_model& last,
                      const steady_run& samples,
                      const medium& known,
                      workspace& work,
                      contest& field)
{
    segment& rows = work.rows;
    const layout& sizes = rows.sizes;
    double power = 0;
    for (int antenna = 0; antenna < sizes.antennas; ++antenna)
        power += 1 / squared(last.gain[antenna]);
    const double gap = (static_cast<double>(samples.begin) - last.time) / last.period(sizes);
    if (samples.power < faintest * power || std::abs(gap) > longest_gap)
        return;

    // The run's first block may hold the end of a silence, and its first rows the change.
    const bool skips =
        std::abs(gap) > steady_run::block_rows && samples.rows > steady_run::least_rows;
    const int skipped = skips ? steady_run::block_rows : sizes.span();
    const int count = std::min(trial_rows, samples.rows - skipped);
    const link_model coasted =
        coast(sizes, last,
              std::llround(gap < -steady_run::block_rows ? gap : std::max(gap, 0.)) + skipped);
    const auto enter = [&](link_model model, double noise) {
        reopen(sizes, model, noise);
        known.impose_on(model);
        find_phase(view, model, work);
        return field.enter(std::move(model), count, false, continuity);
    };

    // What the power has changed by is the signal's gain, or else noise.
    link_model model = coasted;
    rows.begin(model, count);
    work.front.load(view, model, rows);
    const double total = level_offset(rows, model);
    const double noise = model.noise_var * model.noise_share * sizes.branches;
    const double rise = (total - noise) / model.energy();
    link_model scaled = model;
    for (float& gain : scaled.gain)
        gain /= static_cast<float>(std::sqrt(rise));
    for (double& offset : scaled.offset.level)
        offset /= std::sqrt(rise);
    if (!(total - noise > faintest * model.energy()) || enter(std::move(scaled), noise / rise))
        return;
    if (!sizes.may_be_jammed()) {
        enter(model, total - model.energy());
        return;
    }

    model = coasted;
    model.offset = trend(model.offset.size());
    if (!load_unknown(view, count, 0, count, model, rows, work.front, work.noise))
        return;
    work.noise.carry_over(coasted, model);
    model.noise_share = sizes.given.real ? 0.5 : 1;
    const double whitened = level_offset(rows, model);
    enter(model, whitened - model.energy());
}

std::optional<alignment>
align(const layout& sizes, const link& last, const link_model& model, noise_learner& noise)
{
    const double gap = (model.time - last.model.time) / last.model.period(sizes);
    if (!(std::abs(gap) < longest_gap))
        return std::nullopt;
    const link_model coasted = coast(sizes, last.model, std::llround(gap));
    const std::vector<complex_d> before = noise.channel(coasted);
    const std::vector<complex_d>& now = noise.channel(model);

    const int length = sizes.span() * sizes.phases;
    complex_d peak;
    int shift = 0;
    for (int by = 1 - length; by < length; ++by) {
        complex_d total;
        for (int a = 0; a < sizes.antennas; ++a)
            for (int x = std::max(0, -by); x < std::min(length, length - by); ++x)
                total += now[whitening_map::index(sizes, a, x)] *
                         std::conj(before[whitening_map::index(sizes, a, x + by)]);
        if (std::norm(total) > std::norm(peak)) {
            peak = total;
            shift = by;
        }
    }
    const int size = sizes.response_size();
    if (!(std::norm(peak) > squared(same_channel) * squared_norm(now.data(), size) *
                                squared_norm(before.data(), size)))
        return std::nullopt;

    const double late = (model.time - coasted.time) / sizes.sps;
    const int64_t ahead = std::llround(late - static_cast<double>(shift) / sizes.phases);
    const double step = 2 * pi / sizes.symmetry;
    const double turn = std::arg(peak) + model.carrier.level[0] - coasted.carrier.at(late);
    // Taps that fade may have turned too.
    const double variance =
        coasted.carrier.spread.level + coasted.response.spread.level / coasted.energy();
    return alignment{
        last.row + std::llround(gap) + ahead, last.lag + static_cast<double>(ahead) - late,
        static_cast<int>(std::lround(turn / step)), std::remainder(turn, step), variance};
}

} // namespace gr::emmp::equalizer
