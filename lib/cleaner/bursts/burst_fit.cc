// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/bursts/burst_fit.h"

namespace gr::emmp::cleaning {
namespace {

constexpr int order = burst_fit::order;
//! No empty band is trusted further than 40 dB under the signal.
constexpr float loading = 1.0001F;
//! A prediction gain under which a model is not worth its time.
constexpr float worthwhile = 1.3F;
//! Up to this length each sample of a burst has a variance of its own; beyond, a local mean.
constexpr int longest_impulse = 64;
//! The share of a burst's energy that may be left when it has been taken out.
constexpr float unexplained = 0.25F;

enum signal_index { samples, forward, backward };

using lags_type = std::array<cfloat, order + 1>;

ar_interpolator model_from(const lags_type& lags)
{
    const ar_interpolator model(order, lags.data(), loading);
    return model.prediction_gain() < worthwhile ? ar_interpolator(order) : model;
}

float error_energy(const ar_interpolator& model, const lags_type& lags)
{
    float sum = lags[0].real() * loading;
    for (int lag = 1; lag <= order; ++lag)
        sum += 2 * std::real(model.precision(lag) * std::conj(lags[lag]));
    return sum * model.noise_gain();
}

//! The errors' energy over the samples', midway between that of white noise and of the signal.
float in_band_gain(const ar_interpolator& model)
{
    return std::sqrt(model.noise_gain() / model.prediction_gain());
}

float energy_in(planar signal, range part)
{
    return squared_norm(signal.re + part.begin, part.size()) +
           squared_norm(signal.im + part.begin, part.size());
}

} // namespace

burst_fit::burst_fit(int largest)
    : d_signals(largest + order, 3, order), d_levels(largest / block + 1), d_powers(largest),
      d_copy(largest)
{
}

void burst_fit::load(const cfloat* x, int count, bool is_real)
{
    d_count = count;
    d_is_real = is_real;
    scale_and_blank(x, count, 0, 1, INFINITY, d_signals[samples]);
    (d_signals[samples] + count).clear(order + planar_buffer::padding);
}

bool burst_fit::learn()
{
    // A strong station that stopped dead at the ends would spread over the whole band.
    constexpr int fade = 128;
    const planar signal = d_signals[samples];
    std::array<cfloat, fade> first, last;
    for (int k = 0; k < fade; ++k) {
        const float gain = float(k * k) / (fade * fade);
        signal.set(k, (first[k] = signal[k]) * gain);
        signal.set(d_count - 1 - k, (last[k] = signal[d_count - 1 - k]) * gain);
    }
    lags_type lags;
    correlate(signal, as_given(signal), d_count, order + 1, lags.data());
    for (int k = 0; k < fade; ++k) {
        signal.set(k, first[k]);
        signal.set(d_count - 1 - k, last[k]);
    }
    const float before = error_energy(d_model, lags);
    d_model = model_from(lags);
    return before > worthwhile * error_energy(d_model, lags);
}

range burst_fit::learn_from_quietest()
{
    const int length = std::max(d_count / 64, 128);
    range quietest;
    float least = INFINITY;
    for (int at = 0; at + length <= d_count; at += length)
        if (const float sum = energy_in(d_signals[samples], {at, at + length});
            sum > 0 && sum < least) {
            quietest = {at, at + length};
            least = sum;
        }
    const planar tapered = d_signals[backward];
    (tapered - order).clear(order + length + planar_buffer::padding);
    for (int k = 0; k < quietest.size(); ++k) {
        const float place = (float(k) + 0.5F) / float(length);
        tapered.set(k, d_signals[samples][quietest.begin + k] * (place * (1 - place)));
    }
    lags_type lags;
    correlate(tapered, tapered, length, order + 1, lags.data());
    d_model = model_from(lags);
    return quietest;
}

float* burst_fit::error_powers()
{
    const planar x = d_signals[samples], before = is_white() ? x : d_signals[forward];
    const planar after = is_white() ? x : d_signals[backward];
    if (!is_white() && d_is_real) {
        d_model.real_errors(x.re, d_count, before.re, after.re);
    } else if (!is_white()) {
        d_model.forward_errors(x, d_count, before);
        d_model.backward_errors(x, d_count, after);
    }
    float* __restrict powers = d_powers.data();
    for (int k = 0, count = d_count; k < count; ++k)
        powers[k] = std::min(std::norm(before[k]), std::norm(after[k]));
    return powers;
}

const cfloat* burst_fit::errors()
{
    interleave(d_signals[is_white() ? samples : forward], 1, d_count, d_copy.data());
    return d_copy.data();
}

//! A sample that is wrongly left out would be trusted, and spoil all that is filled in beside it.
//! So each short burst takes in its neighbours, and one that went through a filter its tails.
void burst_fit::widen(const cfloat* x, std::vector<range>& bursts)
{
    size_t kept = 0;
    for (range burst : bursts) {
        const int margin = burst.size() > longest_impulse ? 0
                           : is_in_band(x, burst)         ? order / 4
                                                          : 1;
        burst = range{burst.begin - margin, burst.end + margin}.within({0, d_count});
        // One of a sample's two errors may be small by chance. A burst starts with the errors from
        // before, and ends with those from after.
        const auto is_spoilt = [&](signal_index errors, int k) {
            return k >= order && k < d_count - order &&
                   std::norm(d_signals[errors][k]) > 1000 * level_at(k);
        };
        for (int step = 0; step < order / 4; ++step) {
            burst.begin -= is_spoilt(forward, burst.begin - 1);
            burst.end += is_spoilt(backward, burst.end);
        }
        while (kept > 0 && burst.begin <= bursts[kept - 1].end) {
            --kept;
            burst = {std::min(burst.begin, bursts[kept].begin),
                     std::max(burst.end, bursts[kept].end)};
        }
        bursts[kept++] = burst;
    }
    bursts.resize(kept);
}

//! That of the block of samples before `index`.
float burst_fit::median_power(int index)
{
    std::array<float, block> powers{};
    for (int k = 0, from = std::max(index - block, 0); k < block; ++k)
        powers[k] = std::norm(d_signals[samples][from + k]);
    return quantile(powers, 0.5F);
}

//! The power of the samples, as the model has it or as it was just before.
float burst_fit::background_at(range burst)
{
    return std::max(level_at(burst.begin) * d_model.prediction_gain(), median_power(burst.begin));
}

//! Whether the burst went through the same filter as the background. Its neighbours would then
//! rebuild it, since it has nothing where the model expects nothing.
bool burst_fit::is_in_band(const cfloat* x, range burst)
{
    constexpr float swell = 3; // by so much of its power, AM rises without any burst
    const float background = background_at(burst) * float(burst.size());
    const float own = squared_norm(x + burst.begin, burst.size()) - background;
    const range spread = range{burst.begin, burst.end + order}.within({0, d_count});
    return own > swell * background &&
           energy_in(d_signals[forward], spread) < in_band_gain(d_model) * own;
}

void burst_fit::add_hits(const cfloat* x, range burst, bool by_weight)
{
    const bool is_short = burst.size() <= longest_impulse;
    const int reach = is_short ? 2 : longest_impulse / 4;
    // A weight goes by the samples' own powers, and a fill by their errors'.
    const planar errors = d_signals[by_weight ? samples : forward];
    const float background = by_weight && !is_white() ? background_at(burst) : 0;
    range mean_of{burst.begin, burst.begin};
    double sum = 0;
    for (int k = burst.begin; k < burst.end; ++k) {
        for (; mean_of.end < std::min(k + reach + 1, burst.end); ++mean_of.end)
            sum += std::norm(errors[mean_of.end]);
        for (; mean_of.begin < k - reach; ++mean_of.begin)
            sum -= std::norm(errors[mean_of.begin]);
        const float level = std::max(level_at(k), background);
        hit h{k, 0, std::max(float(sum) / (float(mean_of.size()) * level) - 1, float_noise), 0};
        if (by_weight) {
            h.impulse = x[k] * (h.variance / (1 + h.variance));
        } else if (is_short) {
            const float most = std::norm(x[k]) + level * d_model.prediction_gain();
            const float error = std::max(std::norm(errors[k]), std::norm(d_signals[backward][k]));
            h.variance = std::min(error, most) * d_model.noise_gain() / level + float_noise;
        }
        d_hits.push_back(h);
    }
}

//! For one cluster. A few impulses may explain it: the samples between two have
//! errors that are spoilt from both sides, and are no impulses themselves.
void burst_fit::solve(hit* hits, int count, range exact)
{
    constexpr int rounds = 2;
    constexpr float price = 7; // nats for each impulse
    const float error_power = level_at(hits->index) / d_model.noise_gain();
    if (count <= 4 * longest_impulse && d_filler.select(d_model, hits, count, price * error_power))
        return;
    d_filler.solve(d_model, hits, count);
    const bool is_wanted = hits[count - 1].index >= exact.begin && hits->index < exact.end;
    // EM on each one's variance finds the shape of a short burst.
    for (int round = 0; round < rounds && count <= longest_impulse && is_wanted; ++round) {
        for (hit* h = hits; h < hits + count; ++h)
            h->variance = std::norm(h->impulse) / error_power + float_noise;
        d_filler.solve(d_model, hits, count);
    }
}

void burst_fit::subtract(cfloat* x, std::vector<range>& bursts, range exact)
{
    d_hits.clear();
    if (!is_white())
        widen(x, bursts);
    d_clusters.clear();
    for (const range burst : bursts) {
        const bool by_weight = is_white() || is_at_an_end(burst) || is_in_band(x, burst);
        const auto first = int(d_hits.size());
        add_hits(x, burst, by_weight);
        if (by_weight)
            continue;
        if (d_clusters.empty() || d_clusters.back().end < first ||
            burst.begin - d_hits[first - 1].index > order)
            d_clusters.push_back({first, first});
        d_clusters.back().end = int(d_hits.size());
    }
    // The weights come first, since a fill trusts the samples around it.
    d_originals.resize(d_hits.size());
    for (size_t i = 0; i < d_hits.size(); ++i) {
        d_originals[i] = x[d_hits[i].index];
        x[d_hits[i].index] -= d_hits[i].impulse;
    }
    for (const range cluster : d_clusters) {
        hit* hits = &d_hits[cluster.begin];
        for (hit* h = hits; h < hits + cluster.size(); ++h)
            h->error = d_model.two_sided_error(x + h->index);
        solve(hits, cluster.size(), exact);
        for (hit* h = hits; h < hits + cluster.size(); ++h)
            x[h->index] -= h->impulse;
    }
}

bool burst_fit::has_steady_level()
{
    constexpr float swing = 4; // between the deciles
    std::array<float, 32> some{};
    for (size_t i = 0; i < some.size(); ++i)
        some[i] = median_power(int(i * d_count / some.size()));
    return quantile(some, 0.9F) < swing * quantile(some, 0.1F);
}

void burst_fit::keep_explained(cfloat* x, std::vector<range>& bursts)
{
    const planar signal = d_signals[samples], after = d_signals[backward];
    constexpr int pitch_period = 512; // samples, at most
    constexpr float towering = 50;    // a peak's power over the mean
    const cfloat* original = d_copy.data();
    interleave(signal, 1, is_white() ? 0 : d_count, d_copy.data());
    for (const hit& h : d_hits)
        signal.set(h.index, x[h.index]);
    if (is_white())
        return;
    d_model.forward_errors(as_given(signal), d_count, after);
    const bool is_steady = has_steady_level();
    size_t kept = 0, kept_hits = 0, next = 0;
    for (const range burst : bursts) {
        // A weight leaves steps that the model would raise, so such a burst is judged as it is.
        const bool by_weight = d_hits[next].error == cfloat{};
        const range around =
            range{burst.begin, burst.end + std::max(order, by_weight ? burst.size() : 0)}.within(
                {0, d_count});
        const float level = by_weight ? background_at(burst) : level_at(burst.begin);
        const float usual = level * (float(around.size()) + 2 * std::sqrt(float(around.size())));
        const float left = energy_in(by_weight ? signal : after, around);
        const float was = by_weight ? left + squared_norm(&d_originals[next], burst.size())
                                    : energy_in(d_signals[forward], around);
        float removed = 0, peak = 0;
        for (size_t i = next; i < next + burst.size(); ++i) {
            removed += std::norm(d_hits[i].impulse);
            peak = std::max(peak, std::norm(d_hits[i].impulse));
        }
        // What was filled in must have been white. What was in the band of a signal that swells
        // must tower over all that is near, as one pitch pulse does not over the next.
        const range near =
            range{burst.begin - pitch_period, burst.end + pitch_period}.within({0, d_count});
        const bool is_foreign =
            by_weight
                ? is_steady ||
                      peak * float(near.size()) >
                          towering * (squared_norm(original + near.begin, near.size()) - removed)
                : was - left > in_band_gain(d_model) * removed;
        const bool is_explained =
            (is_foreign || is_at_an_end(burst)) && left - usual < unexplained * (was - usual);
        for (int k = burst.begin; k < burst.end; ++k, ++next)
            if (is_explained) {
                d_hits[kept_hits] = d_hits[next];
                d_originals[kept_hits++] = d_originals[next];
            } else {
                signal.set(k, x[k] = d_originals[next]);
            }
        if (is_explained)
            bursts[kept++] = burst;
    }
    bursts.resize(kept);
    d_hits.resize(kept_hits);
}

void burst_fit::restore(cfloat* x)
{
    for (size_t i = 0; i < d_hits.size(); ++i) {
        x[d_hits[i].index] = d_originals[i];
        d_signals[samples].set(d_hits[i].index, d_originals[i]);
    }
    d_hits.clear();
}

} // namespace gr::emmp::cleaning
