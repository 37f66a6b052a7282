// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/frame_finder.h"

#include <cmath>

namespace gr::emmp::equalizer {

frame_finder::frame_finder(const layout& sizes, front_end& front)
    : d_sizes(sizes), d_front(front), d_taps(sizes.taps),
      d_response((sizes.memory + 1) * sizes.sps), d_powers(sizes.response),
      d_lags((4 * sizes.tag_reach + 2) * sizes.sps + sizes.response),
      d_expected((sizes.frame.probe_length + sizes.memory) * sizes.sps),
      d_unknown((sizes.frame.probe_length + sizes.memory) * sizes.sps)
{
}

//! Wider than a fresh start looks, so that no stray tag starts afresh on a frame that is followed.
stretch frame_finder::candidates(const link_model& link, int64_t sample) const
{
    const int64_t row = link.row_of(sample);
    return {row - 2 * d_sizes.tag_reach - 1, row + 2 * d_sizes.tag_reach + 1};
}

std::optional<int64_t> frame_finder::find(const track_state& state, int64_t sample)
{
    const link_model& link = state.link;
    const pattern& frame = d_sizes.frame;
    const int sps = d_sizes.sps;
    const stretch visible = state.visible_rows(), starts = candidates(link, sample);
    const stretch rows{std::max(visible.begin, starts.begin + frame.probe_begin),
                       starts.end + frame.probe_begin}; // at which the probe could begin
    const auto length = static_cast<int>(
        std::min<int64_t>(frame.probe_length, visible.end - rows.end - d_sizes.memory));
    if (rows.begin >= rows.end || 4 * length < frame.probe_length)
        return {};
    d_front.load(link, state.view, {rows.begin, rows.end + length + d_sizes.memory});
    link.path.taps_at(static_cast<double>(rows.begin) + length / 2., d_taps.data());
    link.noise.respond(d_taps.data(), d_response.data());
    for (int x = 0; x < d_sizes.response; ++x)
        d_powers[x] = std::norm(d_response[x]);
    const int count = (length + d_sizes.memory) * sps;
    convolve(frame.probe(), d_response.data(), d_sizes.response, count, d_expected.data());
    convolve(frame.holes(), d_powers.data(), d_sizes.response, count, d_unknown.data());

    const int lags = (rows.size() - 1) * sps + d_sizes.response;
    correlate(frame.probe(), d_front.whitened(rows.begin) + (lags - 1), length * sps, lags,
              d_lags.data());
    const auto score = [&](int64_t row) {
        float sum = 0;
        const cfloat* lag = &d_lags[lags - 1 - (row - rows.begin) * sps];
        for (int x = 0; x < d_sizes.response; ++x)
            sum += (d_response[x] * lag[-x]).real();
        return sum;
    };
    int64_t best = rows.begin;
    float most = score(best);
    for (int64_t row = best + 1; row < rows.end; ++row)
        if (const float next = score(row); next > most) {
            most = next;
            best = row;
        }
    const int64_t due = state.frames.last().start + state.frames.period() + frame.probe_begin;
    if (due >= rows.begin && due < rows.end && score(due) > 0.8F * most &&
        matches(link, due, length))
        return due - frame.probe_begin;
    if (best != due && matches(link, best, length))
        return best - frame.probe_begin;
    return {};
}

//! Weighs each sample by the noise, and the unknown symbols, in it.
bool frame_finder::matches(const link_model& link, int64_t row, int length)
{
    const int sps = d_sizes.sps;
    const bool whole = length == d_sizes.frame.probe_length;
    const int count = (length + (whole ? d_sizes.memory : 0)) * sps;
    const planar seen = d_front.whitened(row), expected = d_expected.data();
    const float* unknown = d_unknown.data().re;
    const auto noise = static_cast<float>(link.noise_var() + 0.02 * link.path.signal() / sps);
    cfloat cross;
    float seen_energy = 0, expected_energy = 0;
    for (int n = 0; n < count; ++n) {
        const float weight = 1 / (noise + unknown[n]);
        cross += weight * std::conj(expected[n]) * seen[n];
        seen_energy += weight * std::norm(seen[n]);
        expected_energy += weight * std::norm(expected[n]);
    }
    const cfloat gain = cross / expected_energy;
    const float misfit =
        (seen_energy - std::norm(cross) / expected_energy) / static_cast<float>(count);
    // A slip of the phase is at least the angle between two neighbouring points.
    const float widest_turn = std::min(0.6F, std::sqrt(d_sizes.symbols.min_distance) / 2);
    return std::abs(gain) > 0.55F && std::abs(gain) < 1.6F &&
           std::abs(std::arg(gain)) < std::max(widest_turn, 0.35F) &&
           misfit < 1.4F + 5 / std::sqrt(static_cast<float>(count));
}

} // namespace gr::emmp::equalizer
