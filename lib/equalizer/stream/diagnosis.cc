// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/diagnosis.h"

#include "engine/checks.h"
#include "equalizer/acquire/line_finder.h"

#include <numeric>

namespace gr::emmp::equalizer {

namespace {

// Chance gives such a line less than once in 1e7 tries.
constexpr double least_line = 24;
// A burst's edges, or echoes, raise the spectrum all around, so a line must be this many times as
// strong as what lies beside it: between the two distances below it, or for a rate under the first
// number, between the two multiples of it.
constexpr double standing_out = 3, near = 0.05, far = 0.2;
constexpr double low_rate = 0.5, near_multiple = 1.2, far_multiple = 1.7;
constexpr double lowest_rate = 2 * pi / 65; // sps is at most 64

//! Of the `count` values in `lines`, less their mean: the rate of a line that stands out.
std::optional<double> find_rate(line_finder& lines, int count)
{
    cfloat* values = lines.values();
    const cfloat mean =
        std::accumulate(values, values + count, cfloat{}) / static_cast<float>(count);
    std::for_each(values, values + count, [&](cfloat& value) { value -= mean; });
    const line_finder::line found = lines.find(count, lowest_rate, pi);
    const double beside =
        found.rate > low_rate
            ? lines.find(count, found.rate - far, found.rate - near).strength
            : lines.find(count, found.rate * near_multiple, found.rate * far_multiple).strength;
    return found.strength > std::max(least_line, standing_out * beside) ? std::optional(found.rate)
                                                                        : std::nullopt;
}

bool has_other_lines(line_finder& lines, int count, double rate)
{
    return lines.find(count, near, std::max(near, rate - near)).strength > least_line ||
           (rate + near < pi && lines.find(count, rate + near, pi).strength > least_line);
}

std::optional<double> find_period(const cfloat* samples, int count, bool clean)
{
    // Samples of different symbols differ by twice their power, unless echoes join them.
    constexpr double largest_steps = 1.4;
    count = std::min(count, line_finder::longest);
    const sample_survey sums = survey(samples, count);
    const double power = (sums.energy - std::norm(sums.sum) / count) / count;
    if (sums.unusable > 0 || !(power > 1e-30))
        return std::nullopt;

    line_finder lines;
    --count; // from here on, of the steps between samples
    double mean_step = 0;
    for (int k = 0; k < count; ++k) {
        const double step = std::norm(complex_d(samples[k + 1] - samples[k])) / power;
        lines.values()[k] = static_cast<float>(step);
        mean_step += step / count;
    }
    if (mean_step > largest_steps)
        return std::nullopt;
    std::optional<double> rate = find_rate(lines, count);
    // Unscrambled data repeat their symbols in a pattern too, but that has harmonics.
    if (rate && clean && has_other_lines(lines, count, *rate))
        return std::nullopt;
    if (!rate) { // at two samples a symbol, the timing may leave the line to the power
        for (int k = 0; k < count; ++k)
            lines.values()[k] = static_cast<float>(std::norm(complex_d(samples[k])) / power);
        rate = find_rate(lines, count);
    }
    return rate ? std::optional(2 * pi / *rate) : std::nullopt;
}

} // namespace

std::optional<double> find_oversampling(const cfloat* samples, int count, bool clean)
{
    if (const std::optional<double> period = find_period(samples, count, clean); period || clean)
        return period;
    // From one of many samples to the next, the noise changes more than the signal does.
    constexpr int group = 8, fewest_groups = 256;
    std::vector<cfloat> sums(std::min(count / group, line_finder::longest));
    if (sums.size() < fewest_groups)
        return std::nullopt;
    for (size_t i = 0; i < sums.size() * group; ++i)
        sums[i / group] += samples[i];
    const std::optional<double> period =
        find_period(sums.data(), static_cast<int>(sums.size()), false);
    return period ? std::optional(*period * group) : std::nullopt;
}

std::string explain_no_lock(const layout& sizes, const symptoms& seen)
{
    const std::string sps = "sps (" + to_text(sizes.given.sps) + ")";
    const std::string carrier = "a carrier offset over 0.5 radians a symbol";
    if (sizes.frame.empty())
        return "unlocked: no signal of this constellation is found; likely causes are a wrong "
               "constellation or " +
               sps + ", " + carrier + ", too few num_taps, or too much noise";
    if (seen.frames == 0)
        return "unlocked: the training is not found in the samples; likely causes are a wrong "
               "training or " +
               sps + ", " + carrier + ", or tags more than num_taps symbols from their frames";
    return "unlocked: the training is found, but the data do not fit; likely causes are a wrong "
           "constellation, "
           "training on another scale or rotation than it, too few num_taps, or too much noise";
}

} // namespace gr::emmp::equalizer
