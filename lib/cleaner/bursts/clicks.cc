// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/bursts/clicks.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int block = burst_fit::block;

//! The evidence that the gaps are those of groups, in which at least every second one is short, and
//! not those of random times.
float grouping_of(const std::vector<range>& pulses, int count)
{
    constexpr float longest_gap = 256; // samples between two pulses of a group
    const float mean = float(count) / float(pulses.size());
    float most = -INFINITY;
    for (const float close : {std::min(mean / 8, longest_gap), std::min(mean / 2, longest_gap)}) {
        const float by_chance = 1 - std::exp(-close / mean), in_groups = (1 + by_chance) / 2;
        float nats = 0;
        for (size_t i = 1; i < pulses.size(); ++i)
            nats += std::log(
                float(pulses[i].begin - pulses[i - 1].end) < close ? in_groups / by_chance : 0.5F);
        most = std::max(most, nats);
    }
    return most;
}

float weighted_median(std::vector<std::pair<float, double>>& values)
{
    std::sort(values.begin(), values.end());
    double rest = 0;
    for (const auto& [value, weight] : values)
        rest += weight / 2;
    for (const auto& [value, weight] : values)
        if ((rest -= weight) < 0)
            return value;
    return 0;
}

} // namespace

//! A block's level is the geometric mean, which a few impulses hardly move, of the louder side:
//! so the start or the end of a transmission is no outlier.
void click_remover::find(const stretch& s, const std::vector<range>& holes)
{
    constexpr int side = 4;           // blocks
    constexpr float silence = 1e-12F; // the rounding of floats whose power is about 1
    float* powers = d_fit.error_powers();
    // A hole would lower the level, so what came before it stands in.
    for (const range hole : holes)
        for (int k = hole.begin, back = std::min(hole.begin, side * block); k < hole.end; ++k)
            powers[k] = powers[k - back];
    const int blocks = (s.size + block - 1) / block;
    // The zeros of a coarse converter are no silence.
    const float least = std::max(2 * s.rounding, silence);
    d_means.resize(blocks + 2 * side);
    for (int b = -side; b < blocks + side; ++b) {
        const int mirrored = b < 0 ? -1 - b : std::min(b, 2 * blocks - 1 - b);
        d_means[b + side] =
            geometric_mean(powers + std::min(mirrored * block, s.size - block), block, least);
    }
    for (int b = 0; b < blocks; ++b) {
        const float level = mean_over_geometric(s.is_real) *
                            std::max(geometric_mean(&d_means[b], side, 0),
                                     geometric_mean(&d_means[b + side + 1], side, 0));
        d_fit.levels()[b] = level;
        const float scale = 1 / level;
        for (int k = b * block, end = std::min(k + block, s.size); k < end; ++k)
            d_ratios[k] = powers[k] * scale;
    }
    d_chain.find(d_ratios.data(), s.size, s.is_real, 1);
    d_bursts = d_chain.bursts();
}

float click_remover::height_of(range burst) const
{
    return *std::max_element(d_ratios.begin() + burst.begin, d_ratios.begin() + burst.end);
}

// EM between the impulses and the model, which starts from the last stretch's if that had any.
const std::vector<range>& click_remover::subtract(const stretch& s,
                                                  float most_duty,
                                                  float least_height,
                                                  const std::vector<range>& holes)
{
    constexpr int rounds = 3;
    const bool goes_on = !d_bursts.empty();
    d_fit.load(s.x, s.size, s.is_real);
    if (!goes_on)
        d_fit.learn();
    for (int round = 1;; ++round) {
        find(s, holes);
        if (float(covered_by(d_bursts)) > most_duty * float(s.size) ||
            std::none_of(d_bursts.begin(), d_bursts.end(),
                         [&](range burst) { return height_of(burst) > least_height; }))
            d_bursts.clear();
        d_fit.subtract(s.x, d_bursts, s.hop);
        if (d_bursts.empty() && !(goes_on && round == 1))
            break;
        d_fit.keep_explained(s.x, d_bursts);
        if (!d_fit.learn() || round == rounds)
            break;
        d_fit.restore(s.x);
    }
    d_changed.clear();
    for (const hit& h : d_fit.hits())
        if (h.impulse != cfloat{}) {
            if (d_changed.empty() || d_changed.back().end < h.index)
                d_changed.push_back({h.index, h.index});
            ++d_changed.back().end;
        }
    return d_changed;
}

click_evidence click_remover::evidence(const stretch& s)
{
    // Groups that were seen count for some steps, in which a lone pulse may be all that shows of
    // one.
    d_known.begin(s);
    d_known.grouping = std::clamp(d_known.grouping - 1, 0.F, 2 * decisive);
    if (d_bursts.empty())
        return {};
    double all = 0, widths = 0;
    std::vector<std::pair<float, double>> heights; // with their energies
    std::vector<range> pulses;                     // a burst may hold several
    const hit* next = d_fit.hits().data();
    for (const range burst : d_bursts) {
        constexpr float side_lobe = 0.1F; // of a pulse's power
        float peak = 0;
        for (int k = 0; k < burst.size(); ++k)
            peak = std::max(peak, std::norm(next[k].impulse));
        double sum = tiny, squares = tiny;
        for (int k = burst.begin; k < burst.end; ++k, ++next) {
            const double power = std::norm(next->impulse);
            if (power > side_lobe * peak) {
                if (pulses.empty() || k > pulses.back().end + 1)
                    pulses.push_back({k, k});
                pulses.back().end = k + 1;
            }
            sum += power;
            squares += power * power;
        }
        // At the ends the model has nothing to predict from.
        if (!d_fit.is_at_an_end(burst))
            heights.emplace_back(height_of(burst), sum);
        all += sum;
        widths += sum * (sum * sum / squares);
    }
    d_known.grouping += grouping_of(pulses, s.size);
    return {float(widths / all), float(covered_by(pulses)) / float(s.size),
            weighted_median(heights), d_known.grouping};
}

void click_remover::add_to(const stretch& s, float sign)
{
    for (const hit& h : d_fit.hits())
        s.x[h.index] += sign * h.impulse;
}

} // namespace gr::emmp::cleaning
