// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/cleaner/pulse_finder.h"

#include <cstring>

namespace gr::emmp::cleaning {
namespace {

constexpr int sample_size = 1024;
constexpr float most_starts = 0.45F; // a sample; with more, the chain would rather alternate
constexpr float least_contrast = 2;  // of the two variances
constexpr float silence = 1e-14F;    // under the rounding of floats whose power is about 1

//! Of a positive float, which grow with its logarithm to within 0.09 of an octave.
int32_t bits_of(float value)
{
    int32_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    return bits;
}

float from_bits(int32_t bits)
{
    float value = 0;
    std::memcpy(&value, &bits, sizeof bits);
    return value;
}

//! The least power that is not 0: one step of a coarse quantiser, whose zeros are no silence.
float quantum_of(const float* powers, int count)
{
    uint32_t least = UINT32_MAX;
    for (int k = 0; k < count; ++k)
        least = std::min(least, uint32_t(bits_of(powers[k])) - 1);
    return from_bits(int32_t(least + 1));
}

} // namespace

pulse_finder::pulse_finder(int largest)
    : d_logs(largest / block + 1), d_levels(d_logs.size()), d_peaks(d_logs.size()), d_odds(largest),
      d_backward(largest)
{
    d_pulses.reserve(largest / 2 + 1);
    d_passed_over.reserve(largest / 2 + 1);
    d_sample.reserve(2 * sample_size);
}

//! The max-product messages of the chain, each as the log odds of loud against quiet.
void pulse_finder::infer(const float* powers, int count, bool is_real)
{
    const mixture& m = d_model;
    const float half = is_real ? 0.5F : 1;
    const float slope = half * (1 / m.quiet - 1 / m.loud);
    const float stay_loud = std::log(1 - m.stops), stay_quiet = std::log(1 - m.starts);
    const float start = std::log(m.starts), stop = std::log(m.stops);
    const float offset = stay_loud - stay_quiet - half * std::log(m.loud / m.quiet);
    const float low = start - stay_loud, high = stay_quiet - stop;
    float forward = low, backward = low;
    for (int k = 0, j = count - 1; k < count; ++k, --j) {
        d_odds[k] = forward = std::min(std::max(forward, low), high) + (slope * powers[k] + offset);
        d_backward[j] = backward = std::min(std::max(backward, low), high);
        backward += slope * powers[j] + offset;
    }
    for (int k = 0; k < count; ++k)
        d_odds[k] += d_backward[k] + (stop - start + stay_loud - stay_quiet);

    d_pulses.clear();
    for (int k = 0; k < count; ++k) {
        if (d_odds[k] <= 0)
            continue;
        const int begin = k;
        while (k < count && d_odds[k] > 0)
            ++k;
        d_pulses.push_back({begin, k});
    }
}

bool pulse_finder::learn(const float* powers, int count)
{
    double loud = 0, quiet = 0;
    int covered = 0, last = 0;
    for (const range pulse : d_pulses) {
        quiet += sum_of(powers + last, pulse.begin - last);
        loud += sum_of(powers + pulse.begin, pulse.size());
        covered += pulse.size();
        last = pulse.end;
    }
    quiet += sum_of(powers + last, count - last);
    if (covered == 0 || covered == count || quiet <= 0)
        return false;
    const auto pulses = float(d_pulses.size());
    const float starts = std::min(pulses / float(count - covered), most_starts);
    d_model = {float(quiet / (count - covered)), float(loud / covered), starts,
               std::min(pulses / float(covered), 1 - starts)};
    return d_model.loud > least_contrast * d_model.quiet;
}

bool pulse_finder::find_train(const float* powers, int count, bool is_real)
{
    d_count = count;
    d_sample.clear();
    // A stride that varies, lest it keep step with the pulses.
    for (int k = 0, stride = count / sample_size + 1, i = 0; k < count;
         ++i, k += stride + i * i / 4 % 3)
        d_sample.push_back(powers[k]);
    // A low quantile, and where it lies over the variance of the noise if pulses have some samples.
    constexpr float share = 0.3F;
    const float of_noise = is_real ? 0.2F : 0.42F;
    const float quiet =
        std::max(quantile(d_sample, share) / of_noise, quantum_of(powers, count) / 2);
    if (!(quiet > 0))
        return false;
    d_model = {quiet, 20 * quiet, 0.01F, 0.2F}; // a start for EM: 13 dB up, for 5 samples in 100
    // The first rounds only learn, and some of the samples do for that.
    for (const int part : {count / 4, count / 4, count}) {
        infer(powers, part, is_real);
        if (!learn(powers, part) && part == count)
            return false;
    }
    // A long pulse of noise has lulls, which are not gaps.
    constexpr float longest_lull = 0.05F; // of the mean pulse
    const int lull = int(longest_lull / d_model.stops);
    size_t kept = 0;
    for (size_t i = 1; i < d_pulses.size(); ++i)
        if (d_pulses[i].begin - d_pulses[kept].end <= lull)
            d_pulses[kept].end = d_pulses[i].end;
        else
            d_pulses[++kept] = d_pulses[i];
    d_pulses.resize(kept + 1);
    return true;
}

const float* pulse_finder::weights()
{
    const float least = d_model.quiet / d_model.loud;
    for (int k = 0; k < d_count; ++k) {
        // The logistic function, by a rational one that is within 0.02 of it.
        const float odds = std::min(std::max(d_odds[k], -4.F), 4.F), size = std::abs(odds);
        const float loud = 0.5F + odds * (8 - size) / 32;
        d_backward[k] = 1 - loud * (1 - least);
    }
    return d_backward.data();
}

//! The geometric mean power, which a few impulses hardly move, of the louder side of each block:
//! so the start or the end of a burst is no outlier.
void pulse_finder::measure_levels(const float* powers, int count, bool is_real)
{
    const int blocks = (count + block - 1) / block;
    const float quantum = std::max(quantum_of(powers, count) / 2, silence);
    for (int b = 0; b < blocks; ++b) {
        const float* p = powers + std::min(b * block, count - block);
        int32_t sum = 0, peak = 0;
        for (int k = 0; k < block; ++k) {
            const int32_t bits = bits_of(p[k] + quantum);
            sum += bits / block;
            peak = std::max(peak, bits);
        }
        d_logs[b] = float(sum);
        d_peaks[b] = from_bits(peak);
    }
    const float mean_over_geometric = is_real ? 3.56F : 1.78F; // of a Gaussian's power
    constexpr int side = 4;
    for (int b = 0; b < blocks; ++b) {
        float before = 0, after = 0;
        for (int k = 1; k <= side; ++k) {
            before += d_logs[b - k >= 0 ? b - k : k - b - 1];
            after += d_logs[b + k < blocks ? b + k : 2 * blocks - 1 - b - k];
        }
        d_levels[b] = mean_over_geometric * from_bits(int32_t(std::max(before, after) / side));
    }
}

void pulse_finder::collect_outliers(const float* powers, int count, float threshold, bool is_real)
{
    const int gap = is_real ? 4 : 1;           // a real waveform passes through zero
    const float skirt_level = is_real ? 6 : 4; // noise passes it once in 60 samples
    constexpr float alike = 8;                 // a ratio of powers
    constexpr int crowd = longest_outlier / 5; // samples of a flank
    d_threshold = threshold;
    d_pulses.clear();
    d_passed_over.clear();
    int done = 0;
    for (int b = 0; b * block < count; ++b) {
        if (d_peaks[b] <= threshold * d_levels[b])
            continue;
        const float skirt = skirt_level * d_levels[b];
        for (int k = std::max(b * block, done); k < std::min((b + 1) * block, count); ++k) {
            if (powers[k] <= threshold * d_levels[b])
                continue;
            range pulse{k, k + 1};
            float peak = powers[k];
            for (int j = k - 1; j >= std::max(done, pulse.begin - 1 - gap); --j)
                pulse.begin = powers[j] > skirt ? j : pulse.begin;
            for (int j = k + 1; j < std::min(count, pulse.end + 1 + gap); ++j) {
                pulse.end = powers[j] > skirt ? j + 1 : pulse.end;
                peak = std::max(peak, powers[j]);
            }
            k = done = pulse.end;
            // One of many like it is a chip of a packet, or a peak of a burst.
            const auto is_crowded = [&](range flank) {
                flank = flank.within({0, count});
                int loud = 0;
                for (int j = flank.begin; j < flank.end; ++j)
                    loud += powers[j] > peak / alike;
                return loud > crowd;
            };
            if (pulse.size() <= longest_outlier &&
                !is_crowded({pulse.begin - longest_outlier, pulse.begin}) &&
                !is_crowded({pulse.end, pulse.end + longest_outlier}))
                d_pulses.push_back(pulse);
            else
                d_passed_over.push_back(pulse);
        }
    }
}

void pulse_finder::adopt_passed_over(int longest)
{
    std::copy_if(d_passed_over.begin(), d_passed_over.end(), std::back_inserter(d_pulses),
                 [&](range pulse) { return pulse.size() <= longest; });
    std::sort(d_pulses.begin(), d_pulses.end(), [](range a, range b) { return a.begin < b.begin; });
}

bool pulse_finder::has_steady_background(int count)
{
    d_sample.clear();
    for (int at = 0; at < count; at += std::max(block, count / sample_size))
        d_sample.push_back(level_at(at));
    constexpr float swing = 6; // between the deciles; narrow noise has up to that
    return quantile(d_sample, 0.9F) < swing * quantile(d_sample, 0.1F);
}

void pulse_finder::cores(const float* powers, std::vector<range>& result) const
{
    result.clear();
    for (const range pulse : d_pulses)
        for (int k = pulse.begin; k < pulse.end; ++k) {
            if (powers[k] <= d_threshold * level_at(k))
                continue;
            if (result.empty() || result.back().end < k)
                result.push_back({k, k});
            ++result.back().end;
        }
}

bool pulse_finder::find_outliers(const float* powers, int count, bool is_real)
{
    if (count < 8 * block)
        return false;
    measure_levels(powers, count, is_real);
    // Over the level: Gaussian noise gets there less than once in 10^9 samples.
    const float certain = is_real ? 60 : 36;
    collect_outliers(powers, count, certain, is_real);
    if (d_pulses.empty())
        return false;
    // Those give the mixture, and the mixture the power at which both variances are as likely.
    float ratio = 0;
    int covered = 0;
    for (const range pulse : d_pulses) {
        ratio += sum_of(powers + pulse.begin, pulse.size()) / level_at(pulse.begin);
        covered += pulse.size();
    }
    const float odds = std::log(float(count) / float(d_pulses.size()));
    const float spread = std::log(ratio / float(covered));
    collect_outliers(powers, count, std::min(is_real ? 2 * odds + spread : odds + spread, certain),
                     is_real);
    return !d_pulses.empty();
}

} // namespace gr::emmp::cleaning
