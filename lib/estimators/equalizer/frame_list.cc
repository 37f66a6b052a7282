// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/frame_list.h"

namespace gr::emmp::equalizer {

frame_list::frame_list(const layout& sizes) : d_sizes(sizes)
{
    d_frames.reserve(sizes.span / 16);
    silences.reserve(sizes.span / knot::rows);
}

void frame_list::reset(const frame& first, int64_t origin)
{
    d_frames.assign(1, first);
    silences.clear();
    // The lag is how long after its first tap a symbol leaves. At one sample a symbol there is no
    // clock to drift, and the taps may move over their whole length.
    const int64_t lag = first.shift - floor_div(origin, d_sizes.sps);
    d_most_lag = std::max<int64_t>(lag, d_sizes.num_taps / d_sizes.sps) + 2;
    d_least_lag = std::min<int64_t>(lag, 0) - d_sizes.num_taps - 1;
}

void frame_list::inherit(const frame_list& other)
{
    d_frames = other.d_frames;
    silences.clear();
    d_least_lag = other.d_least_lag;
    d_most_lag = other.d_most_lag;
}

//! Exactly one symbol leaves for every sps samples, so a clock error must now and then drop or
//! repeat one. Returns the change of shift.
int frame_list::slip(int64_t origin, int patience) const
{
    const int64_t lag = last().shift - floor_div(origin, d_sizes.sps);
    return lag > d_most_lag + patience ? -1 : lag < d_least_lag - patience ? 1 : 0;
}

void frame_list::add(int64_t start, int64_t origin)
{
    if (start > last().start)
        d_frames.push_back({start, last().shift + slip(origin, 0), true});
}

void frame_list::drop_from(int64_t start)
{
    while (d_frames.size() > 1 && last().start >= start)
        d_frames.pop_back();
}

void frame_list::advance_to(int64_t symbol, int64_t origin)
{
    const int64_t oldest = symbol - d_sizes.history - d_sizes.frame.size();
    size_t past = 0;
    while (past + 2 < d_frames.size() && d_frames[past + 1].start < oldest)
        ++past;
    d_frames.erase(d_frames.begin(), d_frames.begin() + static_cast<ptrdiff_t>(past));
    const auto over = [&](stretch silence) { return silence.end < symbol - d_sizes.history; };
    silences.erase(std::remove_if(silences.begin(), silences.end(), over), silences.end());

    constexpr int patience = 4;
    for (symbol = std::max(symbol, last().start + 1); slip(origin, patience) != 0; symbol += 2)
        d_frames.push_back({symbol, last().shift + slip(origin, patience), false});
}

int64_t frame_list::period() const
{
    const size_t count = d_frames.size();
    return count > 1 ? last().start - d_frames[count - 2].start : d_sizes.frame.size();
}

void frame_list::fill_known(stretch symbols, packed_symbol* known) const
{
    std::fill_n(known, symbols.size(), unknown_symbol);
    for (const frame& each : d_frames) {
        const stretch part = symbols.within({each.start, each.start + d_sizes.frame.size()});
        if (each.trained && part.begin < part.end)
            std::copy_n(&d_sizes.frame.symbols[part.begin - each.start], part.size(),
                        known + (part.begin - symbols.begin));
    }
    for (const stretch silence : silences)
        if (const stretch part = symbols.within(silence); part.begin < part.end)
            std::fill_n(known + (part.begin - symbols.begin), part.size(), pack(0));
}

int64_t frame_list::position_of(int64_t symbol) const
{
    auto found = d_frames.rbegin();
    while (found->start > symbol && found + 1 != d_frames.rend())
        ++found;
    return symbol + found->shift;
}

stretch frame_list::symbols_at(int64_t position, int64_t end) const
{
    size_t index = d_frames.size() - 1;
    for (; index > 0; --index) {
        // Where the shift falls, the frame's first symbol gives way to the last one's data.
        const frame& each = d_frames[index];
        const int64_t first = each.start + std::max(each.shift, d_frames[index - 1].shift);
        if (first <= position)
            break;
        end = std::min(end, first);
    }
    return {position - d_frames[index].shift, end - d_frames[index].shift};
}

} // namespace gr::emmp::equalizer
