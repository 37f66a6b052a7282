// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/extent.h"

namespace gr::emmp::equalizer {
namespace {

constexpr double far = 1 << 28; // rows

// The last symbol of a burst needs no more of its echoes once it errs about exp(-this) of the time,
// or once this share of its energy is in.
constexpr double safe_exponent = 12, nearly_all = 0.97;

} // namespace

extent find_extent(const layout& sizes, const sample_view& view, const link& signal)
{
    const link_model& model = signal.model;
    const double period = model.period(sizes), end = static_cast<double>(view.end) - 0.5;
    const int per_symbol = sizes.shape.rows_per_symbol;
    extent found;
    found.in_view = static_cast<int>(std::clamp(std::ceil((end - model.time) / period), 0., far));
    found.most = found.in_view - front_end::guard_rows(sizes);
    if (view.ended) {
        const double symbols =
            std::ceil((end - signal.output_time(sizes, 0)) / (period * per_symbol));
        found.last = static_cast<int>(std::clamp(symbols, 0., far)) * per_symbol;
        found.most = std::max(*found.last, found.in_view);
    }
    if (!signal.end || (found.last && *signal.end - signal.row > *found.last))
        return found;

    const auto left = static_cast<int>(*signal.end - signal.row);
    double collected = 0;
    for (int t = 0; t <= std::min(sizes.memory, found.in_view - left); ++t)
        collected += model.tap_energy(sizes, t);
    const double exponent = collected * sizes.symbols.min_distance / 4 / model.noise_var;
    if (view.ended || exponent > safe_exponent || collected > nearly_all * model.energy()) {
        found.last = found.most = left;
        found.burst_ends = true;
    }
    found.most = std::min(found.most, left);
    return found;
}

double samples_behind(const segment& rows)
{
    const layout& sizes = rows.sizes;
    constexpr int spare_rows = 8;
    return (rows.lead + front_end::guard_rows(sizes) + 4 * sizes.reach + spare_rows) * sizes.sps;
}

int rows_to(const layout& sizes, const link& signal, const found_frame& next)
{
    const link_model& model = signal.model;
    const link_model& other = next.model;
    const double arrival =
        other.time_of(sizes, other.strongest_tap(sizes) - sizes.frame.learning.begin);
    const double period = model.period(sizes);
    const double by_path = (arrival - model.time) / period - model.strongest_tap(sizes);
    const double by_output =
        (static_cast<double>(next.sample) - signal.output_time(sizes, 0)) / period;
    return static_cast<int>(
        std::clamp(std::min(by_path + 0.5, by_output + sizes.reach), -far, far));
}

} // namespace gr::emmp::equalizer
