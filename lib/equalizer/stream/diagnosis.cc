// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/stream/diagnosis.h"

#include "engine/checks.h"
#include "equalizer/acquire/line_finder.h"

namespace gr::emmp::equalizer {

std::optional<double> find_oversampling(const cfloat* samples, int count)
{
    // Chance gives such a line less than once in 1e7 tries; and samples of different symbols differ
    // by twice their power, unless echoes join them.
    constexpr double least_line = 24, largest_steps = 1.4;
    count = std::min(count, line_finder::longest);
    const sample_survey sums = survey(samples, count);
    const double power = (sums.energy - std::norm(sums.sum) / count) / count;
    if (sums.unusable > 0 || !(power > 1e-30))
        return std::nullopt;
    line_finder lines;
    --count; // from here on, of the steps between samples
    double mean = 0;
    for (int k = 0; k < count; ++k) {
        const double step = std::norm(complex_d(samples[k + 1] - samples[k])) / power;
        lines.values()[k] = static_cast<float>(step);
        mean += step / count;
    }
    std::for_each(lines.values(), lines.values() + count,
                  [&](cfloat& value) { value -= static_cast<float>(mean); });
    const line_finder::line found = lines.find(count, 2 * pi / 65, pi);
    // A burst's edges, or echoes, raise the spectrum all around.
    const double beside = found.rate > 0.5
                              ? lines.find(count, found.rate - 0.2, found.rate - 0.05).strength
                              : lines.find(count, found.rate * 1.2, found.rate * 1.7).strength;
    if (mean < largest_steps && found.strength > std::max(least_line, 3 * beside))
        return 2 * pi / found.rate;
    return std::nullopt;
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
