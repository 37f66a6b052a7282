// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/sweeps/sweeps.h"

#include <limits>

namespace gr::emmp::cleaning {
namespace {

constexpr int probes = 12;
constexpr int most_components = 10;
constexpr float shortest_period = 32;
constexpr int longest_rest = 7; // steps between looks at chirps that proved to be something else
constexpr float periods_of_probation = 16; // more than a LoRa preamble has
//! Duties. Under the first a sweep is a radar's, if it crosses the band; else under the second.
constexpr float least_crossing_duty = 0.04F, least_duty = 0.3F;
constexpr int established = std::numeric_limits<int>::max() / 2;

//! Of a piece's speed over the median, along a ramp that may be bent.
bool has_like_speed(float ratio) { return ratio > 0.5F && ratio < 2; }

//! The noise on a signal of steady envelope, from how its power varies two samples apart.
float envelope_noise(const cfloat* x, range part)
{
    float power = 0, change = 0;
    for (int k = part.begin + 2; k < part.end; ++k) {
        const float difference = std::norm(x[k]) - std::norm(x[k - 2]);
        power += std::norm(x[k]);
        change += difference * difference;
    }
    return change / (4 * power + tiny);
}

//! How often the pieces turn to run against `rate`, at about its speed.
int count_reversals(const std::vector<chirp_fit>& pieces, float rate)
{
    int reversals = 0;
    bool is_reversed = false;
    for (const chirp_fit& piece : pieces)
        if (const float ratio = piece.rate() / rate; has_like_speed(std::abs(ratio))) {
            reversals += ratio < 0 && !is_reversed;
            is_reversed = ratio < 0;
        }
    return reversals;
}

//! Whether the wait for the first piece is longer than the gaps between the others explain.
bool comes_on(const std::vector<chirp_fit>& pieces, range where, float period)
{
    constexpr float missed = 0.125F; // of a period: the stub of a ramp may be too short to trace
    int longest_gap = 0;
    for (size_t i = 1; i < pieces.size(); ++i)
        longest_gap = std::max(longest_gap, pieces[i].part.begin - pieces[i - 1].part.end);
    return float(pieces.front().part.begin - where.begin) >
           float(longest_gap) + std::max(missed * period, shortest_period);
}

} // namespace

range part_to_clean(const stretch& s, float period)
{
    constexpr float enough_periods = 8; // to be judged
    return enough_periods * period < float(s.hop.size()) ||
                   period <= period_subspace::longest_period
               ? s.hop
               : s.view;
}

sweep_remover::sweep_remover(int largest, chirp_remover& chirps)
    : d_chirps(chirps), d_powers(largest)
{
    d_values.reserve(largest / 2);
    d_other_values.reserve(probes);
}

template <class Value>
float sweep_remover::median_over_time(const std::vector<chirp_fit>& pieces, const Value& value)
{
    constexpr int points = 101;
    int total = 0, passed = 0;
    for (const chirp_fit& piece : pieces)
        total += piece.part.size();
    d_values.clear();
    for (const chirp_fit& piece : pieces)
        for (passed += piece.part.size(); int(d_values.size()) * total < passed * points;)
            d_values.push_back(value(piece));
    return quantile(d_values, 0.5F);
}

//! Fits a piece at each of a few loud spots, which costs little where there is no chirp.
std::optional<sweep_remover::guess>
sweep_remover::probe(const stretch& s, const cfloat* x, const float* powers)
{
    constexpr int block = 16, tries = 48;
    const int length = s.view.size() / probes, stride = std::max(length / tries | 1, 3);
    d_values.clear();
    d_other_values.clear();
    for (int part = 0; part < probes && int(d_values.size()) + probes - part >= probes / 3;
         ++part) {
        int loudest = 0;
        float most = -1;
        for (int at = part * length; at + block < (part + 1) * length; at += stride) {
            float sum = 0;
            for (int k = 0; k < block; k += 2)
                sum += powers[at + k];
            loudest = sum > most ? at : loudest;
            most = std::max(most, sum);
        }
        const range where{s.view.begin + loudest + 2, s.view.end};
        const float noise = envelope_noise(x, range{where.begin, where.begin + block - 2});
        auto piece = d_chirps.tracer().piece_at(x, where, 0, 2 * noise);
        if (!piece && where.begin >= s.view.begin + 4) // a short ramp may have just been missed
            piece = d_chirps.tracer().piece_at(x, {where.begin - 4, where.end}, 0, 2 * noise);
        if (piece && piece->rate_is_proven) {
            d_values.push_back(piece->rate());
            d_other_values.push_back(
                std::min(envelope_noise(x, piece->part), piece->noise_left(x)));
        }
    }
    if (d_values.size() < probes / 3)
        return std::nullopt;
    std::sort(d_values.begin(), d_values.end(),
              [](float a, float b) { return std::abs(a) < std::abs(b); });
    const float rate = d_values[d_values.size() / 2];
    constexpr float bend = 0.4F; // of the rate, along a ramp that a capacitor makes
    const auto alike = std::count_if(d_values.begin(), d_values.end(), [&](float other) {
        return std::abs(std::abs(other / rate) - 1) < bend;
    });
    if (2 * size_t(alike) <= d_values.size())
        return std::nullopt;
    return guess{rate, quantile(d_other_values, 0.5F)};
}

//! The noise between ramps that leave the band; otherwise a bound on it.
float sweep_remover::quiet_level(const cfloat* x, range where)
{
    constexpr float share = 0.2F; // of the time, that the gaps take at least
    constexpr float peak = 5;     // over its mean, that the power of noise passes once in 150
    constexpr int enough = 1024;  // samples
    d_values.clear();
    for (int k = where.begin, i = 0; k < where.end;
         ++i, k += where.size() / enough + 1 + i * i / 4 % 3)
        d_values.push_back(std::norm(x[k]));
    const float level = quantile(d_values, share) / -std::log(1 - share);
    // The ramps' samples have pushed the quantile up.
    const auto quiet =
        std::count_if(d_values.begin(), d_values.end(), [&](float p) { return p < peak * level; });
    return level * float(quiet) / float(d_values.size());
}

//! From the times at which the ramps pass one frequency; 0 unless they are regular throughout.
float sweep_remover::period_from(const std::vector<chirp_fit>& pieces, float rate, range where)
{
    const float mark =
        median_over_time(pieces, [](const chirp_fit& p) { return wrapped(p.frequency()); });
    std::vector<float>& times = d_values;
    times.clear();
    constexpr float slack = 4;         // samples
    constexpr float slowest = 0.3F;    // of the rate, at the end of a bent ramp
    constexpr float overlap = 0.55F;   // of a piece: a little over half, to leave no gap
    constexpr float same_pass = 0.02F; // of a lap: two pieces that meet both report it
    for (const chirp_fit& piece : pieces) {
        if (piece.rate() / rate < slowest)
            continue;
        // A piece may run through the whole band several times.
        const float lap = 1 / std::abs(piece.rate()),
                    reach = overlap * float(piece.part.size()) + slack;
        const float nearest = wrapped(mark - piece.frequency()) / piece.rate();
        for (int laps = -int((reach + nearest) / lap); nearest + float(laps) * lap < reach;
             ++laps) {
            const float offset = nearest + float(laps) * lap, time = piece.middle() + offset;
            if (offset > -reach &&
                (times.empty() ||
                 time - times.back() > shortest_period / 2 + std::min(same_pass * lap, reach)))
                times.push_back(time);
        }
    }
    return period_of(times, where, 0.8F); // a flyback may hide some passes
}

std::optional<sweep>
sweep_remover::judge(const std::vector<chirp_fit>& pieces, range where, float passband)
{
    if (pieces.empty())
        return std::nullopt;
    const float speed =
        median_over_time(pieces, [](const chirp_fit& p) { return std::abs(p.rate()); });
    constexpr float straight = 0.1F; // the error of a piece's speed, over the median
    float covered = 0, rising = 0, falling = 0, exact = 0;
    for (const chirp_fit& piece : pieces) {
        const auto size = float(piece.part.size());
        const float ratio = std::abs(piece.rate()) / (speed + tiny);
        covered += size;
        if (has_like_speed(ratio))
            (piece.rate() > 0 ? rising : falling) += size;
        exact += std::abs(ratio - 1) < straight ? size : 0;
    }
    // A sawtooth may be bent. A triangle must be straight, or it could be FM by a tone.
    constexpr float one_way = 0.7F, mostly_straight = 0.75F; // of the time; a sine has 0.5 and 0.13
    const bool is_sawtooth = std::max(rising, falling) > one_way * covered;
    if (!is_sawtooth && exact < mostly_straight * covered)
        return std::nullopt;
    const float rate = is_sawtooth && falling > rising ? -speed : speed;
    const float period = period_from(pieces, rate, where);
    // A sweep that runs back does so in each period. Chirps that do it now and then carry data.
    constexpr float stray = 0.03F, most_periods = 0.6F; // of the time, in false pieces; found
    if (std::min(rising, falling) > stray * covered &&
        float(count_reversals(pieces, rate)) * period < most_periods * float(where.size()))
        return std::nullopt;
    const float duty = covered / float(where.size());
    // A sweep that is in the band for only part of the time has come in from beyond it.
    const float width = speed * period * duty / (is_sawtooth ? 1.F : 2.F);
    constexpr float most_of_band = 0.55F; // a radar's own receiver leaves more room than that
    const bool crosses_band = width > most_of_band * passband;
    // Its time-bandwidth product. With little, a triangle is as round as a sine.
    constexpr float least_of_sawtooth = 2, least_of_triangle = 150;
    const float cycles = speed * period * period * duty * duty;
    if (period < shortest_period ||
        cycles < (is_sawtooth ? least_of_sawtooth : least_of_triangle) ||
        duty < (crosses_band ? least_crossing_duty : least_duty))
        return std::nullopt;
    return sweep{rate, period};
}

std::optional<sweep> sweep_remover::run(const stretch& s, const spectrum& bins)
{
    constexpr int margin = 128;        // so that the pieces at the hop's ends are whole
    constexpr float gap_depth = 4;     // the mean power over that in the gaps
    constexpr float highest_peak = 10; // a ramp's power over the mean; more is an impulse's
    constexpr float stop_band = 8;     // the mean level of the noise over its level there
    d_known.begin(s);
    if (!d_known.found && d_known.rest_for-- > 0)
        return std::nullopt;
    d_known.rest_for = 0;
    const int rested = d_known.rested;
    const cfloat* x = d_chirps.analytic(s);
    const auto subtract_periodic = [&] {
        const auto period = d_chirps.subtract_periodic(s, d_known.found->period, most_components);
        d_known.found->period = period.value_or(d_known.found->period);
        return d_known.repeats = period.has_value();
    };
    if (d_known.repeats && subtract_periodic())
        return d_known.found;
    float* powers = d_powers.data();
    powers_of(s.x + s.view.begin, s.view.size(), powers);
    const float power = sum_of(powers, s.view.size()) / float(s.view.size());
    const auto start = d_known.found && d_known.misses == 0
                           ? guess{d_known.found->rate, d_known.noise * power}
                           : probe(s, x, powers);
    if (!start) {
        d_known.lose();
        d_known.rest_for = s.is_real ? 1 : 0; // its analytic signal costs more than the probes do
        return std::nullopt;
    }
    const range part = d_known.found ? part_to_clean(s, d_known.found->period) : s.view;
    const range where = range{part.begin - margin, part.end + margin}.within(s.view);
    const float quiet = std::max(quiet_level(x, where), float_noise * power);
    // A fit takes filtered noise for part of the chirp, so the gaps are the better guide, if any.
    const bool has_gaps = gap_depth * quiet < power;
    const auto noise_from = [&](float fitted) {
        return has_gaps ? std::clamp(fitted, quiet / 2, quiet) : std::min(fitted, quiet);
    };
    const auto& pieces =
        d_chirps.tracer().trace(x, where, start->rate, noise_from(start->noise),
                                power * std::min(kurtosis(powers, s.view.size()), highest_peak));
    const auto found =
        judge(pieces, where,
              bins.width_above(noise_from(start->noise) / (s.is_real ? 2 * stop_band : stop_band)));
    if (found) {
        d_known.found = found;
        d_known.misses = 0;
        d_known.seen_for = s.first && !comes_on(pieces, where, found->period)
                               ? established
                               : std::min(d_known.seen_for + s.hop.size(), established);
    } else if (!d_known.found || ++d_known.misses > 1 || pieces.empty()) {
        // One miss is let pass, as when it stops.
        d_known.lose();
        d_known.rest_for = std::min(2 * rested + 1, longest_rest);
        d_known.rested = d_known.rest_for;
        return std::nullopt;
    }
    const float noise =
        noise_from(median_over_time(pieces, [&](const chirp_fit& p) { return p.noise_left(x); }));
    d_known.noise = noise / power;
    if (float(d_known.seen_for) < periods_of_probation * d_known.found->period)
        return std::nullopt;
    if (!subtract_periodic())
        d_chirps.subtract(s, pieces, noise);
    return d_known.found;
}

} // namespace gr::emmp::cleaning
