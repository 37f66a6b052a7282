// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/joint_fit.h"

namespace gr::emmp::cleaning {
namespace {

void difference(const cfloat* a, const cfloat* b, range part, cfloat* result)
{
    for (int k = part.begin; k < part.end; ++k)
        result[k] = a[k] - b[k];
}

void copy(const cfloat* from, range part, cfloat* to)
{
    std::copy(from + part.begin, from + part.end, to + part.begin);
}

} // namespace

joint_fit::joint_fit(int span)
    : d_plans(span), d_bins(span, d_plans), d_lines(span, d_plans), d_chirps(span),
      d_sweeps(span, d_chirps), d_clicks(span), d_trains(span, d_plans, d_chirps), d_input(span),
      d_residual(span)
{
    for (estimate& each : d_estimates)
        each.all = each.removed = d_input;
}

void joint_fit::restart(std::optional<double> shift)
{
    d_lines.restart(shift);
    if (!shift || *shift != 0) {
        d_sweeps.forget();
        d_clicks.forget();
        d_trains.forget();
    }
}

bool joint_fit::remove_lines(const stretch& s, const cleaner_settings& kinds, removals& result)
{
    result.lines.clear();
    result.lines_left.clear();
    d_bins.measure(s);
    result.noise_floor = d_bins.median_level();
    if (kinds.lines)
        d_lines.run(s, d_bins, result.lines, result.lines_left);
    d_tone_is_at_stake |= kinds.lines && d_lines.removes_tones_alone();
    return !result.lines.empty();
}

bool joint_fit::remove_sweep(const stretch& s, const cleaner_settings& kinds, removals& result)
{
    const auto found = kinds.sweeps ? d_sweeps.run(s, d_bins) : std::nullopt;
    result.sweep_rate = found ? found->rate : 0;
    result.sweep_period = found ? found->period : 0;
    if (found)
        narrow_to(part_to_clean(s, found->period));
    return found.has_value();
}

bool joint_fit::remove_bursts(const stretch& s, const cleaner_settings& kinds, removals& result)
{
    result.bursts.clear();
    result.share_left = 0;
    d_clicks_stay = false;
    // Whatever is loud under a sweep goes, since it cannot be told from the sweep's remains.
    if (result.sweep_period > 0) {
        if (kinds.impulses)
            result.add(d_trains.subtract_any(s), d_part.begin + s.view.begin);
        return !result.bursts.empty();
    }
    const std::vector<range>& where = d_clicks.subtract(s, 3 * sparse_duty, loud_click);
    const click_evidence clicks = d_clicks.evidence(s);
    if (kinds.impulses && are_interference(clicks))
        result.add(where, d_part.begin);
    else
        d_clicks.add_to(s, 1);
    if (kinds.impulses) {
        const std::vector<range>& pulses = d_trains.subtract(s);
        result.add(pulses, d_part.begin + s.view.begin);
        if (!pulses.empty())
            narrow_to(d_trains.cleaned());
    }
    if (result.bursts.empty()) {
        d_clicks_stay = d_tone_is_at_stake ? clicks.height > loud_click : are_impulses(clicks);
        if (kinds.impulses)
            result.share_left =
                std::max(are_impulses(clicks) ? clicks.duty : 0, d_trains.left_share());
    }
    return !result.bursts.empty();
}

bool joint_fit::mask(term which,
                     const stretch& s,
                     const cleaner_settings& kinds,
                     const removals& result)
{
    if (which == lines)
        return kinds.lines && d_lines.mask_carrier(s, d_bins);
    if (which != bursts)
        return false;
    if (d_tone_is_at_stake && result.share_left > 0 && d_trains.left_share() > 0) {
        d_trains.weigh(s);
        narrow_to(s.view);
        return true;
    }
    if (d_clicks_stay)
        d_clicks.add_to(s, -1);
    return d_clicks_stay;
}

//! Returns the energy of the change in the term's waveform.
double
joint_fit::refit(term which, const stretch& whole, const cleaner_settings& kinds, removals& result)
{
    estimate& own = d_estimates[which];
    cfloat *x = whole.x, *given = d_residual.data();
    const bool was_there = own.is_there;
    if (was_there)
        for (int k = d_part.begin; k < d_part.end; ++k)
            x[k] = given[k] += own.all[k];

    stretch s = whole.cut_to(d_part);
    s.is_refit = std::exchange(own.is_fitted, true);
    own.is_removed = which == lines   ? remove_lines(s, kinds, result)
                     : which == sweep ? remove_sweep(s, kinds, result)
                                      : remove_bursts(s, kinds, result);
    if (own.is_removed)
        difference(given, x, d_part, own.removed.data());
    own.is_there = mask(which, s, kinds, result) || own.is_removed;
    if (!own.is_there && !was_there)
        return 0;

    cfloat* all = own.all.data();
    if (!was_there)
        std::fill(all + d_part.begin, all + d_part.end, cfloat{});
    for (int k = d_part.begin; k < d_part.end; ++k)
        all[k] -= given[k] - x[k];
    const double change = squared_norm(all + d_part.begin, d_part.size());
    difference(given, x, d_part, all);
    copy(x, d_part, given);
    return change;
}

void joint_fit::run(const stretch& whole, const cleaner_settings& kinds, removals& result)
{
    // The lines are fitted first, so that gaps under bursts are filled with them, and last, so that
    // their verdict is on what the others leave.
    constexpr std::array order{lines, sweep, bursts, lines, sweep, bursts, lines};
    // In nats a sample. A term that moves by this energy over the noise's raises the
    // log-likelihood by as much.
    constexpr float least_rise = 0.05F;

    d_part = {0, whole.size};
    d_tone_is_at_stake = false;
    copy(whole.x, whole.hop, d_input.data());
    copy(whole.x, d_part, d_residual.data());
    for (estimate& each : d_estimates) {
        each.is_there = each.is_removed = each.is_fitted = false;
        each.is_stale = true;
    }
    for (const term which : order) {
        const int fewest = which == bursts ? fewest_for_bursts : 2 * fewest_for_lines;
        if (!std::exchange(d_estimates[which].is_stale, false) || d_part.size() < fewest)
            continue;
        const double change = refit(which, whole, kinds, result);
        if (change <= least_rise * result.noise_floor * float(d_part.size()))
            continue;
        for (const term other : {lines, sweep, bursts})
            // A sweep's own remains tell it nothing.
            if (other != which && !(other == sweep && which == bursts && result.sweep_period > 0))
                d_estimates[other].is_stale = true;
    }
    copy(d_input.data(), whole.hop, whole.x);
    for (const estimate& each : d_estimates)
        if (each.is_removed)
            difference(whole.x, each.removed.data(), whole.hop, whole.x);
}

} // namespace gr::emmp::cleaning
