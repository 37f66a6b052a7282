// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/blind_search.h"

namespace gr::emmp::equalizer {
namespace {

// Few points can be acquired from few rows, over which the channel and the carrier move less; and a
// burst may lie among noise of its own power. Many points need more rows.
constexpr int short_piece = 512, long_piece = 1024;

// Nats a symbol by which two fits of one signal may differ; and that a wrong model does not reach.
constexpr double chance_gain = 0.1, clear_score = 0.4;

//! One of over -19 dB, which is more than a working radio has.
bool has_large_image(const link_model& model)
{
    constexpr float large = 0.05F; // the energy of its filter
    return squared_norm(model.image.data(), static_cast<int>(model.image.size())) > large;
}

bool is_clear(const contest& field)
{
    return field.is_settled() || (field.best && field.best->score > clear_score);
}

} // namespace

blind_start& blind_search::starts()
{
    return d_starts ? *d_starts : d_starts.emplace(d_sizes, d_work.front, d_work.noise);
}

bool blind_search::propose(const sample_view& view,
                           int64_t first,
                           int rows,
                           blind_start::assumptions assumed,
                           const taker& take)
{
    bool loaded = false;
    const auto enough = [&](bool white_noise) {
        assumed.white_noise = white_noise;
        if (!starts().load(view, first, rows, assumed))
            return false;
        loaded = true;
        for (int start = 0; start < blind_start::candidates; ++start)
            if (std::optional<link_model> model = starts().find(start);
                model && take(std::move(*model)))
                return true;
        return false;
    };
    // A whitener nulls a jammer, but it flattens the signal too.
    if (!enough(true) && d_sizes.may_be_jammed())
        enough(false);
    return loaded;
}

bool blind_search::attempt(const sample_view& view,
                           int64_t first,
                           int rows,
                           int skew,
                           double prior,
                           const medium& known,
                           contest& field)
{
    const int most_rows = std::min(trial_rows, rows - d_sizes.margin);
    contest own(view, d_work);
    const bool loaded = propose(view, first, rows, {skew}, [&](link_model model) {
        known.impose_on(model);
        return own.enter(model, most_rows, false) ||
               ((d_sizes.many_points() || d_sizes.shape.is_gmsk) &&
                own.enter_unsteady(model, most_rows, false));
    });
    if (own.best && own.best->evidence > 0) {
        own.enter_aliases();
        // A first fit learns only most of an image, and a skew would win by the rest.
        if (!own.is_settled() || (skew == 0 && !own.best->model.image.empty()))
            own.refine(most_rows);
    }
    field.keep(std::move(own.best), prior);
    return loaded;
}

bool blind_search::run(
    const sample_view& view, int64_t first, int rows, const medium& known, contest& field)
{
    // The way back from a later piece may fail.
    const auto try_at = [&](int offset, int length) {
        return attempt(view, first + static_cast<int64_t>(offset * d_sizes.sps), length, 0,
                       offset > 0 ? -chance_gain : 0, known, field);
    };
    const bool many = d_sizes.many_points(), is_long = rows > 2 * short_piece;
    const int piece = many ? long_piece : short_piece, stride = 3 * piece / 2;
    if (is_long && !many)
        try_at(0, piece);
    const bool not_gaussian = field.is_settled() || try_at(0, rows);
    // A piece that ends soon after a burst begins gives a poor model, so the search goes on. Among
    // few points, the last piece ends with the rows.
    const int last = rows - piece, end = last + (many ? 1 : stride);
    for (int offset = many ? 0 : stride;
         last > piece && (not_gaussian || !many) && offset < end && !is_clear(field);
         offset += stride)
        try_at(std::min(offset, last), piece);
    return not_gaussian;
}

void blind_search::run_skewed(
    const sample_view& view, int64_t first, int rows, const medium& known, contest& field)
{
    if (rows <= 2 * short_piece || d_sizes.symbols.is_real)
        return;
    // Part of a skew may have passed for an image, with I and Q of different symbols put together.
    const bool imaged = field.has_signal() && has_large_image(field.best.value().model);
    // Where the channel keeps I and Q apart, any skew fits as well as none.
    for (int skew = -layout::widest_skew; skew <= layout::widest_skew; ++skew)
        if (skew != 0 && (imaged || !is_clear(field)))
            attempt(view, first, rows, skew * d_sizes.phases, -chance_gain, known, field);
}

} // namespace gr::emmp::equalizer
