// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/replay/link_player.h"

#include "engine/checks.h"
#include "kernels/lag_sums.h"

#include <algorithm>
#include <utility>

namespace gr::emmp {
namespace {

constexpr int64_t longest_noise_fade = 512;
constexpr double max_reach = 1 << 21;

template <class Measure>
int largest_of(const std::vector<link_snapshot>& snapshots, const Measure& measure)
{
    size_t largest = 0;
    for (const link_snapshot& each : snapshots)
        largest = std::max(largest, measure(each));
    return static_cast<int>(largest);
}

int highest_order(const std::vector<link_snapshot>& snapshots)
{
    return largest_of(snapshots, [](auto& each) { return each.noise.reflection.size(); });
}

int most_taps(const std::vector<link_snapshot>& snapshots)
{
    return largest_of(snapshots, [](auto& each) { return each.taps.size(); });
}

//! The samples that are filtered at once: no more than lie between snapshots, within reason.
int piece_for(const std::vector<link_snapshot>& snapshots)
{
    if (snapshots.size() == 1)
        return link_player::max_count;
    const double mean = (snapshots.back().time - snapshots.front().time) /
                        static_cast<double>(snapshots.size() - 1);
    return static_cast<int>(std::clamp<double>(std::ceil(mean), 64, link_player::max_count));
}

//! The same link, as it is at the next whole sample.
void move_to_a_sample(link_snapshot& link)
{
    const double step = std::ceil(link.time) - link.time;
    kernels::rotate(link.taps.data(), static_cast<int>(link.taps.size()),
                    link.offsets.frequency * step, 0);
    link.offsets.delay = link.offsets.delay_at(step);
    link.time += step;
}

//! The inner product of two impulse responses, halfway between their times.
complex_d overlap_of(const link_snapshot& later, const link_snapshot& earlier)
{
    constexpr int reach = 8;
    const double half = (later.time - earlier.time) / 2;
    const double shift = later.offsets.delay_at(-half) - earlier.offsets.delay_at(half);
    const auto size = [](const link_snapshot& of) { return static_cast<int64_t>(of.taps.size()); };
    complex_d sum;
    // Tap j of the later one meets tap j + lag of the earlier.
    for (int64_t lag = std::llround(shift) - reach; lag <= std::llround(shift) + reach; ++lag) {
        const int64_t first = std::max<int64_t>(0, -lag);
        const int64_t count = std::min(size(later), size(earlier) - lag) - first;
        const double angle = M_PI * (shift - static_cast<double>(lag));
        if (count > 0)
            sum += (angle == 0 ? 1 : std::sin(angle) / angle) *
                   inner_product(&later.taps[first], &earlier.taps[first + lag],
                                 static_cast<int>(count));
    }
    return sum;
}

} // namespace

void link_player::settings::check() const { in_range("noise_gain_db", noise_gain_db, -200, 200); }

link_player::link_player(std::vector<link_snapshot> snapshots, bool real, int seed)
    : d_snapshots(std::move(snapshots)), d_real(real), d_seed(seed),
      d_piece(piece_for(d_snapshots)), d_filter(d_piece, most_taps(d_snapshots), real),
      d_noise(0, real, seed), d_output(max_count), d_other(max_count)
{
    // A delay cannot drift for ever in a block that gives a sample for each it takes.
    const double fastest = d_snapshots.size() > 1 ? resampler::max_delay_rate : 0;
    for (link_snapshot& each : d_snapshots) {
        each.offsets.delay_rate = std::clamp(each.offsets.delay_rate, -fastest, fastest);
        each.offsets.frequency = real ? 0 : each.offsets.frequency;
        move_to_a_sample(each);
    }
    separate_carrier();
    measure_reach();
    rewind();
}

void link_player::separate_carrier()
{
    d_frequencies.assign(d_snapshots.size() - 1, 0);
    double phase = 0; // that has been taken out of the earlier snapshot
    for (size_t n = 0; n < d_frequencies.size() && !d_real; ++n) {
        const link_snapshot& earlier = d_snapshots[n];
        link_snapshot& later = d_snapshots[n + 1];
        const double time = later.time - earlier.time, first = earlier.offsets.frequency;
        // The tags tell the number of turns, and the taps the angle.
        const double stated = first + std::remainder(later.offsets.frequency - first, 2 * M_PI) / 2;
        const double next_phase = std::arg(overlap_of(later, earlier));
        const double beyond = std::remainder(next_phase - phase - stated * time, 2 * M_PI);
        d_frequencies[n] = stated + beyond / time;
        phase = next_phase;
        kernels::rotate(later.taps.data(), static_cast<int>(later.taps.size()), -phase, 0);
    }
}

void link_player::measure_reach()
{
    double before = 0, after = 0;
    for (size_t n = 0; n < d_snapshots.size(); ++n) {
        const link_snapshot& own = d_snapshots[n];
        const auto taps = static_cast<double>(own.taps.size());
        const double time =
            std::max(own.time - (n > 0 ? d_snapshots[n - 1].time : 0),
                     d_snapshots[std::min(n + 1, d_snapshots.size() - 1)].time - own.time);
        const double slack = std::abs(own.offsets.delay_rate) * (time + taps) +
                             (own.offsets.between_samples() ? d_filter.margin() : 0);
        before = std::max(before, own.offsets.delay + slack + taps);
        after = std::max(after, slack - own.offsets.delay);
    }
    in_range("the stored delay, with its drift,", std::max(before, after), 0, max_reach);
    d_history = static_cast<int>(std::ceil(before));
    d_lookahead = static_cast<int>(std::ceil(after));
}

int64_t link_player::distance(size_t first, size_t second) const
{
    return std::llround(std::abs(d_snapshots[second].time - d_snapshots[first].time));
}

void link_player::rewind()
{
    const link_snapshot& first = d_snapshots.front();
    d_leg = {0, 0, std::llround(first.time), first.offsets.frequency};
    d_phase = -first.offsets.frequency * first.time;
    d_noise = noise_player(highest_order(d_snapshots), d_real, d_seed);
}

void link_player::start_next_leg()
{
    if (d_snapshots.size() == 1) {
        d_leg = {0, 0, max_count, d_leg.frequency};
        return;
    }
    const size_t from = d_leg.to;
    const bool forward = from == 0 || (from > d_leg.from && from + 1 < d_snapshots.size());
    const size_t to = forward ? from + 1 : from - 1;
    d_leg = {from, to, distance(from, to), d_frequencies[std::min(from, to)]};
}

const complex_d* link_player::run(const stream_view& u, int count, const settings& chosen)
{
    const double gain = std::pow(10, chosen.noise_gain_db / 20);
    for (int done = 0; done < count;) {
        while (d_leg.done == d_leg.length)
            start_next_leg();
        const auto piece =
            static_cast<int>(std::min<int64_t>({count - done, d_piece, d_leg.length - d_leg.done}));
        play_channel(u.from(done), piece, chosen.carrier, &d_output[done]);
        if (chosen.noise)
            add_noise(piece, gain, &d_output[done]);
        d_leg.done += piece;
        done += piece;
    }
    return d_output.data();
}

void link_player::play_channel(const stream_view& u, int count, bool carrier, complex_d* out)
{
    const double sense = d_leg.to < d_leg.from ? -1 : 1;
    const auto filter = [&](const link_snapshot& link, int64_t since, complex_d* to) {
        const link_offsets now{link.offsets.delay_at(sense * static_cast<double>(since)),
                               sense * link.offsets.delay_rate};
        d_filter.run(u, now, link.taps, count, to);
    };
    filter(d_snapshots[d_leg.to], d_leg.done - d_leg.length, out);
    if (d_leg.from != d_leg.to) {
        filter(d_snapshots[d_leg.from], d_leg.done, d_other.data());
        for (int k = 0; k < count; ++k)
            out[k] = d_other[k] + d_leg.share_at(k) * (out[k] - d_other[k]);
    }
    if (carrier) {
        kernels::rotate(out, count, d_phase, d_leg.frequency);
        d_phase = std::remainder(d_phase + d_leg.frequency * count, 2 * M_PI);
    }
}

//! Each model holds over its own half of the way, but for a fade in the middle.
void link_player::add_noise(int count, double gain, complex_d* out)
{
    const link_snapshot &from = d_snapshots[d_leg.from], &to = d_snapshots[d_leg.to];
    const int64_t fade = std::min(d_leg.length, longest_noise_fade);
    const int64_t first = d_leg.done - (d_leg.length - fade) / 2;
    for (int k = 0; k < count; ++k) {
        const int64_t faded = first + k;
        if (faded == 0)
            d_noise.begin_fade();
        const double angle = M_PI * static_cast<double>(faded) / static_cast<double>(fade);
        const complex_d noise =
            faded < 0      ? d_noise.next(from.noise)
            : faded < fade ? d_noise.next(from.noise, to.noise, 0.5 - 0.5 * std::cos(angle))
                           : d_noise.next(to.noise);
        out[k] += gain * noise + from.dc + d_leg.share_at(k) * (to.dc - from.dc);
    }
}

} // namespace gr::emmp
