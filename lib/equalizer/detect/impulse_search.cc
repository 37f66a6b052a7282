// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/detect/impulse_search.h"

#include "equalizer/learn/residual.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

// Wrong symbols leave more than one large residual. These are over the noise variance; Gaussian
// noise passes them once in 3000 rows and once in 50.
constexpr double large_misfit = 8, raised_misfit = 4;

// No wrong symbols leave a residual of this many times a sample's usual power.
constexpr double sure_impulse = 3;

constexpr float erased_weight = 1e-3F;

} // namespace

impulse_search::impulse_search(const segment& rows)
    : d_sizes(rows.sizes), d_period(std::min(d_sizes.span() + 3, 12)), d_slicer(d_sizes.symbols),
      d_best(rows.capacity + rows.lead, 1, rows.lead), d_tried(d_best), d_weights(rows.weights)
{
}

bool impulse_search::find_suspects(segment& rows, const link_model& model)
{
    const double others = (d_sizes.branches * model.noise_share - 1) * 1.5;
    const auto large = static_cast<float>((large_misfit + others) * model.noise_var);
    const auto raised = static_cast<float>((raised_misfit + others) * model.noise_var);
    const int memory = d_sizes.memory, judged = rows.rows - memory;
    d_suspect.assign(divide_up(rows.rows, detector::patch_length), false);
    bool any = false;
    for (int k = 0; k < judged; ++k) {
        if (!(rows.misfit[k] > large))
            continue;
        const int first = std::max(0, k - memory), last = std::min(judged - 1, k + memory);
        if (std::count_if(&rows.misfit[first], &rows.misfit[last] + 1,
                          [&](float misfit) { return misfit > raised; }) < 2)
            continue;
        any = true;
        for (int patch = std::max(0, first - memory) / detector::patch_length;
             patch <= last / detector::patch_length; ++patch)
            d_suspect[patch] = true;
    }
    return any;
}

void impulse_search::erase(segment& rows,
                           const link_model& model,
                           int offset,
                           bool keep_weak_impulses)
{
    const auto sure = static_cast<float>(sure_impulse * model.energy() / d_sizes.branches);
    for (int b = 0; b < d_sizes.branches; ++b) {
        const float *before = d_weights.data(b), *usable = rows.usable.data(b);
        float* weights = rows.weights.data(b);
        for (int k = 0; k < rows.rows; ++k)
            weights[k] = keep_weak_impulses || rows.misfit[k] > sure ? before[k] : usable[k];
        for (int k = offset; k < rows.rows; k += d_period)
            weights[k] *= erased_weight;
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

void impulse_search::keep_likelier(segment& rows, const mixture& noise)
{
    const int memory = d_sizes.memory;
    const planar best = d_best.data(), tried = d_tried.data(), means = rows.mean.data();
    (best - memory).copy_to(tried - memory, rows.rows + memory);
    for (int k = 0; k < rows.rows; ++k)
        if (d_suspect[k / detector::patch_length] && rows.known[k] == unknown_symbol)
            tried.set(k, d_slicer.nearest(means[k]));

    for (int first = 0; first < rows.rows; ++first) {
        if (tried[first] == best[first])
            continue;
        int last = first;
        for (int k = first + 1; k < std::min(rows.rows, last + memory + 1); ++k)
            last = tried[k] == best[k] ? last : k;
        const int end = std::min(rows.rows, last + memory + 1);
        if (cost(rows, noise, tried, first, end) < cost(rows, noise, best, first, end)) {
            (tried + first).copy_to(best + first, last + 1 - first);
            rows.knot_at(first).change = rows.knot_at(end - 1).change = 1;
        }
        first = last;
    }
}

void impulse_search::run(segment& rows, const link_model& model, detector& symbols)
{
    if (!rows.impulsive || !find_suspects(rows, model))
        return;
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
        for (int b = 0; b < d_sizes.branches; ++b)
            std::copy_n(rows.weights.data(b), rows.rows, d_weights.data(b));
        for (int offset = 0; offset < d_period; ++offset) {
            erase(rows, model, offset, keep_weak_impulses);
            symbols.detect_where(rows, model.noise_var, suspect);
            keep_likelier(rows, noise);
        }
        // The weights that these decisions call for, and then their posterior.
        best.copy_to(means, rows.rows);
        std::fill_n(rows.variance.data(), rows.rows, 0);
        for (int j = 0; j < rows.num_knots; ++j)
            measure(rows, rows.knots[j], model, true);
        if (!keep_weak_impulses && !find_suspects(rows, model))
            break;
    }
    symbols.detect_from(rows, model.noise_var, 0);
    measure(rows, model);
}

} // namespace gr::emmp::equalizer
