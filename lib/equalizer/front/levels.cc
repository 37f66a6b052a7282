// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/front/levels.h"

#include <algorithm>
#include <numeric>

namespace gr::emmp::equalizer {
namespace {

// Through a channel that favours DC, the data's own mean reaches this many times its usual power.
constexpr double chance_mean = 25;

// Samples for a median: a rough one, and the finest.
constexpr int rough_picks = 31, most_picks = 255;

// What varies by less than this share of the power is a constant's rounding.
constexpr double least_variation = 1e-5;

//! The mean of `count` samples, or 0 if their data could have it by chance.
cfloat plain_mean(const sample_survey& sums, int count, double sps)
{
    if (count == 0)
        return 0;
    const complex_d mean = sums.sum / static_cast<double>(count);
    const double power = sums.energy / count - std::norm(mean);
    return std::norm(mean) * count > chance_mean * sps * power ? cfloat(mean) : 0;
}

} // namespace

float median_power(const cfloat* samples, int64_t count, cfloat dc, int picks)
{
    std::array<float, most_picks + 1> powers;
    int found = 0;
    for (int64_t n = 0; n < count; n += count / picks + 1) {
        const float power = std::norm(samples[n] - dc);
        if (power < 1e30F)
            powers[found++] = power;
    }
    std::nth_element(powers.begin(), powers.begin() + found / 2, powers.begin() + found);
    return found > 0 ? powers[found / 2] : 0;
}

double typical_power(const cfloat* samples, int count)
{
    const sample_survey sums = survey(samples, count);
    const cfloat mean(sums.sum / static_cast<double>(count));
    const double power = sums.energy / count - std::norm(mean);
    if (most_missing * sums.unusable > count ||
        !(power > 1e-30 && power > least_variation * sums.energy / count))
        return 0;
    return std::min(power, 2. * mean_over_median * median_power(samples, count, mean, rough_picks));
}

bool level(const layout& sizes,
           const sample_view& view,
           int64_t first,
           int64_t end,
           link_model& model,
           bool own_mean)
{
    constexpr float faintest = 1e-30F, rounding = 1e-11F;
    first = std::max(first, view.begin);
    const int64_t count = std::min(end, view.end) - first;
    float least_gain = HUGE_VALF;
    for (int antenna = 0; antenna < sizes.antennas && count > 0; ++antenna) {
        const cfloat* samples = view.at(antenna, first);
        const double limit = double{blanking_ratio} * median_power(samples, count, 0, most_picks);
        complex_d sum;
        double kept = 1e-9, total = 0;
        for (int64_t n = 0; n < count; ++n) {
            if (std::norm(samples[n]) <= limit) {
                sum += samples[n];
                total += std::norm(samples[n]);
                ++kept;
            }
        }
        // A mean that the data could have by chance is left for EM to judge.
        const complex_d mean = sum / kept;
        double power = total / kept - std::norm(mean);
        model.dc[antenna] =
            std::norm(mean) * kept > 2 * chance_mean * sizes.sps * power ? cfloat(mean) : 0;
        // With those that follow, signal or silence, they tell the DC better, unless it changes.
        constexpr int dc_rows = 1024;
        const auto reach = static_cast<int64_t>(dc_rows * sizes.sps);
        const auto around = static_cast<int>(std::min(view.end - first, reach));
        if (own_mean) {
            const auto after = static_cast<int>(std::min(view.end - first - count, reach / 4));
            model.dc[antenna] = plain_mean(survey(samples + count, after), after, sizes.sps);
            power += std::norm(mean - complex_d(model.dc[antenna]));
        } else if (count < reach) {
            const sample_survey sums = survey(samples, around);
            if (std::norm(sums.sum / static_cast<double>(around) - mean) * kept <
                chance_mean * sizes.sps * power)
                model.dc[antenna] = plain_mean(sums, around, sizes.sps);
        }
        const bool alive = power > faintest && power > rounding * total / kept;
        model.gain[antenna] = alive ? static_cast<float>(1 / std::sqrt(power)) : HUGE_VALF;
        least_gain = std::min(least_gain, model.gain[antenna]);
    }
    std::replace(model.gain.begin(), model.gain.end(), HUGE_VALF, least_gain);
    return least_gain < HUGE_VALF;
}

void sum_rows(
    const layout& sizes, const sample_view& view, int antenna, double time, int rows, cfloat* sums)
{
    const auto length = static_cast<int64_t>(std::max(1., sizes.sps));
    for (int k = 0; k < rows; ++k) {
        const auto first = static_cast<int64_t>(std::floor(time + k * sizes.sps + 0.5));
        sums[k] = first >= view.begin && first + length <= view.end
                      ? std::accumulate(view.at(antenna, first), view.at(antenna, first + length),
                                        cfloat{})
                      : 0;
    }
}

} // namespace gr::emmp::equalizer
