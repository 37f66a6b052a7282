// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/frame_start.h"

namespace gr::emmp::equalizer {
namespace {

// Rows in which EM can climb from a rough channel, among the most points.
constexpr int long_trial = 2048;
// It is run again so often at most, while its score rises by this many nats a symbol.
constexpr int most_climbs = 8;
constexpr double least_rise = 0.005;

} // namespace

frame_start::frame_start(workspace& work, trained_start& trained, blind_search& blind)
    : d_sizes(work.rows.sizes), d_work(work), d_trained(trained), d_blind(blind)
{
    if (d_sizes.scattered)
        d_check.emplace(d_sizes, work);
}

bool frame_start::is_safe(const trained_start::result& found)
{
    const link_model& model = found.model;
    return !d_sizes.scattered && !d_trained.is_short() && model.whitener.empty() &&
           model.impulse_share == 0 && plan_fit(model, trial_rows, true, d_work).reliable;
}

//! Pilots that lie a fixed way apart fit as well at any rate that turns them by whole cycles. Small
//! rates are likelier, and come first.
bool frame_start::try_aliases(const sample_view& view, link_model model, std::optional<trial>& best)
{
    const auto is_clean = [&](const link_model& tried) {
        return keep_better(best, try_model(view, tried, trial_rows, true, d_work));
    };
    const double step = d_trained.ambiguity();
    if (is_clean(model))
        return true;
    if (step == 0)
        return false;
    const int own =
        static_cast<int>(std::lround((model.carrier.slope[0] - d_sizes.shape.rotation) / step));
    for (int i = 0; i <= 2 * std::lround(layout::widest_rate / step); ++i) {
        const int alias = alternating(i);
        link_model turned = model;
        turned.add_rate(d_sizes, (alias - own) * step);
        if (alias != own && is_clean(turned))
            return true;
    }
    return false;
}

//! Among many points EM creeps at first, and would pass for converged.
std::optional<trial> frame_start::climb(const sample_view& view, link_model model)
{
    std::optional<trial> reached;
    for (int round = 0; round < most_climbs; ++round) {
        model.history = 0;
        std::optional<trial> next = try_model(view, model, long_trial, true, d_work);
        const bool rises = next && (!reached || next->score > reached->score + least_rise);
        if (keep_better(reached, std::move(next)) || !rises)
            break;
        model = reached->model;
        model.response.spread.level += model.noise_var / link_model::rough_rows;
    }
    return reached;
}

//! Among echoes, scattered pilots give only a rough channel. A blind start gives a better one, and
//! the pilots then its delay and rotation.
std::optional<trial> frame_start::improve_scattered(const sample_view& view,
                                                    int64_t sample,
                                                    const link_model& rough,
                                                    const medium& known)
{
    std::optional<trial> best;
    if (keep_better(best, try_model(view, rough, trial_rows, true, d_work)))
        return best;
    const auto rows = static_cast<int>(
        std::min<double>(d_sizes.blind_rows, static_cast<double>(view.end - sample) / d_sizes.sps -
                                                 2 * d_sizes.margin));
    for (link_model& model : d_blind.guess_with_pilots(view, sample, rows)) {
        knot& at = d_work.rows.knots[0];
        d_work.rows.set_taps(at, model.response.level.data(), model.response.slope.data());
        const auto row =
            static_cast<int>(std::lround((static_cast<double>(sample) - model.time) / d_sizes.sps));
        const auto frame =
            d_check->find(view, model, {at, model.carrier.level[0], model.carrier.slope[0]}, row);
        if (!frame)
            continue;
        const double symmetry = 2 * pi / d_sizes.symmetry;
        model.advance(d_sizes, frame->row + d_sizes.frame.learning.begin);
        model.carrier.level[0] +=
            symmetry * std::round((frame->phase - model.carrier.level[0]) / symmetry);
        known.impose_on(model);
        if (try_aliases(view, model, best))
            return best;
        // While all fit poorly, the best alias is so by chance, and the smallest rate is likeliest.
        if (const double step = d_trained.ambiguity();
            step > 0 && !(best && best->is_plausible())) {
            model.add_rate(
                d_sizes,
                -step * std::round((model.carrier.slope[0] - d_sizes.shape.rotation) / step));
            keep_better(best, climb(view, std::move(model)));
        }
    }
    if (!(best && best->is_plausible()))
        try_aliases(view, rough, best);
    if (best && !best->is_clean())
        keep_better(best, climb(view, best->model));
    return best;
}

std::optional<trial> frame_start::improve(const sample_view& view,
                                          int64_t sample,
                                          const trained_start::result& found,
                                          const medium& known)
{
    std::vector<link_model> guesses{found.model};
    guesses.insert(guesses.end(), found.others.begin(), found.others.end());
    for (link_model& each : guesses)
        known.impose_on(each);
    if (d_sizes.scattered)
        return improve_scattered(view, sample, guesses[0], known);

    if (!d_sizes.given.real)
        guesses.push_back(with_poor_oscillator(guesses[0]));
    std::optional<trial> best;
    for (const link_model& each : guesses)
        if (keep_better(best, grow_model(view, each, d_work)))
            break;
    return best;
}

} // namespace gr::emmp::equalizer
