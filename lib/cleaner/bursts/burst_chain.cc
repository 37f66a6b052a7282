// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/bursts/burst_chain.h"

namespace gr::emmp::cleaning {
namespace {

//! Whether the powers vary more than those of Gaussian noise, or one is far out.
bool has_outliers(const float* powers, int count, bool is_real, float quiet)
{
    constexpr float ripple = 0.03F; // of a level that is not quite steady
    // Gaussian noise gets there less than once in 10^9 samples, even if its level is a third off.
    const float certain = quiet * (is_real ? 60.F : 36.F);
    int beyond = 0;
    for (int k = 0; k < count; ++k)
        beyond += powers[k] > certain;
    return beyond > 0 || kurtosis(powers, count) > gaussian_kurtosis(is_real) *
                                                       (1 + ripple + 4 / std::sqrt(float(count)));
}

} // namespace

//! From a low quantile, which bursts on most of the samples still leave. Zeros are no noise.
float burst_chain::low_level(const float* powers, int count, bool is_real)
{
    constexpr int enough = 512;
    constexpr float share = 0.25F;
    d_sample.clear();
    // A stride that varies, lest it keep step with the bursts.
    for (int k = 0, i = 0; k < count; ++i, k += count / enough + 1 + i * i / 4 % 3)
        if (powers[k] > 0)
            d_sample.push_back(powers[k]);
    // Where that quantile of noise lies, if bursts have some of the samples.
    return d_sample.empty() ? 0 : quantile(d_sample, share) / (is_real ? 0.14F : 0.34F);
}

//! After low_level(): the mean of the lower part, where two variances fit the sorted powers best.
float burst_chain::likeliest_quiet_level()
{
    constexpr int splits = 32;
    std::sort(d_sample.begin(), d_sample.end());
    const int count = int(d_sample.size()), step = count / splits + 1;
    const float all = sum_of(d_sample.data(), count);
    // Minus the log-likelihood of a part, with its mean power and its share as the parameters.
    const auto cost = [](float sum, int size) {
        return float(size) * std::log(std::max(sum, tiny) / float(size * size));
    };
    float level = 0, least = INFINITY, sum = 0;
    for (int size = step; size < count; size += step) {
        sum += sum_of(&d_sample[size - step], step);
        if (const float both = cost(sum, size) + cost(all - sum, count - size); both < least) {
            least = both;
            level = sum / float(size);
        }
    }
    return level;
}

//! Viterbi's algorithm. `lead` is by how much the best loud path leads the best quiet one, plus
//! the cost of a start; outside 0 .. `toll` both paths have one past, which is then decided.
void burst_chain::decode(const float* powers, int count, bool is_real)
{
    const float stops = 1 / std::max(d_length, 1.1F);
    const float starts =
        std::min(stops * d_mixture.share / (1 - d_mixture.share), 0.9F * (1 - stops));
    const float toll = std::log((1 - starts) * (1 - stops) / (starts * stops));
    const float half = is_real ? 0.5F : 1, slope = half * d_mixture.slope();
    const float offset = half * d_mixture.offset() + std::log((1 - starts) / (1 - stops));
    d_bursts.clear();
    // A quick look ahead passes over the samples that hold too little evidence for a start.
    constexpr int ahead = 32, lanes = 8;
    const auto is_quiet = [&](const float* from) {
        std::array<float, lanes> sums{};
        for (int k = 0; k < ahead; k += lanes)
            for (int lane = 0; lane < lanes; ++lane) {
                const float evidence = slope * from[k + lane] - offset;
                sums[lane] += evidence + std::abs(evidence);
            }
        return ((sums[0] + sums[4]) + (sums[1] + sums[5])) +
                   ((sums[2] + sums[6]) + (sums[3] + sums[7])) <
               toll;
    };
    for (int k = 0; k < count;) {
        if (k + ahead <= count && is_quiet(powers + k)) {
            k += ahead - lanes;
            continue;
        }
        for (const int end = std::min(k + ahead, count); k < end; ++k) {
            range burst{k, k};
            for (float lead = 0; k < count && (lead += slope * powers[k] - offset) > 0; ++k) {
                burst.end = lead > toll ? k + 1 : burst.end;
                lead = std::min(lead, toll);
            }
            if (burst.size() > 0)
                d_bursts.push_back(burst);
        }
    }
}

bool burst_chain::learn(const float* powers, int count, bool keeps_noise)
{
    double loud = 0, quiet = 0;
    int last = 0;
    for (const range burst : d_bursts) {
        quiet += keeps_noise ? 0 : sum_of(powers + last, burst.begin - last);
        loud += sum_of(powers + burst.begin, burst.size());
        last = burst.end;
    }
    quiet += sum_of(powers + last, count - last);
    const int covered = covered_by(d_bursts);
    if (covered == 0 || covered == count || !(keeps_noise || quiet > 0))
        return false;
    const float noise = keeps_noise ? d_mixture.noise : float(quiet / (count - covered));
    d_mixture = {float(covered) / float(count), noise, float(loud / covered) - noise};
    d_length = float(covered) / float(d_bursts.size());
    return d_mixture.impulse > noise;
}

bool burst_chain::run_em(
    const float* powers, int count, bool is_real, float noise, bool keeps_noise)
{
    d_bursts.clear();
    if (!(noise > 0) || !has_outliers(powers, count, is_real, noise))
        return false;
    // A start for EM: 13 dB up, for a few samples at a time.
    d_mixture = {keeps_noise ? 1e-4F : 0.05F, noise, 20 * noise};
    d_length = keeps_noise ? 2 : 5;
    for (int round = 0; round < (keeps_noise ? 2 : 3); ++round) {
        decode(powers, count, is_real);
        if (!learn(powers, count, keeps_noise)) {
            d_bursts.clear();
            return false;
        }
    }
    return true;
}

bool burst_chain::find(const float* powers, int count, bool is_real, std::optional<float> quiet)
{
    return run_em(powers, count, is_real, quiet ? *quiet : low_level(powers, count, is_real),
                  quiet.has_value());
}

bool burst_chain::find_likeliest(const float* powers, int count, bool is_real)
{
    constexpr float same_level = 3; // the ratio within which the two starts end alike
    float noise = low_level(powers, count, is_real);
    if (noise > 0 && has_outliers(powers, count, is_real, noise))
        if (const float level = likeliest_quiet_level(); level > same_level * noise)
            noise = level;
    if (!run_em(powers, count, is_real, noise, false))
        return false;
    // The peaks of the middle level are no bursts.
    const float least =
        std::min(std::sqrt(d_mixture.noise * d_mixture.impulse), d_mixture.impulse / 10);
    const auto is_faint = [&](range burst) {
        return sum_of(powers + burst.begin, burst.size()) < least * float(burst.size());
    };
    d_bursts.erase(std::remove_if(d_bursts.begin(), d_bursts.end(), is_faint), d_bursts.end());
    return learn(powers, count, false);
}

int covered_by(const std::vector<range>& bursts)
{
    int covered = 0;
    for (const range burst : bursts)
        covered += burst.size();
    return covered;
}

// The squared mean of the spectrum over its mean square, from the autocorrelation.
float bandwidth_of(const cfloat* x, const std::vector<range>& parts)
{
    constexpr int enough = 2048, most_lags = 48;
    const int lags = std::clamp(std::min(covered_by(parts), enough) / 8, 1, most_lags);
    std::array<cfloat, most_lags + 1> sums{};
    std::array<int, most_lags + 1> counts{};
    for (size_t i = 0; i < parts.size() && counts[0] < enough; ++i) {
        // Each part counts by its length, and not by its power.
        const int size = std::min(parts[i].size(), enough / 2);
        const cfloat* from = x + parts[i].begin;
        const float weight = float(size) / (squared_norm(from, size) + tiny);
        for (int lag = 0; lag <= std::min(lags, size - 1); ++lag) {
            sums[lag] += weight * inner_product(from + lag, from, size - lag);
            counts[lag] += size - lag;
        }
    }
    float squares = 1, chance = 1;
    for (int lag = 1; lag <= lags; ++lag) {
        squares += 2 * std::norm(sums[lag]) / (std::norm(sums[0]) + tiny);
        chance += 2 * float(counts[lag]) / (std::norm(sums[0]) + tiny);
    }
    return chance / squares;
}

void gaps_between(const std::vector<range>& bursts, int count, std::vector<range>& gaps)
{
    gaps.clear();
    int last = 0;
    for (size_t i = 0; i <= bursts.size(); ++i) {
        const range next = i < bursts.size() ? bursts[i] : range{count, count};
        const int margin = (next.begin - last) / 8;
        gaps.push_back({last + margin, next.begin - margin});
        last = next.end;
    }
}

} // namespace gr::emmp::cleaning
