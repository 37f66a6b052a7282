// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/audio_filter.h"
#include "demodulator/level_receiver.h"
#include "demodulator/link.h"
#include "sync/downconverter.h"

#include <deque>

namespace gr::emmp::demodulator {
namespace {

constexpr double history = 1024, lookahead = 512; // symbols that are fitted with a hop
constexpr int overlap = 32;                       // symbols that join two stretches
constexpr double largest_llr = 100;
constexpr double predictor_charge = 20; // nats, for the parameters of the audio filter

int decimation_for(const tuning& tuned)
{
    const double most = std::min(1 / (8 * chip_rate(tuned)),
                                 tuned.is_baseband ? HUGE_VAL : 0.3 / (tuned.bandwidth + 1e-9));
    return most >= 8 && (tuned.is_baseband || tuned.bandwidth > 0) ? static_cast<int>(most) : 1;
}

//! Runs the receiver of real levels on stretches that overlap.
class level_link final : public link
{
public:
    level_link(const settings& given, const tuning& tuned)
        : d_levels(given.points), d_labels(given.labels), d_llr_scale(given.llr_scale),
          d_scale(
              std::sqrt(sync::mean(sync::powers_of({given.points.begin(), given.points.end()})))),
          d_decimation(decimation_for(tuned)), d_tuned(tuned),
          d_front(d_decimation > 1 ? tuned.offset : 0,
                  d_decimation > 1 ? 0.375 / d_decimation : 1,
                  0.25 / d_decimation,
                  d_decimation),
          d_is_real(given.real && (tuned.is_baseband || d_decimation == 1)),
          d_period(1 / chip_rate(tuned)),
          d_hop(d_period * (given.hop > 0 ? given.hop : given.window))
    {
        d_tuned.offset = d_decimation > 1 ? 0 : tuned.offset;
        for (int level = length(d_labels); level < d_levels.size(); ++level)
            d_labels.push_back(level);
    }

    void add_tag(int64_t sample, int64_t id) override { d_tags.emplace_back(sample, id); }

    void
    run(const std::vector<const cfloat*>& antennas, int64_t count, bool ended, batch& out) override
    {
        d_front.run(antennas[0], count, ended, d_samples);
        const int64_t end = d_begin + length(d_samples);
        for (; index_at(d_next + d_hop + lookahead * d_period) <= end; d_next += d_hop)
            work(index_at(d_next + d_hop + lookahead * d_period), d_next + d_hop, out);
        if (ended && !d_samples.empty())
            work(end, HUGE_VAL, out);
    }

private:
    int64_t index_at(double time) const { return static_cast<int64_t>(time / d_decimation); }

    //! Fits the samples before `end`, and delivers the symbols before the time `until`.
    void work(int64_t end, double until, batch& out)
    {
        const int64_t begin = std::max(d_begin, index_at(d_next - history * d_period));
        d_samples.erase(d_samples.begin(), d_samples.begin() + (begin - d_begin));
        d_begin = begin;
        const sync::channelizer input(d_samples.data(), static_cast<int>(end - begin), d_is_real,
                                      d_decimation);
        std::optional<level_receiver> receiver(std::in_place, input, d_tuned, d_levels);
        sliced plain = receiver->best_plain();
        const auto challenge = [&](level_receiver rival, double margin) {
            if (sliced other = rival.glance(); other.found.score >= plain.found.score + margin) {
                plain = std::move(other);
                receiver.emplace(std::move(rival));
            }
        };
        if (!d_tuned.is_baseband && d_tuned.carrier_reach == 0 && d_tuned.bandwidth > 0) {
            tuning narrow = d_tuned; // which suits a signal that has become weaker
            narrow.bandwidth *= 0.7;
            challenge({input, narrow, d_levels}, 0);
        }
        const std::optional<sync::channelizer> widened =
            d_tuned.is_baseband ? undo_audio_filter(input, chip_rate(d_tuned)) : std::nullopt;
        if (widened) // the sequence detector does as well once the eye is open, so it must win by
                     // far
            challenge({*widened, d_tuned, d_levels}, plain.found.score + predictor_charge);
        detection found = receiver->detect(plain);

        const auto origin = static_cast<double>(begin * d_decimation);
        const auto symbol_at = [&](double time) {
            return static_cast<int>(
                std::lower_bound(plain.times.begin(), plain.times.end(), time - origin) -
                plain.times.begin());
        };
        if (d_tuned.carrier_reach > 0)
            keep_sign(found, symbol_at(d_last_time + d_period / 2));
        const int last = symbol_at(until);
        const series& present = plain.found.present;
        for (int k = symbol_at(d_last_time + d_period / 2); k < last;) {
            const int first = k;
            const int64_t place = out.size();
            double errors = 0;
            for (; k < last && present[k] == present[first]; ++k) {
                d_last_time = origin + plain.times[k];
                place_tags(d_last_time + d_period / 2, out.size(), out);
                errors += add_symbol(found, k, out);
            }
            out.estimates.emplace_back(place, describe(plain, found, {first, k}, errors));
            if (!d_tuned.is_baseband && present[first] > 0)
                out.estimates.back().second.freq_offset =
                    sync::two_pi * receiver->carrier_at(plain, (first + k) / 2) * d_period;
        }
        d_last_values = sync::slice(found.values, last - overlap, last);
        if (until == HUGE_VAL && out.size() > 0)
            place_tags(until, out.size() - 1, out);
    }

