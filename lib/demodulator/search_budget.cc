// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/search_budget.h"

namespace gr::emmp::demodulator {
namespace {

using likeness = sync::background::likeness;

// Searches that fail may take this share of a processor, or so many seconds a sample if that is
// more.
constexpr double processor_share = 0.15, seconds_a_sample = 1e-7;
// Novel stretches may run up a debt of so many searches.
constexpr double reserve = 4;
// A signal may take the place of noise with its very spectrum.
constexpr int most_skipped = 63;

//! About what a usual processor takes for a sample.
double search_seconds(const settings& given)
{
    return given.is_fsk && given.symbol_rate == 0 ? 2.5e-6 : given.allows_plain() ? 1.2e-6 : 5e-7;
}

} // namespace

search_budget::search_budget(const settings& given, bool is_live)
    : d_is_real(given.real),
      d_cost(is_live ? search_seconds(given) /
                           std::max(seconds_a_sample, processor_share / given.samp_rate)
                     : 0)
{
}

//! Steady samples that continue an empty stretch are empty too.
likeness search_budget::compare(bool has_grown)
{
    const sync::cells& cells = d_cells.value();
    if (const auto known = d_backgrounds.find(cells.bins()); known != d_backgrounds.end())
        return known->second.compare(cells);
    if (!has_grown || !d_was_empty)
        return likeness::novel;
    const sync::background own(cells);
    if (!own.is_steady())
        return likeness::novel;
    d_backgrounds.emplace(cells.bins(), own);
    return likeness::same;
}

search_budget::verdict search_budget::consider(const sync::samples& stretch, int64_t fresh)
{
    const bool has_grown = sync::length(stretch) == d_size + fresh;
    d_size = sync::length(stretch);
    d_debt = std::max(0., d_debt - static_cast<double>(fresh));
    sync::spectrogram spectrogram(d_is_real);
    spectrogram.add(stretch.data(), d_size);
    d_cells = spectrogram.result();
    const likeness found = d_cells ? compare(has_grown) : likeness::novel;
    d_was_empty = found == likeness::same;
    if (d_was_empty && d_skipped++ < most_skipped)
        return verdict::nothing_new;
    if (d_debt <= (found == likeness::novel ? reserve * d_cost : 1) * d_size)
        return verdict::search;
    return d_was_empty ? verdict::nothing_new : verdict::no_time;
}

void search_budget::fail(bool is_conclusive)
{
    d_debt += d_cost * d_size;
    d_skipped = 0;
    d_was_empty = is_conclusive;
    if (is_conclusive && d_cells)
        d_backgrounds.insert_or_assign(d_cells->bins(), sync::background(*d_cells));
}

} // namespace gr::emmp::demodulator
