// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/detect/impulse_search.h"

#include "equalizer/learn/residual.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

// Wrong symbols leave more than one large residual. These are over the noise variance; Gaussian
// noise passes them once in 3000 rows and once in 50.
constexpr double large_misfit = 8, raised_misfit = 4;
// Each further branch raises both by this.
constexpr double branch_misfit = 1.5;

// Rows that are erased in one trial lie a response and a few rows apart, up to a limit on the
// trials.
constexpr int spare_rows = 3, most_trials = 12;

// Where impulses are this common, less is needed to suspect one.
constexpr double common_share = 0.002, lowest_bar = 0.63;
// No wrong symbols leave a residual of this many times a sample's usual power; one of the wrong
// sign leaves 4 on a flat channel.
constexpr double sure_impulse = 5;

// Wrong symbols leave at least about this share of what a lone one does, beside the impulse.
constexpr double least_event = 0.4;
// A channel or a noise that has changed leaves residuals of up to this many times the noise too.
constexpr double least_impulse = 40;
constexpr float erased_weight = 1e-3F;

} // namespace

impulse_search::impulse_search(const segment& rows)
    : d_sizes(rows.sizes), d_period(std::min(d_sizes.span() + spare_rows, most_trials)),
      d_slicer(d_sizes.symbols), d_best(rows.capacity + rows.lead, 1, rows.lead), d_tried(d_best)
{
}

bool impulse_search::find_suspects(segment& rows, const link_model& model)
{
    const double bar = 1 - (1 - lowest_bar) * std::min(1., model.impulse_share / common_share);
    const double others = (d_sizes.branches * model.noise_share - 1) * branch_misfit;
    const auto large = static_cast<float>((bar * large_misfit + others) * model.noise_var);
    const auto raised = static_cast<float>((bar * bar * raised_misfit + others) * model.noise_var);
    const int memory = d_sizes.memory, judged = rows.rows - memory;
    const double hidden = std::norm(*model.largest_entry());
    const double event =
        bar * bar * least_event * d_sizes.symbols.min_distance * (model.energy() - hidden);
    const double usual = d_sizes.branches * model.noise_share * model.noise_var;
    d_suspect.assign(divide_up(rows.rows, detector::patch_length), false);
    for (int k = click_rows(rows); k < judged; ++k) {
        if (const knot& at = rows.knot_at(k);
            k == at.begin && at.peak * static_cast<float>(d_sizes.branches) < large) {
            k = at.end - 1;
            continue;
        }
        if (!(rows.misfit[k] > large))
            continue;
        const int first = std::max(0, k - memory), last = std::min(judged - 1, k + memory);
        if (std::count_if(&rows.misfit[first], &rows.misfit[last] + 1,
                          [&](float misfit) { return misfit > raised; }) < 2 ||
            sum(&rows.misfit[first], last + 1 - first) < event + usual * (last + 1 - first) ||
            std::count(&rows.known[k - memory], &rows.known[k] + 1, unknown_symbol) == 0)
            continue;
        for (int patch = std::max(0, first - memory) / detector::patch_length;
             patch <= last / detector::patch_length; ++patch)
            d_suspect[patch] = true;
    }
    d_stretches.clear();
    for (int first = 0; first < rows.rows; first += detector::patch_length) {
        if (!d_suspect[first / detector::patch_length])
            continue;
        if (d_stretches.empty() || d_stretches.back().end < first)
            d_stretches.push_back({first, first});
        d_stretches.back().end = std::min(rows.rows, first + detector::patch_length);
    }
    return !d_stretches.empty();
}

//! Sets every trial's weights.
void impulse_search::erase(segment& rows, const link_model& model, bool keep_weak_impulses)
{
    if (d_trials.empty()) {
        d_weights.assign(d_period, rows.weights);
        d_means.assign(d_period, d_best);
        for (int offset = 0; offset < d_period; ++offset)
            d_trials.push_back({d_weights[offset].data(), d_means[offset].data()});
    }
    const auto sure = static_cast<float>(sure_impulse * model.energy() / d_sizes.branches);
    const int count = std::max(rows.rows, d_sizes.memory);
    for (int b = 0; b < d_sizes.branches; ++b) {
        float* plain = d_weights[0].data(b);
        std::copy_n(rows.weights.data(b), count, plain);
        for (const auto [first, end] : d_stretches)
            for (int k = first; k < end && !keep_weak_impulses; ++k)
                plain[k] = rows.misfit[k] > sure ? plain[k] : rows.usable.data(b)[k];
        for (int offset = d_period - 1; offset >= 0; --offset) {
            float* weights = d_weights[offset].data(b);
            if (offset > 0)
                std::copy_n(plain, count, weights);
            for (const auto [first, end] : d_stretches)
                for (int k = first + offset; k < end; k += d_period)
                    weights[k] *= erased_weight;
        }
    }
}

