// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/aligned_reference.h"

namespace gr::emmp {

reference_tracker::options aligned_reference::options_for(const canceller_settings& s, bool real)
{
    constexpr int whitening_order = 16; // the wanted signal is the noise, and has any spectrum
    return {s.num_taps, s.hop(), 4 * s.num_taps + 12, s.max_delay, whitening_order, real, true};
}

aligned_reference::aligned_reference(const canceller_settings& settings, bool real)
    : d_taps(settings.num_taps), d_branches(settings.branches()), d_real(real),
      d_follows_delay(settings.max_delay > 0), d_tracker(options_for(settings, real)),
      d_resampler(settings.hop(), real)
{
}

void aligned_reference::forget()
{
    d_tracker.forget();
    d_offsets = {};
    d_phase = 0;
    d_hops_rested = 0;
}

bool aligned_reference::advance(const stream_view& y,
                                const stream_view& u,
                                int count,
                                progress state)
{
    constexpr double jump = 0.01; // samples; a smaller step is under -35 dB at any frequency
    constexpr int rest = 16; // hops between two looks for a carrier offset, while the taps follow
    const double expected = d_offsets.delay;
    d_offsets.delay = d_offsets.delay_at(count);
    const bool resting =
        state == progress::settled || (state == progress::following && ++d_hops_rested < rest);
    if (resting && !d_follows_delay && d_offsets.frequency == 0) {
        d_tracker.skip(count);
    } else if (d_tracker.track(y, u, count) == em_status::converged) {
        d_hops_rested = 0;
        const link_offsets& found = d_tracker.model();
        d_offsets = d_follows_delay ? found : link_offsets{0, 0, found.frequency};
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

std::optional<sample_range>
aligned_reference::fill(const stream_view& u, int count, filter_bank& bank, int first_branch)
{
    const int before = d_taps - 1, first = -count - before;
    const int delay = static_cast<int>(std::lround(d_offsets.delay_at(-count / 2.0)));
    complex_d* x = bank.branch(first_branch) - before;
    double energy = u.read(first - delay, count + before, x);
    d_had_bad_samples = !(energy < stream_view::max_power);
    if (d_had_bad_samples)
        energy = u.read_finite(first - delay, count + before, x);
    if (d_offsets.between_samples())
        d_resampler.run(u, d_offsets, first, count + before, x);
    // The sender distorts, and the carrier offset comes after that.
    if (d_branches > 1)
        expand(count, bank, first_branch);
    for (int b = 0; b < d_branches && (d_phase != 0 || d_offsets.frequency != 0); ++b)
        kernels::rotate(bank.branch(first_branch + b) - before, count + before,
                        d_phase + d_offsets.frequency * first, d_offsets.frequency);
    if (energy == 0)
        return std::nullopt;
    return sample_range{std::clamp(u.begin() + delay + before + count, 0, count),
                        std::clamp(u.end() + delay + count, 0, count)};
}

} // namespace gr::emmp
