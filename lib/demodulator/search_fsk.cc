// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/candidates.h"
#include "demodulator/level_receiver.h"
#include "engine/checks.h"

namespace gr::emmp::demodulator {
namespace {

using sync::range;

constexpr double least_sps = 2.2, least_symbols = 100;
constexpr double widest_band = 64; // in symbol rates

struct proposal {
    tuning tuned;
    sync::burst_line line;
};

struct fitted : fsk_candidate {
    double centre = 0, deviation = 0; //!< as the discriminator shows them
    int repeats = 1;
    bool has_chips = false;
};

bool is_same_rate(const tuning& a, const tuning& b, double ratio = 1)
{
    return std::abs(a.sps / b.sps / ratio - 1) < 0.01;
}

tuning on_carrier(double rate, double offset, double bandwidth)
{
    tuning tuned;
    tuned.sps = 1 / rate;
    tuned.offset = offset;
    tuned.bandwidth = bandwidth;
    return tuned;
}

class fsk_search
{
public:
    fsk_search(const stretch& input, const settings& given)
        : d_stretch(input), d_input(input.channels(given.real)), d_given(given),
          d_levels(given.points)
    {
    }

    fsk_candidate run(const std::vector<found_signal>& signals)
    {
        const bool has_offset = d_given.offset && (!d_given.real || *d_given.offset != 0);
        if (d_given.real && !has_offset)
            try_baseband();
        if (has_offset)
            try_centres([&](double) { return series{*d_given.offset / d_given.samp_rate}; });
        else if (!d_given.real)
            try_centres([](double) { return series{0}; });
        else if (!d_given.offset) // AFSK lies too low in the hiss to show as a band
            try_centres([](double rate) { return series{0.75 * rate, 1.1 * rate, 1.5 * rate}; });
        int bands = 0;
        for (const found_signal& signal : signals)
            if (may_hold(signal) && ++bands <= 3)
                try_band(signal);
        if (d_fits.empty())
            return {};
        retune_carrier();
        fitted best = simplest(*std::max_element(d_fits.begin(), d_fits.end(), scores_less));
        warn_of_rivals(best);
        return std::move(best);
    }

private:
    static bool scores_less(const fitted& a, const fitted& b) { return a.score < b.score; }

    //! The ranges of the rates that symbols or chips may have.
    std::vector<range> rate_ranges(range within) const
    {
        std::vector<range> ranges;
        for (const double chips : {1, 2}) {
            if (chips > 1 && (d_given.symbol_rate == 0 || !d_given.may_be_manchester()))
                break;
            const range allowed = d_given.searched_rates();
            for (const range step :
                 sync::rate_steps({std::max({within.low, chips * allowed.low,
                                             least_symbols / d_input.duration()}),
                                   std::min({within.high, chips * allowed.high, 1 / least_sps})}))
                ranges.push_back(step);
        }
        return ranges;
    }

    //! The best `most` lines in each step of the rates.
    void propose(const sync::channelizer& waveform,
                 tuning tuned,
                 const std::vector<range>& steps,
                 int most)
    {
        for (const range rates : steps) {
            for (const sync::burst_line& line : sync::transition_lines(waveform, rates, most)) {
                tuned.sps = 1 / line.frequency;
                d_proposals.push_back({tuned, line});
            }
        }
    }

    //! Most lines are noise, and brief. A fit around one tells so for a small part of the work.
    bool may_hold(const proposal& proposed) const
    {
        constexpr double margin_symbols = 512;
        const int64_t margin = std::llround(margin_symbols * proposed.tuned.sps);
        const sync::span when = proposed.line.when;
        const stretch near =
            d_stretch.part({std::max<int64_t>(0, when.begin - margin), when.end + margin});
        return 2 * near.size > d_stretch.size ||
               fit_on(near.channels(d_given.real), proposed.tuned, proposed.line.strength).holds();
    }