    //! Each stretch of BPSK has a sign of its own. The symbols before `next` have left already.
    void keep_sign(detection& found, int next) const
    {
        double match = 0;
        for (int i = 1; i <= std::min(next, length(d_last_values)); ++i)
            match += found.values[next - i] * d_last_values[length(d_last_values) - i];
        for (int k = 0; k < length(found.values) && match < 0; ++k) {
            found.values[k] = -found.values[k];
            std::swap(found.log_odds[2 * k], found.log_odds[2 * k + 1]);
        }
    }

    void place_tags(double before, int64_t place, batch& out)
    {
        for (; !d_tags.empty() && static_cast<double>(d_tags.front().first) < before;
             d_tags.pop_front())
            out.tags.emplace_back(place, d_tags.front().second);
    }

    //! Returns the chance that it is wrong.
    double add_symbol(const detection& found, int k, batch& out) const
    {
        const series odds = tabulate(d_levels.size(), [&](int level) {
            return std::exp(found.log_odds[k * d_levels.size() + level]);
        });
        const double total = sync::sum(odds);
        const auto sum_of = [&](auto&& factor) {
            double sum = 0;
            for (int level = 0; level < d_levels.size(); ++level)
                sum += odds[level] * factor(level);
            return sum;
        };
        for (int bit = d_levels.bits - 1; bit >= 0; --bit) {
            const double ones = sum_of([&](int level) { return d_labels[level] >> bit & 1; });
            const double zeros = sum_of([&](int level) { return ~d_labels[level] >> bit & 1; });
            out.llrs.push_back(static_cast<float>(
                d_llr_scale * std::clamp(std::log(ones / zeros), -largest_llr, largest_llr)));
        }
        out.symbols.emplace_back(d_scale *
                                 sum_of([&](int level) { return d_levels.values[level]; }) / total);
        out.undecided.emplace_back(d_scale * found.values[k]);
        return 1 - 1 / total;
    }

    estimate<cfloat>
    describe(const sliced& plain, const detection& found, sync::span symbols, double errors) const
    {
        const auto usual = [&](const series& values) {
            return sync::median(sync::slice(values, symbols.begin, symbols.end));
        };
        estimate<cfloat> result;
        result.status = em_status::unlocked;
        if (plain.found.present[symbols.begin] == 0)
            return result;
        result.status = em_status::converged;
        result.snr_db = -sync::decibels(usual(found.variance));
        result.expected_ser = errors / static_cast<double>(symbols.size());
        result.clock_offset_ppm = 1e6 * (followed_rate(plain, 1 / d_period) * d_period - 1);
        return result;
    }

    const level_set d_levels;
    std::vector<int> d_labels;
    const double d_llr_scale, d_scale;
    const int d_decimation;
    tuning d_tuned; // behind the downconverter
    sync::downconverter d_front;
    const bool d_is_real;
    const double d_period, d_hop; // in input samples, as all times are

    series d_last_values;
    samples d_samples;
    int64_t d_begin = 0; // of those, after decimation
    double d_next = 0, d_last_time = -HUGE_VAL;
    std::deque<std::pair<int64_t, int64_t>> d_tags;
};

} // namespace

std::unique_ptr<link> make_level_link(const settings& given, const tuning& tuned)
{
    return std::make_unique<level_link>(given, tuned);
}

} // namespace gr::emmp::demodulator
