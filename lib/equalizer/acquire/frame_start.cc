// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/frame_start.h"

#include "equalizer/acquire/steady_run.h"

namespace gr::emmp::equalizer {
namespace {

// Nats a symbol by which a signal with no frame must do better than the frame's.
constexpr double frame_advantage = 0.3;

// Log-odds from the known symbols alone, under which a mark is not worth a fit of its data.
constexpr double least_odds = 2;

} // namespace

frame_start::frame_start(workspace& work, blind_search& blind)
    : d_sizes(work.rows.sizes), d_work(work), d_blind(blind),
      d_trained(d_sizes, work.front, work.noise), d_check(d_sizes, work.front),
      d_rows(d_sizes.scattered ? trial_rows : d_sizes.frame.learning.size() + data_rows)
{
}

//! Whether the known symbols have told enough for the data to be decided from the first on.
bool frame_start::is_safe(const link_model& model)
{
    return !d_sizes.scattered && !d_trained.is_short() && model.whitener.empty() &&
           model.impulse_share == 0 &&
           plan_fit(d_sizes, model, trial_rows, true, d_work.detector.chooser).reliable;
}

//! Pilots that lie a fixed way apart fit as well at any rate that turns them by whole cycles. The
//! data may be decided as surely at a wrong one, so all are compared.
void frame_start::enter_aliases(const link_model& model, contest& field)
{
    const double step = d_trained.ambiguity();
    if (step == 0)
        return;
    const double rate = model.carrier.slope[0] - d_sizes.shape.rotation;
    const auto own = static_cast<int>(std::lround(rate / step));
    // While all fit poorly, the best is so by chance; a rate costs this many nats a symbol for each
    // radian.
    constexpr double price_of_rate = 0.1;
    for (int i = 0; i <= 2 * std::lround(layout::widest_rate / step); ++i) {
        const int alias = alternating(i);
        const double change = (alias - own) * step,
                     saved = std::abs(rate) - std::abs(rate + change);
        // One that turns the data by a symmetry too fits alike, and would win by more EM.
        const bool is_alike = std::abs(std::remainder(change, 2 * pi / d_sizes.symmetry)) < 1e-6;
        if (is_alike && saved <= 0)
            continue;
        link_model turned = model;
        turned.add_rate(d_sizes, change);
        field.enter(std::move(turned), d_rows, true, price_of_rate * saved);
    }
}

void frame_start::enter_trained(trained_start::result& found, const medium& known, contest& field)
{
    bool settled = field.enter(found.model, d_rows, true);
    for (link_model& other : found.others) {
        known.impose_on(other);
        settled = settled || field.enter(std::move(other), d_rows, true);
    }
    if (!settled && !d_sizes.scattered)
        field.enter_unsteady(found.model, d_rows, true);
}

//! Gives a model the delay and rotation of the known symbols near a mark, and enters it. Returns
//! false if it shows none.
bool frame_start::enter_at_frame(const sample_view& view,
                                 int64_t sample,
                                 link_model& model,
                                 contest& field)
{
    const double row = (static_cast<double>(sample) - model.time) / model.period(d_sizes);
    const frame_check::result frame = d_check.find(view, model, static_cast<int>(std::lround(row)));
    if (frame.nats < least_odds)
        return false;
    model.advance(d_sizes, frame.row + d_sizes.frame.learning.begin);
    const double step = 2 * pi / (d_sizes.scattered ? d_sizes.symmetry : d_sizes.line_order);
    model.carrier.level[0] += step * std::round((frame.phase - model.carrier.level[0]) / step);
    if (!field.enter(model, d_rows, true))
        enter_aliases(model, field);
    return true;
}

//! Few known symbols among many echoes give only a rough channel. A blind start may give a better
//! one, and the known symbols then its delay and rotation. Or it shows a signal without the frame.
void frame_start::enter_blind(const sample_view& view,
                              int64_t sample,
                              const medium& known,
                              contest& field)
{
    const int burst = d_sizes.given.frame_length * d_sizes.shape.rows_per_symbol;
    const int rows =
        burst > 0 ? static_cast<int>(
                        std::min<double>(std::min(burst, d_sizes.blind_rows),
                                         static_cast<double>(view.end - sample) / d_sizes.sps))
                  : find_steady_run(d_sizes, view, std::max(sample, view.begin), view.end).rows -
                        2 * d_sizes.margin;
    if (rows < steady_run::least_rows)
        return;
    d_blind.propose(view, sample, rows, {0, d_sizes.scattered}, [&](link_model model) {
        known.impose_on(model);
        if (!enter_at_frame(view, sample, model, field))
            field.enter(std::move(model), std::min(rows, d_rows), false, -frame_advantage);
        return field.is_settled();
    });
}

std::optional<found_frame>
frame_start::find(const sample_view& view, int64_t sample, const prior& before, const medium& known)
{
    std::optional<trained_start::result> found = d_trained.find(view, sample);
    const double frame_nats = found ? found->evidence + before.log_odds : 0;
    const double rival_nats =
        std::min(before.rival_evidence * d_sizes.frame.learning.known, decisive_nats);
    // Among echoes, few or scattered symbols may not show until the data are decided.
    const bool faint = before.rival_evidence == 0 && (before.tagged || before.is_last_chance) &&
                       (d_sizes.scattered || d_trained.is_short());
    if (!faint && frame_nats - rival_nats < least_odds)
        return std::nullopt;

    contest field(view, d_work);
    if (found) {
        known.impose_on(found->model);
        if (frame_nats > decisive_nats + d_sizes.frame.learning.known && is_safe(found->model))
            return found_frame{std::move(found->model), sample, frame_nats, frame_nats,
                               before.tagged,           true};
        enter_trained(*found, known, field);
    }
    if (!field.is_settled())
        enter_blind(view, sample, known, field);
    if (field.has_signal() ? field.best.value().framed : found.has_value()) {
        link_model model = field.has_signal() ? field.best.value().model : found.value().model;
        model.history = 0;
        enter_aliases(model, field);
    }
    // It takes many rows to show scattered pilots, too.
    if (d_sizes.scattered && (!field.is_settled() || !before.tagged))
        field.refine(long_trial_rows);
    if (!field.best || !field.best->framed)
        return std::nullopt;

    hypothesis& best = *field.best;
    const double data_nats = (std::max(best.score, 0.) - before.rival_evidence) * best.rows;
    // The model has been fitted to the known symbols too, and they count as far as other rows hold
    // it.
    const double held = std::min(1., 0.5 * best.rows / d_sizes.response_size() - 0.5);
    const double log_odds = held * best.frame_nats + before.log_odds;
    const double nats = std::max(std::min(frame_nats, log_odds), 0.) + data_nats;
    // A tag is reason enough to give the symbols, though not to vouch for them.
    if (log_odds < 0 ||
        nats < (before.tagged && before.rival_evidence == 0 ? least_odds : decisive_nats))
        return std::nullopt;
    if (d_sizes.frame.hides_alias(d_sizes.symmetry))
        centre_carrier(d_sizes, best.model, d_work.noise);
    // Data that match most of a frame fit cleanly too.
    const double whole =
        std::min(decisive_nats, d_sizes.frame.finding.known * std::log(d_sizes.symbols.size()) - 1);
    const bool is_clean = best.is_clean() && best.frame_nats > whole;
    return found_frame{std::move(best.model), sample, log_odds, nats, before.tagged, is_clean};
}

} // namespace gr::emmp::equalizer