    //! Fits the strongest proposals. `nominal` at the given rate is one too.
    void fit_proposals(size_t most, std::optional<tuning> nominal = {})
    {
        std::stable_sort(d_proposals.begin(), d_proposals.end(), [](const auto& a, const auto& b) {
            return a.line.strength > b.line.strength;
        });
        for (size_t i = 0; i < std::min(most, d_proposals.size()); ++i)
            if (may_hold(d_proposals[i]))
                fit(d_proposals[i].tuned, d_proposals[i].line.strength);
        d_proposals.clear();
        if (nominal && d_given.symbol_rate > 0) {
            nominal->sps = 1 / d_given.given_rate();
            fit(*nominal);
        }
    }

    void try_baseband()
    {
        tuning tuned;
        tuned.is_baseband = true;
        propose(d_input, tuned, rate_ranges({0, 1}), 2);
        fit_proposals(d_given.symbol_rate > 0 ? 2 : 7, tuned);
    }

    //! With a filter that suits each rate at a low modulation index.
    template <class Centres>
    void try_centres(Centres&& centres_for)
    {
        for (const range rates : rate_ranges({0, 1})) {
            const double rate = std::sqrt(rates.low * rates.high);
            for (const double centre : centres_for(rate)) {
                if (d_given.real && std::abs(centre) + rate / 2 > 0.5)
                    continue;
                const double widest = d_given.real ? 1.7 * std::abs(centre) : 1; // clear of DC
                const tuning tuned = on_carrier(rate, centre, std::min(1.6 * rate, widest));
                propose(discriminate(d_input, tuned), tuned, {rates}, 1);
            }
        }
        fit_proposals(5);
    }

    bool may_hold(const found_signal& signal) const
    {
        const double distance = d_given.offset.value_or(0) / d_given.samp_rate - signal.frequency;
        return !signal.is_tone && signal.bandwidth < widest_band * d_given.rates().high &&
               (!d_given.offset || std::abs(distance) <= signal.bandwidth / 2) &&
               (!d_given.real || signal.frequency > 0.6 * signal.bandwidth);
    }

    void try_band(const found_signal& signal)
    {
        const double width = signal.bandwidth;
        const tuning tuned = on_carrier(width, signal.frequency, std::min(1.1 * width, 1.));
        propose(discriminate(d_input, tuned), tuned, rate_ranges({width / widest_band, 2 * width}),
                1);
        fit_proposals(3, tuned);
    }

    //! At a given rate a clear clock line counts a little too, so that a coded signal is followed
    //! whose eye is closed.
    fitted fit_on(const sync::channelizer& input, tuning tuned, double line_strength) const
    {
        if (!tuned.is_baseband)
            tuned.offset = d_given.allowed_offset(tuned.offset, 1 / tuned.sps);
        const level_receiver receiver(input, tuned, d_levels);
        const sliced plain = receiver.glance();
        const series& present = plain.found.present;
        const samples values = sync::as_samples(plain.values);
        fitted result;
        result.tuned = tuned;
        result.score = plain.found.score;
        if (d_given.symbol_rate > 0)
            result.score += 0.1 * std::max(0., line_strength - 35);
        result.centre = tuned.offset + mean_where_present(plain.track.offset, present);
        result.deviation =
            mean_where_present(plain.track.gain, present) * sync::largest(d_levels.values);
        result.repeats = repetition(values, present);
        result.has_chips = d_given.may_be_manchester() && is_manchester(values, present);
        for (const sync::span burst : sync::runs_over(present, 0))
            result.bursts.push_back({std::llround(std::max(0., plain.times[burst.begin])),
                                     std::llround(plain.times[burst.end - 1])});
        const double rate = followed_rate(plain, 1 / tuned.sps);
        const range allowed = d_given.rates();
        const double chips = 1 / tuned.sps > 1.5 * allowed.high ? 2 : 1;
        result.tuned.sps = 1 / std::clamp(rate, chips * allowed.low, chips * allowed.high);
        // A band that is not around its carrier is the skirt of something else.
        if (!tuned.is_baseband && (std::abs(result.centre - tuned.offset) > tuned.bandwidth / 3 ||
                                   (d_given.real && std::abs(result.centre) * tuned.sps < 0.55)))
            result.score = 0;
        if (chips > 1 && !result.has_chips)
            result.score = 0;
        if (result.holds() && d_given.needs_data() && is_pattern(values, present))
            result.score = 0;
        return result;
    }

