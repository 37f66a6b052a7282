// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/aligned_reference.h"

#include <utility>

namespace gr::emmp {

reference_tracker::options aligned_reference::options_for(const canceller_settings& s, bool real)
{
    constexpr int whitening_order = 16; // the wanted signal is the noise, and has any spectrum
    const int window = std::max(s.usual_hop(), s.fit_interval());
    const int least = std::min(least_samples_for(s.num_taps), window);
    return {s.num_taps,      window, least, s.max_delay,
            whitening_order, real,   true,  bank_shape::max_dense};
}

aligned_reference::aligned_reference(const canceller_settings& settings, bool real)
    : d_taps(settings.num_taps), d_branches(settings.branches()),
      d_tracking_interval(settings.fit_interval() < settings.usual_hop() ? settings.usual_hop()
                                                                         : 0),
      d_real(real), d_follows_delay(settings.max_delay > 0), d_long(settings.shape().is_long()),
      d_tracker(options_for(settings, real)), d_resampler(settings.fit_interval(), real)
{
}

void aligned_reference::forget()
{
    d_tracker.forget();
    d_offsets = {};
    d_phase = 0;
    d_hops_rested = d_hops_in_pieces = d_untracked = d_tracked = 0;
    d_removed_dc = 0;
    d_constant = false;
}

void aligned_reference::resume()
{
    d_tracker.skip(std::exchange(d_untracked, 0));
    d_tracker.resume(0);
    d_tracked = 0;
}

//! Once in a window, and at a stream's start whenever the samples have doubled.
bool aligned_reference::is_tracking_due(int count)
{
    d_untracked += count;
    if (d_untracked < d_tracked)
        return false;
    d_tracked = std::min(d_tracked + d_untracked, d_tracking_interval);
    return true;
}

//! Whether the tracker need not see this window.
bool aligned_reference::may_rest(progress state)
{
    constexpr int rest = 16; // hops between two looks for a carrier offset, while the taps follow
    // Long taps that still need pieces after a few looks are fading, and a look costs as much as
    // their own fit.
    constexpr int eager_looks = 2;
    d_hops_in_pieces = state == progress::in_pieces ? d_hops_in_pieces + 1 : 0;
    if (d_follows_delay)
        return false;
    if (d_long && d_hops_in_pieces > eager_looks)
        return (d_hops_in_pieces - eager_looks) % rest != 0;
    // Taps from short fits follow a carrier even while they seem to stand still.
    if (d_tracking_interval > 0)
        state = state == progress::settled ? progress::following : progress::lost;
    return d_offsets.frequency == 0 &&
           (state == progress::settled || (state == progress::following && ++d_hops_rested < rest));
}

bool aligned_reference::advance(const stream_view& y,
                                const stream_view& u,
                                int count,
                                progress state)
{
    constexpr double jump = 0.01; // samples; a smaller step is under -35 dB at any frequency
    const double expected = d_offsets.delay;
    d_offsets.delay = d_offsets.delay_at(count);
    if (is_tracking_due(count)) {
        const int recent = std::exchange(d_untracked, 0);
        if (may_rest(state)) {
            d_tracker.skip(recent);
        } else if ((state == progress::unlocked
                        ? d_tracker.search_only(y, u, recent)
                        : d_tracker.track(y, u, recent)) == em_status::converged) {
            d_hops_rested = 0;
            const link_offsets& found = d_tracker.model();
            // A new carrier that explains more than is left was the cause of the pieces.
            const double turn = (found.frequency - d_offsets.frequency) * count;
            const double left = d_tracker.fitter().unexplained_share();
            if (turn * turn / 12 * (1 - left) > left)
                d_hops_in_pieces = 0;
            d_offsets = d_follows_delay ? found : link_offsets{0, 0, found.frequency};
        }
    }
    d_phase = std::remainder(d_phase + d_offsets.frequency * count, 2 * M_PI);
    return std::abs(d_offsets.delay_at(-count) - expected) > jump;
}

//! A real signal has no image; its second order takes that branch.
void aligned_reference::expand(int count, filter_bank& bank, int first_branch) const
{
    const complex_d* x = bank.branch(first_branch);
    complex_d* image = bank.branch(first_branch + 1);
    for (int k = 1 - d_taps; k < count; ++k)
        image[k] = d_real ? x[k] * x[k] : std::conj(x[k]);
    const complex_d* lower = x;
    for (int b = 2; b < d_branches; ++b) {
        complex_d* order = bank.branch(first_branch + b);
        for (int k = 1 - d_taps; k < count; ++k)
            order[k] = lower[k] * std::norm(x[k]);
        lower = order;
    }
}

/*!
 * The taps are fitted to what varies. They would multiply a DC that outweighs this, as that of an
 * idle receiver does, so such DC is taken off first. A signal that is merely slow keeps its mean.
 */
void aligned_reference::measure_dc(const complex_d* x, int count)
{
    constexpr double outweighs = 10, rounding = 1e-13;
    constexpr double steady = 1.0 / 16; // of the variance, that the mean may move by
    const int half = count / 2;
    const complex_d early = kernels::sum_of(x, half),
                    late = kernels::sum_of(x + half, count - half);
    const complex_d mean = (early + late) / double(count);
    const double variance = squared_norm(x, count) / count - std::norm(mean);
    const double movement = std::norm(early / double(half) - late / double(count - half));
    d_constant = variance <= rounding * std::norm(mean);
    // With a carrier offset it is a tone, which the fit knows of.
    const bool removed = std::norm(mean) > outweighs * variance && d_offsets.frequency == 0 &&
                         (d_constant || movement < variance / 2);
    if (!removed)
        d_removed_dc = 0;
    else if (std::norm(mean - d_removed_dc) > steady * variance)
        d_removed_dc = mean;
}

std::optional<sample_range> aligned_reference::fill(
    const stream_view& u, int count, int elapsed, filter_bank& bank, int first_branch)
{
    constexpr int shows_dc = 32; // samples
    const link_offsets offsets{d_offsets.delay_at(elapsed), d_offsets.delay_rate,
                               d_offsets.frequency};
    const double phase = d_phase + offsets.frequency * elapsed;
    const int before = d_taps - 1, first = -count - before, length = count + before;
    const int delay = static_cast<int>(std::lround(offsets.delay_at(-count / 2.0)));
    complex_d* x = bank.branch(first_branch) - before;
    double energy = u.read(first - delay, length, x);
    d_had_bad_samples = !(energy < stream_view::max_power);
    if (d_had_bad_samples)
        energy = u.read_finite(first - delay, length, x);
    const sample_range known{std::clamp(u.begin() + delay - first, 0, length),
                             std::clamp(u.end() + delay - first, 0, length)};
    if (elapsed == 0 && known.size() >= shows_dc)
        measure_dc(x + known.first, known.size());
    if (offsets.between_samples())
        d_resampler.run(u, offsets, first, length, x);
    for (int k = known.first; k < known.end && d_removed_dc != 0.0; ++k)
        x[k] = d_constant ? 0 : x[k] - d_removed_dc;
    // The sender distorts, and the carrier offset comes after that.
    if (d_branches > 1)
        expand(count, bank, first_branch);
    for (int b = 0; b < d_branches && (phase != 0 || offsets.frequency != 0); ++b)
        kernels::rotate(bank.branch(first_branch + b) - before, length,
                        phase + offsets.frequency * first, offsets.frequency);
    if (energy == 0)
        return std::nullopt;
    return sample_range{std::min(known.first, count), std::max(known.end - before, 0)};
}

} // namespace gr::emmp
