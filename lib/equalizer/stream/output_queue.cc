// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/output_queue.h"

#include <algorithm>

namespace gr::emmp::equalizer {

output_queue::output_queue(const layout& sizes, bool with_llrs, bool with_undecided)
    : has_llrs(with_llrs), has_undecided(with_undecided), rotation(sizes), d_sizes(sizes)
{
}

void output_queue::restart(position first, double time)
{
    hop_start = d_stored = d_begin = d_end = first;
    d_origin = d_time = time;
    d_step = d_sizes.given.sps;
    d_pieces.clear();
}

double output_queue::time_of(position at) const
{
    for (const piece& each : d_pieces)
        if (at < each.end())
            return each.time + static_cast<double>(at - each.first) * each.step;
    return d_time + static_cast<double>(at - d_end) * d_step;
}

position output_queue::position_of(double sample) const
{
    const double time = sample + 0.5;
    const auto within = [&](position first, double start, double step) {
        return first +
               std::max<int64_t>(0, static_cast<int64_t>(std::floor((time - start) / step)));
    };
    if (time >= d_time || d_pieces.empty())
        return within(d_end, d_time, d_step);
    auto found = std::partition_point(d_pieces.begin(), d_pieces.end(),
                                      [&](const piece& each) { return each.time <= time; });
    found -= found == d_pieces.begin() ? 0 : 1;
    return std::clamp(within(found->first, found->time, found->step), d_begin,
                      std::max(d_begin, found->end() + -1));
}

output_queue::arrays output_queue::at(position first)
{
    const int64_t index = first - d_stored;
    return {d_symbols.data() + index,
            has_llrs ? d_llrs.data() + index * d_sizes.shape.sent.bits : nullptr,
            has_undecided ? d_undecided.data() + index : nullptr, d_error.data() + index};
}

output_queue::arrays output_queue::append(const piece& next, double next_time)
{
    const auto make_room = [&](auto& values, int64_t width) {
        const auto first = values.begin() + (d_begin - d_stored) * width;
        std::copy(first, first + (d_end - d_begin) * width, values.begin());
        values.resize(std::max<size_t>(values.size(), 2 * (next.end() - d_begin) * width));
    };
    if (next.end() - d_stored > static_cast<int64_t>(d_symbols.size())) {
        make_room(d_symbols, 1);
        make_room(d_error, 1);
        make_room(d_undecided, has_undecided ? 1 : 0);
        make_room(d_llrs, has_llrs ? d_sizes.shape.sent.bits : 0);
        d_stored = d_begin;
    }
    d_pieces.push_back(next);
    d_end = next.end();
    d_time = next_time;
    d_step = next.step;
    return at(next.first);
}

void output_queue::pass_through(const sample_view& view, position until)
{
    constexpr int piece_size = 128;
    while (d_end < until) {
        piece next{d_end, static_cast<int>(std::min<int64_t>(piece_size, until - d_end)), d_time,
                   d_step};
        const double next_time = d_time + next.count * d_step;
        const int64_t first = std::clamp<int64_t>(std::llround(d_time), view.begin, view.end);
        const int count =
            static_cast<int>(std::clamp<int64_t>(std::llround(next_time), first, view.end) - first);
        const sample_survey sums = survey(view.at(0, first), count);
        const double usable = std::max(1, count - sums.unusable);
        next.power = (sums.energy - std::norm(sums.sum) / usable) / usable;
        const auto gain = static_cast<float>(
            sums.energy > 1e-30 ? d_sizes.shape.sent.scale * std::sqrt(usable / sums.energy) : 0);

        const arrays out = append(next, next_time);
        for (int k = 0; k < next.count; ++k) {
            const auto n = std::lrint(k * next.step);
            const cfloat sample = n < count ? *view.at(0, first + n) : 0;
            out.symbols[k] = std::norm(sample) < 1e30F ? sample * gain : 0;
        }
        std::fill_n(out.error, next.count, -1);
        if (out.llrs)
            std::fill_n(out.llrs, next.count * d_sizes.shape.sent.bits, 0);
        if (out.undecided)
            std::copy_n(out.symbols, next.count, out.undecided);
    }
}

void output_queue::coast(bool keep_rate)
{
    if (keep_rate)
        return;
    d_step = d_sizes.given.sps;
    d_time = d_origin + std::round((d_time - d_origin) / d_step) * d_step;
}

void output_queue::limit_llrs(double doubt, float* llrs, int count) const
{
    // A decoder may find the rotation for itself, and then needs the LLRs' signs and proportions.
    // So they are never clipped below the first size. Blind, where it must, that is all; otherwise
    // they are then scaled down, but to no less than the second.
    constexpr double least_clip = 7, least_size = 0.5;
    const double allowed = std::log((1 - doubt) / (doubt + 1e-30));
    const double clip = std::max(allowed, least_clip);
    const auto largest = static_cast<float>(clip * std::abs(d_sizes.given.llr_scale));
    const auto scale =
        static_cast<float>(d_sizes.frame.empty() ? 1 : std::max(allowed, least_size) / clip);
    for (int i = 0; i < count * d_sizes.shape.sent.bits; ++i)
        llrs[i] = std::clamp(llrs[i], -largest, largest) * scale;
}

void output_queue::turn(position first, position end, int steps)
{
    const cfloat factor = phasor(2 * pi * steps / d_sizes.symmetry);
    const auto count = static_cast<int>(end - first);
    const arrays out = at(first);
    for (cfloat* values : {out.symbols, out.undecided})
        for (int k = 0; values && k < count; ++k)
            values[k] *= factor;
    if (out.llrs)
        d_sizes.shape.turn_llrs(factor, out.llrs, count);
    for (piece& each : d_pieces)
        if (each.first >= first && each.first < end)
            for (cfloat& tap : each.found.chan_taps)
                tap *= std::conj(factor);
}

void output_queue::settle_rotation(position end)
{
    for (const rotation_chain::span& each : rotation.settle(d_begin, end)) {
        if (each.rotation != 0)
            turn(each.first, each.end, each.rotation);
        const auto count = static_cast<int>(each.end - each.first);
        const arrays out = at(each.first);
        // Blind, an estimate can only tell of the slips in its own hop.
        const auto error = static_cast<float>(d_sizes.frame.empty() ? each.since : each.doubt);
        for (int k = 0; k < count; ++k)
            out.error[k] += out.error[k] < 0 ? 0 : error * (1 - out.error[k]);
        // Blind, a decoder may as well take its rotation from what follows.
        const double doubt = std::max(each.doubt, d_sizes.frame.empty() ? each.ahead : 0);
        if (out.llrs)
            limit_llrs(doubt, out.llrs, count);
    }
}

void output_queue::drop_before(position first)
{
    d_begin = first;
    while (!d_pieces.empty() && d_pieces.front().end() <= first)
        d_pieces.pop_front();
}

} // namespace gr::emmp::equalizer