    fitted fit(const tuning& tuned, double line_strength = 0)
    {
        fitted result = fit_on(d_input, tuned, line_strength);
        if (result.holds())
            d_fits.push_back(result);
        return result;
    }

    //! Centres the filter on the best carrier, and chooses its tilt and its width.
    void retune_carrier()
    {
        const auto vary = [&](const series& values, auto&& change) {
            fitted best;
            for (const fitted& each : d_fits)
                best = !each.tuned.is_baseband && each.score > best.score ? each : best;
            for (const double value : best.holds() ? values : series{}) {
                tuning tuned = best.tuned;
                change(tuned, best, value);
                fit(tuned);
            }
        };
        const auto widen = [](tuning& tuned, const fitted& best, double excess) {
            tuned.offset = best.centre;
            tuned.bandwidth = std::min(2 * best.deviation + excess / tuned.sps, 1.);
        };
        if (d_given.real)
            vary({-4, -2, 2}, [](tuning& tuned, const fitted&, double tilt) { tuned.tilt = tilt; });
        vary({1}, widen);
        vary({0.5, 0.9, 1.5}, widen);
    }

    /*!
     * The score takes symbols for independent, so it overrates a candidate whose symbols follow
     * from fewer. That one gives way to the candidate with the fewer, if it holds. Chips that pair
     * up are Manchester's, or the half cycles of MSK on a subcarrier.
     */
    fitted simplest(fitted best)
    {
        if (best.repeats > 1 && d_given.symbol_rate == 0) {
            tuning slower = best.tuned;
            slower.sps *= best.repeats;
            if (fitted other = fit(slower); other.holds())
                best = std::move(other);
        }
        if (!best.has_chips ||
            (d_given.symbol_rate > 0 && d_given.rates().holds(1 / best.tuned.sps)))
            return best;
        fitted rival;
        for (const fitted& each : d_fits)
            if (best.tuned.is_baseband && !each.tuned.is_baseband && each.score > rival.score &&
                is_same_rate(each.tuned, best.tuned, 2))
                rival = each;
        if (rival.score > best.score / 10)
            return rival;
        best.tuned.sps *= 2;
        best.tuned.is_manchester = true;
        return best;
    }

    //! Another rate that holds at other times is another signal, whose bits are lost.
    void warn_of_rivals(fitted& best) const
    {
        const auto overlaps = [&](sync::span burst) {
            return std::any_of(best.bursts.begin(), best.bursts.end(), [&](sync::span own) {
                return std::min(own.end, burst.end) - std::max(own.begin, burst.begin) >
                       burst.size() / 4;
            });
        };
        fitted rival;
        for (const fitted& each : d_fits)
            if (each.score > rival.score && each.repeats == 1 &&
                !is_same_rate(each.tuned, best.tuned) &&
                std::none_of(each.bursts.begin(), each.bursts.end(), overlaps))
                rival = each;
        if (rival.score > 100)
            best.warnings.push_back("a signal of " + to_text(d_given.samp_rate / rival.tuned.sps) +
                                    " Bd is left out; give that symbol rate to have it instead");
    }

    const stretch& d_stretch;
    const sync::channelizer d_input;
    const settings& d_given;
    const level_set d_levels;
    std::vector<proposal> d_proposals;
    std::vector<fitted> d_fits; // that hold
};

} // namespace

fsk_candidate
search_fsk(const stretch& input, const std::vector<found_signal>& signals, const settings& given)
{
    return fsk_search(input, given).run(signals);
}

} // namespace gr::emmp::demodulator