//! Minus the log-likelihood of the rows [first, end) under these symbols.
double
impulse_search::cost(segment& rows, const mixture& noise, planar symbols, int first, int end) const
{
    double total = 0;
    for (int k = first; k < end; ++k)
        for (int b = 0; b < d_sizes.branches; ++b)
            total +=
                noise.cost(std::norm(residual_at(rows, symbols, b, k)) * rows.usable.data(b)[k]);
    return total;
}

void impulse_search::keep_likelier(segment& rows,
                                   const mixture& noise,
                                   planar means,
                                   stretch within)
{
    const int memory = d_sizes.memory;
    const planar best = d_best.data(), tried = d_tried.data();
    const int before = within.first - memory;
    (best + before).copy_to(tried + before, within.end + memory - before);
    for (int k = within.first; k < within.end; ++k)
        if (rows.known[k] == unknown_symbol)
            tried.set(k, d_slicer.nearest(means[k]));

    for (int first = within.first; first < within.end; ++first) {
        if (tried[first] == best[first])
            continue;
        int last = first;
        for (int k = first + 1; k < std::min(within.end, last + memory + 1); ++k)
            last = tried[k] == best[k] ? last : k;
        const int end = std::min(rows.rows, last + memory + 1);
        if (cost(rows, noise, tried, first, end) < cost(rows, noise, best, first, end)) {
            (tried + first).copy_to(best + first, last + 1 - first);
            rows.knot_at(first).change = rows.knot_at(end - 1).change = 1;
        }
        first = last;
    }
}

void impulse_search::measure_suspects(segment& rows, const link_model& model, bool reweigh)
{
    for (int j = 0; j < rows.num_knots; ++j) {
        knot& at = rows.knots[j];
        const int first = std::max(0, at.begin - d_sizes.memory) / detector::patch_length;
        const auto end = d_suspect.begin() + divide_up(at.end, detector::patch_length);
        if (std::find(d_suspect.begin() + first, end, true) != end)
            measure(rows, at, model, reweigh);
    }
}

void impulse_search::run(segment& rows, const link_model& model, detector& symbols)
{
    double largest = model.impulse_ratio * model.noise_var;
    for (int j = 0; j < rows.num_knots; ++j)
        largest = std::max<double>(largest, rows.knots[j].peak);
    if (!rows.impulsive || has_swings(model) || largest < least_impulse * model.noise_var ||
        !find_suspects(rows, model))
        return;
    d_searched.clear();
    const mixture noise(model);
    const planar best = d_best.data(), means = rows.mean.data();
    const auto suspect = [&](int row) { return d_suspect[row / detector::patch_length]; };
    const int memory = d_sizes.memory;
    (means - memory).copy_to(best - memory, rows.rows + memory);
    for (int k = 0; k < rows.rows; ++k)
        if (rows.known[k] == unknown_symbol)
            best.set(k, d_slicer.nearest(means[k]));

    // A weak impulse may be wrong symbols' residual, or one of two that lie close together.
    for (const bool keep_weak_impulses : {false, true}) {
        erase(rows, model, keep_weak_impulses);
        symbols.try_weights(rows, model.noise_var, d_stretches, d_trials);
        for (const detector::trial& tried : d_trials)
            for (const stretch each : d_stretches)
                keep_likelier(rows, noise, tried.means, each);
        // The weights that these decisions call for, and then their posterior.
        for (const auto [first, end] : d_stretches) {
            (best + first).copy_to(means + first, end - first);
            std::fill_n(&rows.variance[first], end - first, 0);
        }
        measure_suspects(rows, model, true);
        d_searched.resize(d_suspect.size());
        std::transform(d_suspect.begin(), d_suspect.end(), d_searched.begin(), d_searched.begin(),
                       std::logical_or<>());
        if (!keep_weak_impulses && !find_suspects(rows, model))
            break;
    }
    d_suspect = d_searched;
    symbols.detect_where(rows, model.noise_var, suspect);
    measure_suspects(rows, model, false);
}

} // namespace gr::emmp::equalizer
