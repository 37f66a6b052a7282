// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/blind_search.h"

namespace gr::emmp::equalizer {
namespace {

// Few points can be acquired from few rows, over which the channel and the carrier move less; and a
// burst may lie among noise of its own power. Many points need more rows.
constexpr int short_piece = 512, long_piece = 1024;

// Nats a symbol by which two trials of one signal may differ.
constexpr double chance_gain = 0.1;

} // namespace

blind_start& blind_search::starts()
{
    return d_starts ? *d_starts : d_starts.emplace(d_sizes, d_work);
}

bool blind_search::attempt(const sample_view& view,
                           int64_t first,
                           int rows,
                           int skew,
                           double lead,
                           const medium& known,
                           std::optional<trial>& best)
{
    const int most_rows = std::min(trial_rows, rows - 2 * d_sizes.margin);
    std::optional<trial> own;
    const auto is_clean = [&](link_model model) {
        std::optional<trial> tried = try_model(view, std::move(model), most_rows, false, d_work);
        return tried && tried->is_plausible() && keep_better(own, std::move(tried));
    };
    const auto try_starts = [&] {
        for (int start = 0; start < modulus_equalizer::starts; ++start) {
            std::optional<link_model> model = starts().find(start);
            if (!model)
                continue;
            known.impose_on(*model);
            if (is_clean(*model) ||
                (d_sizes.many_points() && is_clean(with_poor_oscillator(*model))))
                return true;
        }
        return false;
    };
    bool loaded = false;
    const auto try_assuming = [&](blind_start::assumptions assumed) {
        if (!starts().load(view, first, rows, assumed))
            return false;
        loaded = true;
        // Most clocks are near enough to their nominal rate to be followed from there.
        assumed.nominal_clock = true;
        return try_starts() || (starts().doubts_clock() &&
                                starts().load(view, first, rows, assumed) && try_starts());
    };
    // Whitening antennas together nulls a jammer, but leaves each of them little of the signal.
    if (d_sizes.antennas == 1 || !try_assuming({skew, false, false, true}))
        try_assuming({skew});
    if (own)
        try_aliases(view, own);
    // A first trial learns only most of an image, and a skew would win by the rest.
    if (own && (!own->is_clean() || (skew == 0 && !own->model.image.empty())))
        keep_better(own, try_again(view, own->model, most_rows, d_work));
    // Where the channel keeps I and Q apart, any skew fits as well as none, and pairs those of
    // different symbols.
    if (own && skew != 0)
        own->score -= chance_gain;
    if (own && (!best || own->score > best->score + lead))
        best = std::move(own);
    return loaded;
}

//! APSK's outer ring fits at several carriers and phases, and a blind equalizer's output may be too
//! rough for the inner ones to choose among them.
void blind_search::try_aliases(const sample_view& view, std::optional<trial>& best)
{
    const int order = starts().line_order(), turns = order / d_sizes.symmetry;
    const link_model found = best->model;
    for (int i = 1; i < turns * turns && !best->is_clean(); ++i) {
        link_model model = found;
        model.add_rate(d_sizes, 2 * pi * alternating(i / turns) / order);
        model.carrier.level[0] += 2 * pi * (i % turns) / order;
        model.history = 0;
        if (std::abs(model.carrier.slope[0]) < layout::widest_rate)
            keep_better(best, try_model(view, std::move(model), best->rows, false, d_work));
    }
}

std::optional<trial>
blind_search::find(const sample_view& view, int64_t first, int rows, const medium& known)
{
    std::optional<trial> best;
    const auto try_at = [&](int offset, int length, int skew = 0) {
        const double lead = offset > 0 ? chance_gain : 0; // the way back from there may fail
        return attempt(view, first + static_cast<int64_t>(offset * d_sizes.sps), length, skew, lead,
                       known, best);
    };
    const auto found = [&](double score) {
        return best && (best->is_clean() || best->score > score);
    };

    const bool many = d_sizes.many_points(), is_long = rows > 2 * short_piece;
    const int piece = many ? long_piece : short_piece, stride = 3 * piece / 2;
    if (is_long && !many)
        try_at(0, piece);
    const bool not_gaussian = found(HUGE_VAL) || try_at(0, rows);
    // A piece that ends soon after a burst begins gives a marginal model, so the search goes on.
    // Among few points, the last piece ends with the rows.
    const int last = rows - piece, end = last + (many ? 1 : stride);
    for (int offset = many ? 0 : stride;
         last > piece && (not_gaussian || !many) && offset < end && !found(trial::clear_evidence);
         offset += stride)
        try_at(std::min(offset, last), piece);
    // Part of a skew may have passed for an image, with I and Q of different symbols put together.
    const bool imaged = best && !best->model.image.empty();
    if (is_long && not_gaussian && !d_sizes.symbols.is_real)
        for (int skew = -layout::widest_skew; skew <= layout::widest_skew; ++skew)
            if (skew != 0 && (imaged || !found(trial::clear_evidence)))
                try_at(0, rows, skew * d_sizes.phases);
    return best;
}

std::vector<link_model>
blind_search::guess_with_pilots(const sample_view& view, int64_t first, int rows)
{
    std::vector<link_model> guesses;
    const bool loaded = starts().load(view, first, rows, {0, true});
    for (int start = 0; loaded && start < modulus_equalizer::starts; ++start)
        if (std::optional<link_model> model = starts().find(start))
            guesses.push_back(std::move(*model));
    return guesses;
}

} // namespace gr::emmp::equalizer
