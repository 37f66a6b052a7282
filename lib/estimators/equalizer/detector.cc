// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/detector.h"

#include <algorithm>
#include <limits>
#include <numeric>

namespace gr::emmp::equalizer {
namespace {

constexpr int shortest_segment = 16;
constexpr int longest_light_segment = 272;
constexpr int longest_heavy_segment = 136; // keeps a large trellis in the cache
constexpr int most_light_states = 16;
constexpr int patch_length = 32;
constexpr float close_call = 1e-3F; // the chance of the rival decision
constexpr int max_sweeps = 12;
constexpr int max_repairs = 4;

int divide_up(int a, int b) { return (a + b - 1) / b; }

} // namespace

detector::detector(const layout& sizes)
    : d_sizes(sizes), d_response_size((sizes.memory + 1) * sizes.sps), d_chooser(sizes),
      d_correlation(sizes.memory + 1), d_pool(sizes.threads)
{
    const int edges = 2 * sizes.margin;
    const int cells = std::max(most_light_states * (longest_light_segment + edges),
                               d_chooser.max_states() * (longest_heavy_segment + edges));
    for (int thread = 0; thread < sizes.threads; ++thread)
        d_workspaces.emplace_back(sizes.symbols, sizes.memory, longest_light_segment + edges,
                                  cells);
    // A repair may split each in two.
    const size_t segments =
        2 * static_cast<size_t>((sizes.span + sizes.memory) / shortest_segment + 2);
    d_segments.reserve(segments);
    d_chosen.reserve(segments);
    d_lanes.reserve(segments);
    d_responses.resize(segments * d_response_size);
    d_entries.resize(segments * sizes.memory);
    d_pins.resize(segments * sizes.memory);
    d_covariances.resize(segments * (sizes.memory + 1));
}

void detector::detect(const request& asked)
{
    const double headroom = study_weakest(asked);
    const method_chooser::choice plans =
        headroom > 0.5 ? d_chooser.choose() : method_chooser::choice{};
    d_job = {&d_sizes.symbols, nullptr,    d_sizes.memory, d_sizes.sps, 0,
             d_sizes.margin,   max_sweeps, false};
    // The channel is the less certain, the more symbols are in doubt. The factor is measured.
    d_job.llr_temper = static_cast<float>(0.018 * std::clamp((1.15 - headroom) / 0.15, 0., 1.));

    // Where many symbols are in doubt, EM needs the moments of whole posteriors, which propagation
    // gives, rather than those of the likeliest paths.
    d_job.plan = headroom < 1.08 ? nullptr : plans.quick;
    cut_segments(asked);
    run_and_mend(asked);
    if (d_job.plan && d_job.plan != plans.thorough) {
        d_job.plan = plans.thorough;
        if (!cut_patches(asked))
            cut_segments(asked);
        if (!d_segments.empty())
            run_and_mend(asked);
    }
    // In deep noise the LLRs of propagation and of the likeliest paths are too sure.
    if (asked.symbols.llrs && plans.soft && (headroom < 1.2 || plans.soft != plans.thorough)) {
        d_job.plan = plans.soft;
        d_job.llrs_only = true;
        cut_segments(asked);
        choose_all();
        run(asked, false);
    }
}

void detector::run_and_mend(const request& asked)
{
    choose_all();
    run(asked, false);
    std::fill(d_correlation.begin(), d_correlation.end(), cfloat{});
    const int groups = divide_up(static_cast<int>(d_lanes.size()), symbol_lane_count());
    for (size_t i = 0; i < groups * d_correlation.size(); ++i)
        d_correlation[i % d_correlation.size()] += d_covariances[i];
    const float variance = d_correlation[0].real();
    for (cfloat& lag : d_correlation)
        lag = variance > 1e-20F ? lag / variance : 0;
    d_correlation[0] = 1;

    // Most tears close within a few symbols, so the first repair is short.
    int longest = std::max(patch_length, 2 * d_sizes.memory);
    for (int round = 0; d_job.plan && round < max_repairs && choose_torn(asked, longest); ++round) {
        run(asked, true);
        longest = asked.count;
    }
}

//! Has the chooser study the weakest of three points in the stretch, and returns its headroom.
double detector::study_weakest(const request& asked)
{
    cfloat* response = d_responses.data();
    double weakest = 0, least = std::numeric_limits<double>::infinity();
    for (const double share : {0.2, 0.5, 0.8}) {
        const float noise_var = asked.channel(share * asked.count, response);
        double snr = 0;
        for (int x = 0; x < d_response_size; ++x)
            snr += std::norm(response[x]) / noise_var;
        if (snr < least) {
            least = snr;
            weakest = share * asked.count;
        }
    }
    return d_chooser.study(response, asked.channel(weakest, response));
}

void detector::cut_segments(const request& asked)
{
    const int width = symbol_lane_count();
    const bool heavy = d_job.plan && d_job.plan->states > most_light_states;
    const int longest = std::clamp(asked.longest_segment, shortest_segment,
                                   heavy ? longest_heavy_segment : longest_light_segment);
    const int segments = width * divide_up(asked.count, width * longest);
    const int length = std::max(shortest_segment, divide_up(asked.count, segments));
    d_segments.clear();
    for (int begin = 0; begin < asked.count; begin += length)
        d_segments.push_back({begin, std::min(asked.count, begin + length)});
}

//! Makes short segments around the close decisions. Returns false if there are too many.
bool detector::cut_patches(const request& asked)
{
    const float close = close_call * d_sizes.symbols.min_distance;
    const int most =
        std::max(symbol_lane_count(), asked.count / (patch_length + 2 * d_sizes.margin));
    const float* variance = asked.symbols.variance;
    d_segments.clear();
    for (int done = 0;;) {
        const auto next = static_cast<int>(std::find_if(variance + done, variance + asked.count,
                                                        [close](float v) { return v > close; }) -
                                           variance);
        if (next == asked.count)
            return true;
        if (static_cast<int>(d_segments.size()) == most)
            return false;
        const int begin = std::max(done, next - patch_length / 4);
        done = std::min(asked.count, begin + patch_length);
        d_segments.push_back({begin, done});
    }
}

void detector::choose_all()
{
    d_chosen.resize(d_segments.size());
    std::iota(d_chosen.begin(), d_chosen.end(), 0);
}

//! What lies more than `longest` past a tear becomes a segment of its own.
bool detector::choose_torn(const request& asked, int longest)
{
    const int memory = d_sizes.memory;
    d_chosen.clear();
    for (int index = 0, count = static_cast<int>(d_segments.size()); index < count; ++index) {
        if (!is_torn(asked, index))
            continue;
        d_chosen.push_back(index);
        const segment rest{d_segments[index].begin + longest, d_segments[index].end};
        if (rest.begin >= rest.end)
            continue;
        for (int i = 0; i < memory; ++i)
            d_entries[d_segments.size() * memory + i] = asked.symbols.mean[rest.begin - memory + i];
        d_segments[index].end = rest.begin;
        d_segments.push_back(rest);
    }
    return !d_chosen.empty();
}

//! A reduced trellis that starts with no past can stay on a wrong path for long. Where a segment
//! disagrees with the sure symbols of the one before, it is to run again from those: its pins.
bool detector::is_torn(const request& asked, int index)
{
    const int memory = d_sizes.memory, begin = d_segments[index].begin;
    if (begin < asked.first_row || (begin < memory && !asked.continues))
        return false;
    const float spacing = d_sizes.symbols.min_distance;
    const symbol_arrays before = asked.symbols.advanced(begin - memory, 0);
    const auto sure = [&](int i) {
        return before.known[i] == unknown_symbol && before.variance[i] < 0.01F * spacing;
    };
    bool torn = false;
    for (int i = 0; i < memory; ++i)
        torn = torn ||
               (sure(i) && std::norm(before.mean[i] - d_entries[index * memory + i]) > spacing / 4);
    for (int i = 0; torn && i < memory; ++i)
        d_pins[index * memory + i] = sure(i) ? pack(before.mean[i]) : before.known[i];
    return torn;
}

void detector::run(const request& asked, bool pinned)
{
    const int memory = d_sizes.memory, width = symbol_lane_count();
    int length = shortest_segment;
    for (const int index : d_chosen)
        length = std::max(length, d_segments[index].end - d_segments[index].begin);
    d_job.rows = std::min(length + 2 * d_sizes.margin - memory, asked.end_row - asked.first_row);

    d_lanes.clear();
    for (const int index : d_chosen) {
        const auto [begin, end] = d_segments[index];
        const int row = std::clamp(begin - d_sizes.margin + memory, asked.first_row,
                                   asked.end_row - d_job.rows);
        const int first = row - memory;
        cfloat* response = &d_responses[d_lanes.size() * d_response_size];
        const float noise_var = asked.channel(0.5 * (begin + end + memory), response);
        d_lanes.push_back({asked.samples + (row - asked.first_row) * d_sizes.sps, response,
                           noise_var, asked.symbols.advanced(first, d_sizes.symbols.bits),
                           begin - first, end - first, pinned ? &d_pins[index * memory] : nullptr,
                           &d_entries[index * memory]});
    }
    const auto count = static_cast<int>(d_lanes.size());
    d_pool.run(divide_up(count, width), [this, count, width](int group, int thread) {
        const int first = group * width;
        detect_symbols(d_job, &d_lanes[first], std::min(width, count - first), d_workspaces[thread],
                       &d_covariances[group * d_correlation.size()]);
    });
}

} // namespace gr::emmp::equalizer
