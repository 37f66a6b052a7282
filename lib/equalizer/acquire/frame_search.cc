// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/frame_search.h"

#include "equalizer/acquire/onset_search.h"

#include <numeric>

namespace gr::emmp::equalizer {
namespace {

constexpr int piece_delays = 512;

// A delay's correlation counts by its excess over this many times the noise's.
constexpr float floor_ratio = 2;
constexpr int floor_delays = 8; // to each side of a peak

// Noise gives a higher score than this at about one delay in 1000, with all offsets tried. A short
// pattern cannot reach it, and must give this share of its length.
constexpr double least_score = 12, least_share = 0.45;

// A delay must itself give this share of the least score, and counts more by the second share.
constexpr float least_own = 1.F / 3, own_bonus = 1.F / 16;

float threshold_for(const pattern::probe& probe)
{
    return static_cast<float>(std::min(least_score, least_share * probe.known));
}

//! Sums the echoes around a delay, and counts the delay itself a little more. A tone, DC or
//! coloured noise raises the correlation at all delays, so the floor is at least that beside the
//! echoes.
float peak_score(const float* ratios, int total, int delay, int echoes)
{
    const int first = std::max(0, delay - echoes - floor_delays),
              end = std::min(total, delay + echoes + floor_delays + 1);
    const float *begin = ratios + delay - echoes, *after = ratios + delay + echoes + 1;
    const float beside =
        std::accumulate(ratios + first, begin, std::accumulate(after, ratios + end, 0.F));
    const float floor =
        std::max(floor_ratio, beside / static_cast<float>(end - first - 2 * echoes - 1));
    const auto add_excess = [floor](float sum, float ratio) {
        return sum + std::max(0.F, ratio - floor);
    };
    return std::accumulate(begin, after, floor_ratio + own_bonus * (ratios[delay] - floor),
                           add_excess);
}

//! One frame makes a peak at each of its echoes, and wherever its known symbols are like
//! themselves. These are rival places for that frame, of which the best alone is marked.
int rivals_reach(const layout& sizes)
{
    const pattern& frame = sizes.frame;
    const pattern::probe& probe = frame.finding;
    const float peak = frame.likeness(probe.known, 0);
    int widest = 0;
    for (int shift = 1 - probe.size(); shift < probe.size(); ++shift)
        if (probe.known * squared(frame.likeness(probe.known, shift) / peak) >
            floor_ratio + least_own * threshold_for(probe))
            widest = std::max(widest, std::abs(shift));
    return widest + 2 * sizes.reach;
}

} // namespace

frame_search::frame_search(const layout& sizes, front_end& front, noise_learner& noise)
    : d_sizes(sizes), d_front(front), d_noise(noise), d_guard(rivals_reach(sizes)),
      d_rows(sizes, piece_delays + 2 * d_guard + sizes.frame.finding.size()),
      d_correlator(sizes, sizes.frame.finding, piece_delays + 2 * d_guard),
      d_scores(piece_delays + 2 * d_guard), d_scales(d_scores), d_ratios(d_scores)
{
}

//! Raises the scores of `total` delays to those that their correlations give.
void frame_search::raise_scores(const sample_view& view, double time, int total, bool whiten)
{
    const pattern::probe& probe = d_sizes.frame.finding;
    const int count = total + probe.size();
    link_model model = blank_model(d_sizes, time + (probe.begin - d_guard) * d_sizes.sps);
    if (!d_sizes.has_clock)
        model.time = std::round(model.time);
    levelling how;
    how.whiten = whiten;
    how.burst_rows = probe.size();
    if (!load_unknown(view, count, d_guard, count, model, d_rows, d_front, d_noise, how))
        return;
    d_correlator.run(d_rows, total);

    const auto row_power = [&](int k) {
        double sum = 0;
        for (int b = 0; b < d_sizes.branches; ++b)
            sum += std::norm(d_rows.samples[b][k]);
        return sum;
    };
    double power = 1e-6;
    for (int k = 0; k < count; ++k) {
        power += row_power(k) - (k >= probe.size() ? row_power(k - probe.size()) : 0);
        if (const int d = k - probe.size() + 1; d >= 0 && d < total)
            d_scales[d] = static_cast<float>(probe.size() / std::max(power, 1e-6));
    }
    const int echoes = d_sizes.num_taps / 2;
    const float threshold = threshold_for(probe);
    for (size_t r = 0; r < d_correlator.rates().size(); ++r) {
        const float* powers = d_correlator.power(r);
        for (int d = 0; d < total; ++d)
            d_ratios[d] = powers[d] * d_scales[d];
        for (int d = echoes; d < total - echoes; ++d)
            if (d_ratios[d] > floor_ratio + least_own * threshold)
                d_scores[d] = std::max(d_scores[d], peak_score(d_ratios.data(), total, d, echoes));
    }
}

//! Those of `delays` rows from a time on begin at d_scores[d_guard].
void frame_search::score(const sample_view& view, double time, int delays)
{
    std::fill(d_scores.begin(), d_scores.end(), 0);
    // A whitener nulls a jammer, but it flattens the signal too.
    raise_scores(view, time, delays + 2 * d_guard, false);
    if (d_sizes.may_be_jammed())
        raise_scores(view, time, delays + 2 * d_guard, true);
}

//! A score over the number of known symbols is the share of the power that they explain.
double frame_search::nats_of(float score) const
{
    constexpr double largest_share = 0.95;
    const double known = d_sizes.frame.finding.known;
    return -known * std::log1p(-std::min(score / known, largest_share));
}

double frame_search::best_nats(const sample_view& view, double time, int delays)
{
    score(view, time, delays);
    return nats_of(*std::max_element(&d_scores[d_guard], &d_scores[d_guard + delays]));
}

void frame_search::run(const sample_view& view, std::vector<peak>& peaks)
{
    const float threshold = threshold_for(d_sizes.frame.finding);
    const int after = view.ended ? 0
                                 : std::max(onset_lookahead, d_guard + d_sizes.frame.finding.end +
                                                                 front_end::guard_rows(d_sizes));
    for (;;) {
        const double left = (static_cast<double>(view.end) - d_time) / d_sizes.sps - after;
        const int delays = static_cast<int>(std::min<double>(left, piece_delays));
        if (delays < 1)
            return;
        score(view, d_time, delays);
        for (int d = 0; d < delays; ++d) {
            const float* own = &d_scores[d_guard + d];
            if (*own > threshold && std::max_element(own - d_guard, own + d_guard + 1) == own)
                peaks.push_back({std::llround(d_time + d * d_sizes.sps), nats_of(*own)});
        }
        // Few known symbols among echoes may not show, but most bursts begin with their frame.
        d_onsets.clear();
        find_onsets(d_sizes, view, d_time, delays, d_onsets);
        for (const int64_t sample : d_onsets)
            peaks.push_back({sample, std::nullopt});
        d_time += delays * d_sizes.sps;
    }
}

} // namespace gr::emmp::equalizer
