// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/trial.h"

#include "equalizer/core/change_point.h"
#include "equalizer/core/edges.h"

namespace gr::emmp::equalizer {
namespace {

// Nats a symbol, and in all, by which noise now and then seems to be of the constellation.
constexpr double chance_evidence = 0.04, chance_total = 12;
constexpr double clean_error = 2e-3;

// Rows that a fit needs before it can tell a misfit from its own errors.
constexpr int unchecked_rows = 64;
// A model grows by this many rows at first, and to this many in all.
constexpr int first_growth = 24, grown_rows = 256;

// Multiplies the variances of a model whose decisions may have been wrong.
constexpr double relearning = 4;

// Radians squared a row: about the most that 16-QAM can be tracked through unawares.
constexpr double poor_oscillator = 1e-3;
// A clock whose rate is known to this variance drifts by under a tenth of a row in a trial.
constexpr double known_clock_rate = 1e-7;

void fill_known(segment& rows)
{
    const pattern& frame = rows.sizes.frame;
    for (int k = 0; k < rows.rows; ++k)
        if (const cfloat symbol = frame.at(frame.learning.begin + k); symbol != cfloat{})
            rows.known[k] = pack(symbol);
}

int rows_in_view(const sample_view& view, const link_model& model, int most, const workspace& work)
{
    const double rows =
        (static_cast<double>(view.end) - model.time) / model.period(work.rows.sizes);
    return static_cast<int>(std::clamp<double>(rows - work.front.guard_rows(), 0, most));
}

std::optional<trial>
fit_trial(const sample_view& view, link_model model, const fit_plan& plan, workspace& work)
{
    segment& rows = work.rows;
    const fit_summary summary = fit_segment(view, plan, model, work);
    if (!summary.learned)
        return std::nullopt;
    const int count = std::max(1, rows.rows - rows.sizes.memory);
    const double evidence = symbol_evidence(model, count, true, work);
    const double error = sum(rows.error.data(), count) / static_cast<double>(count);
    const double net = evidence - model.price_of_wander();
    const double score = std::min(net, net * count / plan.rows) - 1 / std::sqrt(count);
    if (!std::isfinite(score))
        return std::nullopt;
    look_back(model, work);
    return trial{std::move(model), evidence, score, error, rows.rows};
}

} // namespace

bool trial::is_plausible() const
{
    return evidence > chance_evidence && evidence * rows > chance_total && score > 0;
}

bool trial::is_clean() const
{
    return is_plausible() && error < clean_error && score > evidence / 2;
}

bool keep_better(std::optional<trial>& best, std::optional<trial> other)
{
    if (other && (!best || other->score > best->score))
        best = std::move(other);
    return best && best->is_clean();
}

std::optional<trial>
try_model(const sample_view& view, link_model model, int most_rows, bool framed, workspace& work)
{
    most_rows = rows_in_view(view, model, most_rows, work);
    if (most_rows < unchecked_rows)
        return std::nullopt;
    fit_plan plan = plan_fit(model, most_rows, true, work);
    if (model.clock.spread.slope < known_clock_rate)
        plan.rows = plan.track ? most_rows : std::max(plan.rows, most_rows / 2);
    plan.check_from = std::min(unchecked_rows, plan.rows);
    plan.check_to = plan.rows;
    load_segment(view, model, plan, work);
    if (framed)
        fill_known(work.rows);
    return fit_trial(view, std::move(model), plan, work);
}

std::optional<trial>
try_again(const sample_view& view, link_model model, int most_rows, workspace& work)
{
    model.history = 0;
    std::optional<trial> tried = try_model(view, model, most_rows, false, work);
    segment& rows = work.rows;
    const int end = rows.rows - rows.sizes.memory, late = end - unchecked_rows;
    if (!tried || late <= 0)
        return tried;
    const double noise_var = typical_misfit(rows, tried->model, late, end);
    if (find_misfit(rows, tried->model, noise_var, late, -1) < 0)
        return tried;
    link_model later = tried->model;
    later.time = model.time; // that the fit's clock counts from
    absorb(later, late, work);
    later.noise_var = noise_var;
    later.history = 0;
    keep_better(tried, try_model(view, std::move(later), most_rows, false, work));
    return tried;
}

std::optional<trial> grow_model(const sample_view& view, link_model model, workspace& work)
{
    segment& rows = work.rows;
    const layout& sizes = rows.sizes;
    const int probe = sizes.frame.learning.size();
    const int burst = sizes.given.frame_length * sizes.shape.rows_per_symbol;
    const int most =
        rows_in_view(view, model,
                     std::min(probe + grown_rows, burst > 0 ? burst - sizes.frame.learning.begin
                                                            : layout::longest_segment),
                     work);
    // Known symbols alone can show the noise and the front end, if there are enough of them.
    constexpr int known_per_tap = 4;
    const bool enough_known = sizes.frame.learning.known >= known_per_tap * sizes.span();

    std::optional<trial> grown;
    for (int count = std::min(most, enough_known ? probe : probe + first_growth), held = 0;
         count > held; count = std::min(most, std::max(2 * count, probe + first_growth))) {
        fit_plan plan = plan_fit(model, count, true, work);
        plan.rows = count;
        plan.track = count > probe;
        plan.manner = {false, true};
        plan.learn_wander = count <= probe || count == most;
        plan.check_from = std::max(held, std::min(count, probe + first_growth));
        plan.check_to = count;
        load_segment(view, model, plan, work);
        const int quiet = find_silence(rows, model, std::min(count, probe), count);
        if (quiet < count)
            rows.resize(plan.rows = plan.check_to = std::max(probe, quiet - sizes.memory));
        fill_known(rows);
        open_link(rows, model, true);
        std::optional<trial> longer = fit_trial(view, model, plan, work);
        if (!longer)
            break;
        grown = std::move(longer);
        held = grown->rows;
        // The same rows will be learned from again, and must not count twice.
        link_model& learned = grown->model;
        for (trend* each : {&learned.clock, &learned.carrier, &learned.response, &learned.offset})
            each->spread.scale(relearning);
        if (held < count) {
            // The rows that a misfit cuts off count against it; those of a silence do not.
            grown->score *=
                quiet < count && held == plan.rows ? 1 : static_cast<double>(plan.rows) / most;
            break;
        }
        model = grown->model;
        model.history = 0;
    }
    return grown;
}

link_model with_poor_oscillator(link_model model)
{
    model.carrier.noise.level += poor_oscillator;
    return model;
}

} // namespace gr::emmp::equalizer
