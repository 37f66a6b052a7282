// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/tone_detector.h"

#include "sync/burst_lines.h"

#include <array>

namespace gr::emmp::demodulator {
namespace {

// The state of symbol k has the bits k - 2 to k + 1, the last lowest. Its pattern is the low three.
constexpr int patterns = 8, states = 16;
using per_pattern = std::array<cfloat, patterns>;

float size_of(cfloat x) { return std::sqrt(x.real() * x.real() + x.imag() * x.imag()); }

//! One burst's samples, `width` to a symbol, and what is believed of them.
struct burst {
    int width = 0;
    samples values;
    series weights;
    std::vector<int> bits;

    int size() const { return length(bits); }
    int state(int k) const
    {
        int packed = 0;
        for (int i = -2; i <= 1; ++i)
            packed = 2 * packed + sync::clamped(bits, k + i);
        return packed;
    }
};

struct tone_model {
    std::array<samples, patterns> shapes; //!< of unit energy
    std::array<float, patterns> gains{};
    //! What the phase reference is multiplied by on the way into each state.
    std::array<cfloat, states> steps{};
};

cfloat match(const burst& in, int k, const samples& shape)
{
    cfloat total;
    for (int i = 0; i < in.width; ++i)
        total += in.values[k * in.width + i] * std::conj(shape[i]);
    return total;
}

//! A step of the power method toward each pattern's principal waveform.
void learn_shapes(const burst& in, tone_model& model)
{
    constexpr float prior_symbols = 2;
    std::array<samples, patterns> sums = model.shapes;
    for (samples& sum : sums)
        for (cfloat& value : sum)
            value *= prior_symbols * static_cast<float>(in.width);
    for (int k = 0; k < in.size(); ++k) {
        const int pattern = in.state(k) % patterns;
        const cfloat back =
            std::conj(match(in, k, model.shapes[pattern])) * static_cast<float>(in.weights[k]);
        for (int i = 0; i < in.width; ++i)
            sums[pattern][i] += in.values[k * in.width + i] * back;
    }
    for (samples& sum : sums) {
        const auto size = static_cast<float>(std::sqrt(sync::sum(sync::powers_of(sum))));
        for (cfloat& value : sum)
            value /= size;
    }
    model.shapes = sums;
}

//! A step of phase that varies, as between two free oscillators, shortens the reference's memory.
void learn_gains(const burst& in, const std::vector<per_pattern>& matches, tone_model& model)
{
    constexpr float memory = 0.9F, prior_symbols = 1;
    const float usual = std::sqrt(static_cast<float>(in.width));
    std::array<float, patterns> counts{};
    std::array<float, states> sizes{};
    counts.fill(prior_symbols);
    model.gains.fill(prior_symbols * usual);
    sizes.fill(prior_symbols * usual * usual);
    model.steps = {};
    for (int k = 1; k < in.size(); ++k) {
        const int state = in.state(k);
        const auto weight = static_cast<float>(in.weights[k]);
        const cfloat now = matches[k][state % patterns];
        const cfloat step = weight * now * std::conj(matches[k - 1][state / 2]);
        model.gains[state % patterns] += weight * size_of(now);
        counts[state % patterns] += weight;
        model.steps[state] += step;
        sizes[state] += size_of(step);
    }
    for (int pattern = 0; pattern < patterns; ++pattern)
        model.gains[pattern] /= counts[pattern];
    for (int state = 0; state < states; ++state)
        model.steps[state] *= memory / sizes[state];
}

struct path {
    float score = 0;
    cfloat reference;
};

//! Each bit's log-likelihood ratio times half the noise's variance.
series margins(const std::vector<per_pattern>& matches, const tone_model& model)
{
    const int count = length(matches);
    const auto extended = [&](path from, int k, int state) {
        const float gain = model.gains[state % patterns];
        const cfloat sum = from.reference + gain * matches[k][state % patterns];
        return path{from.score + size_of(sum) - size_of(from.reference) - gain * gain / 2, sum};
    };
    const auto better = [](path a, path b) { return a.score >= b.score ? a : b; };
    const auto normalise = [](std::array<path, states>& paths) {
        const float first = paths[0].score;
        for (path& each : paths)
            each.score -= first;
    };
    std::vector<std::array<path, states>> later(count);
    for (int k = count - 2; k >= 0; --k) {
        const auto from = [&](int next) {
            path back = extended(later[k + 1][next], k + 1, next);
            back.reference *= std::conj(model.steps[next]);
            return back;
        };
        for (int state = 0; state < patterns; ++state)
            later[k][state] = later[k][state + patterns] =
                better(from(2 * state), from(2 * state + 1));
        normalise(later[k]);
    }
    std::array<path, states> before{}, now{};
    return tabulate(count, [&](int k) {
        std::array<float, 2> best{-1e30F, -1e30F};
        for (int state = 0; state < states; ++state) {
            const auto from = [&](path earlier) {
                earlier.reference *= model.steps[state];
                return extended(earlier, k, state);
            };
            const path& own = now[state] =
                better(from(before[state / 2]), from(before[state / 2 + patterns]));
            const path& rest = later[k][state];
            float& entry = best[state / 2 % 2];
            entry =
                std::max(entry, own.score + rest.score + size_of(own.reference + rest.reference) -
                                    size_of(own.reference) - size_of(rest.reference));
        }
        normalise(now);
        before = now;
        return best[1] - best[0];
    });
}

//! The LLRs of the upper tone. `deviation` is in cycles a symbol.
series detect_burst(burst in, double deviation)
{
    tone_model model;
    for (int pattern = 0; pattern < patterns; ++pattern)
        for (int i = 0; i < in.width; ++i)
            model.shapes[pattern].push_back(cfloat(
                std::polar(1 / std::sqrt(in.width),
                           sync::two_pi * (pattern & 2 ? deviation : -deviation) * i / in.width)));
    std::vector<per_pattern> matches(in.size());
    series found;
    for (int step = 0; step < 2; ++step) {
        learn_shapes(in, model);
        for (int k = 0; k < in.size(); ++k)
            for (int pattern = 0; pattern < patterns; ++pattern)
                matches[k][pattern] = match(in, k, model.shapes[pattern]);
        learn_gains(in, matches, model);
        found = margins(matches, model);
        for (int k = 0; k < in.size(); ++k)
            in.bits[k] = found[k] > 0;
    }
    // The samples are levelled, so what the shapes do not explain is noise too.
    const series variance = local_variance(tabulate(in.size(), [&](int k) {
        const int pattern = in.state(k) % patterns;
        return size_of(matches[k][pattern]) - model.gains[pattern];
    }));
    return tabulate(in.size(), [&](int k) { return found[k] / (variance[k] + 2e-3 * in.width); });
}

double expected_errors(const series& llrs, const series& weights)
{
    return sync::sum(tabulate(
        length(llrs), [&](int k) { return weights[k] / (1 + std::exp(std::abs(llrs[k]))); }));
}

} // namespace

void detect_tones(const sync::channel& band,
                  double rate,
                  const level_set& levels,
                  const sliced& plain,
                  detection& found)
{
    constexpr int bridge = 192, beyond = 1024; // symbols: within a burst, and taken on each side
    const int upper = sync::argmax(levels.values), count = length(plain.times);
    const sync::channel even = sync::levelled(band, 24 / rate);
    // It reads a signal that is too weak for the discriminator to show.
    const series present = plain.found.score > 0 ? plain.found.present : series(count, 1);
    const std::vector<sync::span> bursts = sync::runs_over(present, 0, bridge);
    for (size_t i = 0; i < bursts.size(); ++i) {
        const int64_t begin = std::max(bursts[i].begin - beyond,
                                       i == 0 ? 0 : (bursts[i - 1].end + bursts[i].begin) / 2);
        const int64_t end =
            std::min(bursts[i].end + beyond,
                     i + 1 == bursts.size() ? count : (bursts[i].end + bursts[i + 1].begin) / 2);
        burst in;
        in.width = std::max(4, sync::nearest(0.4 / (rate * band.step)));
        in.weights = sync::slice(present, begin, end);
        const auto usual = [&](const series& values) {
            return mean_where_present(sync::slice(values, begin, end), in.weights);
        };
        const double centre = usual(plain.track.offset);
        for (int64_t k = begin; k < end; ++k) {
            in.bits.push_back(found.decided[k] == upper);
            for (int j = 0; j < in.width; ++j) {
                const double time = plain.times[k] + ((j + 0.5) / in.width - 0.5) / rate;
                in.values.push_back(even.at(time) *
                                    cfloat(std::polar(1., -sync::two_pi * centre * time)));
            }
        }
        const series own = detect_burst(in, usual(plain.track.gain) / rate);
        const series rival = tabulate(in.size(), [&](int k) {
            const double* odds = &found.log_odds[2 * (begin + k)];
            return odds[upper] - odds[1 - upper];
        });
        // Each detector counts by how few errors it expects.
        const double own_errors = expected_errors(own, in.weights) + 0.1;
        const double share = 1 / (1 + own_errors / (expected_errors(rival, in.weights) + 0.1));
        for (int k = 0; k < in.size(); ++k) {
            const double llr = share * own[k] + (1 - share) * rival[k];
            found.decided[begin + k] = llr > 0 ? upper : 1 - upper;
            found.log_odds[2 * (begin + k) + upper] = std::min(llr, 0.);
            found.log_odds[2 * (begin + k) + 1 - upper] = std::min(-llr, 0.);
        }
    }
}

} // namespace gr::emmp::demodulator
