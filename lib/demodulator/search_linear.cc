// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulator/candidates.h"
#include "demodulator/data_angle.h"
#include "demodulator/level_receiver.h"
#include "sync/symbol_rate.h"

namespace gr::emmp::demodulator {
namespace {

using sync::range;

constexpr double least_measured_sps = 1.5; // with fewer, aliases hide the rate

//! A place where a signal may lie.
struct site {
    double offset = 0, bandwidth = 0;
    int64_t start = -1; //!< of its longest burst, if that is known
    series rates;       //!< that it may have
};

struct fitted : candidate {
    int64_t start = 0;
    int repeats = 1;
    bool has_chips = false;
};

class linear_search
{
public:
    linear_search(const stretch& input,
                  const std::vector<found_signal>& signals,
                  const settings& given)
        : d_stretch(input), d_signals(signals), d_given(given), d_other_sites(other_sites()),
          d_input(without_tones(input))
    {
    }

    candidate run()
    {
        fitted best;
        int tried = 0;
        bool has_passed_over = false;
        for (const found_signal& signal : d_signals) {
            if (best.holds() || tried == 4 || !may_hold(signal))
                continue;
            ++tried;
            best = best_at(site_of(signal));
            has_passed_over = has_passed_over || (!best.holds() && signal.symbol_rate);
        }
        // One lobe of Manchester coding passes for a signal, beside the true carrier.
        constexpr double doubtful = 300; // nats
        for (site place : d_other_sites) {
            const double apart = std::abs(place.offset - best.tuned.offset) * best.tuned.sps;
            if (best.score > doubtful && !(d_given.allows_plain() && apart > 0.2 && apart < 1.2))
                continue;
            if (place.rates.empty())
                add_rates(place, {0, 0.5});
            fitted other = best_at(place);
            if (other.score > best.score && (best.score <= doubtful || other.tuned.is_manchester))
                best = std::move(other);
        }
        if (!best.holds())
            return {};
        best.tuned.sps =
            1 / std::clamp(1 / best.tuned.sps, d_given.rates().low, d_given.rates().high);
        if (has_passed_over && !d_given.offset)
            best.warnings.emplace_back("the strongest signal does not fit, so a weaker one is "
                                       "taken; give an offset to pick another");
        if (!d_given.training.empty() && d_given.waveform == "linear")
            best.tuned.data_angle = data_angle(d_given, [&](double angle) {
                tuning turned = best.tuned;
                turned.data_angle = angle;
                return receive(turned, best.start);
            });
        return std::move(best);
    }

private:
    int64_t size() const { return d_stretch.size; }
    double given_offset() const { return d_given.offset.value_or(0) / d_given.samp_rate; }
    bool fills_band() const { return d_given.given_rate() * least_measured_sps > 1; }

    //! Steady tones and their beats would be proposed as carriers and as symbol rates. A given
    //! offset may be that of a signal so narrow that it passes for a tone.
    sync::channelizer without_tones(const stretch& part) const
    {
        sync::channelizer channels = part.channels(d_given.real);
        for (const found_signal& signal : d_signals)
            if (signal.is_tone && lasts(signal) && !(d_given.offset && is_at_offset(signal)))
                channels.remove(signal.frequency, signal.bandwidth / 2);
        return channels;
    }

    bool lasts(const found_signal& signal) const
    {
        return signal.spans.size() == 1 &&
               signal.spans[0] == std::pair<int64_t, int64_t>(0, size());
    }

    bool is_at_offset(const found_signal& signal) const
    {
        return std::abs(signal.frequency - given_offset()) <= signal.bandwidth / 2;
    }

    bool may_hold(const found_signal& signal) const
    {
        const double rate = d_given.given_rate();
        return !signal.is_tone && !fills_band() && (!d_given.offset || is_at_offset(signal)) &&
               (rate == 0 || signal.bandwidth > 0.5 * rate);
    }

    void add_rate(site& to, double rate) const
    {
        // In real samples, a band with a lower centre is the upper half of one that has no carrier.
        // It would pass for MSK at a quarter of the rate, and give other bits.
        constexpr double least_real_carrier = 0.4;
        const auto is_same = [&](double other) { return std::abs(other / rate - 1) < 0.001; };
        if (rate > 0 && rate <= d_given.highest_rate && rate * settings::most_sps >= 1 &&
            std::none_of(to.rates.begin(), to.rates.end(), is_same) &&
            (!d_given.real || d_given.offset || std::abs(to.offset) >= least_real_carrier * rate))
            to.rates.push_back(rate);
    }

    //! The given rate, and the best lines in the envelope that are allowed.
    void add_rates(site& to, range within) const
    {
        if (d_given.symbol_rate > 0) {
            add_rate(to, d_given.given_rate());
            within = d_given.searched_rates();
        }
        constexpr double least_strength = 20;
        std::vector<sync::burst_line> lines;
        for (const range rates :
             sync::rate_steps({std::max(within.low, 200. / size()),
                               std::min({within.high, d_given.highest_rate, 0.5})}))
            for (const sync::burst_line& line : sync::envelope_lines(
                     d_input.cut(to.offset, 0.6 * rates.high, 0.3, 3 * rates.high), rates, 1))
                lines.push_back(line);
        std::stable_sort(lines.begin(), lines.end(),
                         [](const auto& a, const auto& b) { return a.strength > b.strength; });
        for (size_t i = 0; i < std::min<size_t>(2, lines.size()); ++i)
            if (lines[i].strength > std::max(least_strength, lines[0].strength / 4))
                add_rate(to, lines[i].frequency);
    }

    site site_of(const found_signal& signal) const
    {
        const auto [start, end] = *std::max_element(
            signal.spans.begin(), signal.spans.end(),
            [](const auto& a, const auto& b) { return a.second - a.first < b.second - b.first; });
        site place{signal.frequency, signal.bandwidth, start, {}};
        double rate = signal.symbol_rate.value_or(0);
        if (d_given.waveform == "oqpsk") {
            sync::band band;
            band.frequency = signal.frequency;
            band.bandwidth = signal.bandwidth;
            rate = sync::rate_meter({d_stretch.part({start, end}).finite_samples()}, d_given.real,
                                    band)
                       .oqpsk_rate({0.1 * band.bandwidth, 1.05 * band.bandwidth});
        }
        const bool is_as_given = std::abs(rate - d_given.given_rate()) < 1e-4 * rate;
        if (d_given.rates().holds(rate) && !is_as_given)
            add_rate(place, rate);
        add_rates(place, {0.2 * signal.bandwidth, std::min(1.2 * signal.bandwidth, 0.5)});
        return place;
    }

    //! The square of the whole band has twice its samples, so it is made a part at a time.
    std::vector<site> carriers_in_square() const
    {
        constexpr int64_t part = 1 << 17;
        constexpr double least_strength = 30;
        const double centre = d_given.real ? 0.25 : 0, reach = d_given.real ? 0.25 : 0.5;
        sync::burst_line_finder finder({-2 * reach, 2 * reach}, 0.25 / reach, 2048);
        for (int64_t at = 0; at < size(); at += part) {
            const sync::channelizer input = without_tones(d_stretch.part({at, at + part}));
            sync::channel square =
                sync::levelled(input.cut(centre, reach, 4 * reach, [](double) { return 1; }), 1024);
            for (cfloat& value : square.values)
                value *= value;
            finder.add(square.values);
        }
        std::vector<site> sites;
        for (const sync::burst_line& line : finder.strongest(2))
            if (line.strength > least_strength)
                sites.push_back({centre + line.frequency / 2, 0, line.when.begin, {}});
        return sites;
    }

    //! The given offset, the carriers that the square of BPSK shows, and the middle of the band.
    std::vector<site> other_sites() const
    {
        std::vector<site> sites;
        if (d_given.offset)
            sites.push_back({given_offset(), 0, -1, {}});
        else if (d_given.points.size() == 2 && !fills_band())
            sites = carriers_in_square();
        if (!d_given.offset && !d_given.real)
            sites.emplace_back();
        // At one sample a symbol no rate can show.
        if (!d_given.real && d_given.symbol_rate == 0 && d_given.rates().holds(1) &&
            d_given.waveform == "linear")
            sites.push_back({given_offset(), 0, -1, {1}});
        return sites;
    }

    //! Some thousand symbols from `start`; more if that is not known (-1).
    stretch excerpt(const tuning& tuned, int64_t start) const
    {
        constexpr double symbols = 8192, frames = 3, lead_in = 512, most_symbols = 1 << 16;
        const int64_t first = std::max<int64_t>(0, start - std::llround(lead_in * tuned.sps));
        const double wanted =
            std::max(start < 0 ? most_symbols : symbols, frames * length(d_given.training));
        return d_stretch.part({first, first + std::llround(wanted * tuned.sps)});
    }

    batch receive(const tuning& tuned, int64_t start) const
    {
        const stretch part = excerpt(tuned, start);
        settings plain = d_given;
        plain.llr_scale = 1;
        batch result;
        make_equalized_link(plain, tuned)->run(part.antennas, part.size, true, result);
        return result;
    }

    fitted fit(const tuning& tuned, int64_t start) const
    {
        constexpr double least_sps = 2.2;
        tuning allowed = tuned;
        allowed.sps = 1 / std::clamp(1 / tuned.sps, d_given.rates().low, d_given.rates().high);
        fitted equalized = fit_equalized(allowed, start);
        if (!d_given.allows_plain() || tuned.bandwidth > 0 || tuned.sps < least_sps)
            return equalized;
        fitted plain = fit_plain(tuned, start);
        plain.score *= 2; // its filter is not fitted yet, and it finds each burst's carrier anew
        return plain.score > equalized.score ? plain : equalized;
    }

    fitted fit_plain(tuning tuned, int64_t start) const
    {
        const double rate = 1 / tuned.sps;
        tuned.carrier_reach =
            d_given.allowed_offset(given_offset() + 0.35 * rate, rate) - given_offset();
        tuned.bandwidth = 2 * (rate + tuned.carrier_reach);
        const sync::channelizer input = excerpt(tuned, start).channels(d_given.real);
        const level_set levels(d_given.points);
        const sliced plain = level_receiver(input, tuned, levels).glance();
        const samples values = sync::as_samples(plain.values);
        fitted result;
        result.tuned = tuned;
        const bool tells_rate = !d_given.needs_data() || !is_pattern(values, plain.found.present);
        result.score = tells_rate ? plain.found.score : 0;
        result.repeats = repetition(values, plain.found.present);
        result.has_chips = is_manchester(values, plain.found.present);
        return result;
    }

    //! The equalizer has its own "no signal"; the score ranks what it has locked on.
    fitted fit_equalized(const tuning& tuned, int64_t start) const
    {
        fitted result;
        result.tuned = tuned;
        result.start = start;
        if (d_given.waveform == "oqpsk" && tuned.sps < 2)
            return result;
        const batch out = receive(tuned, start);
        const int bits = d_given.bits();
        std::vector<cfloat> points = d_given.points;
        const double power = sync::mean(sync::powers_of({points.begin(), points.end()}));
        for (cfloat& point : points)
            point /= static_cast<float>(std::sqrt(power));
        samples locked;
        double errors = 0;
        for (size_t i = 0; i < out.estimates.size(); ++i) {
            const em_status status = out.estimates[i].second.status;
            if (status == em_status::unlocked || status == em_status::no_signal)
                continue;
            const int64_t end =
                i + 1 < out.estimates.size() ? out.estimates[i + 1].first : out.size();
            for (int64_t k = std::max<int64_t>(0, out.estimates[i].first); k < end; ++k) {
                if (out.llrs[k * bits] == 0)
                    continue;
                locked.push_back(sync::finite(out.undecided[k]));
                errors += 1 / (1 + std::exp(std::abs(out.llrs[k * bits + bits - 1])));
            }
        }
        const bool is_real = std::all_of(points.begin(), points.end(),
                                         [](cfloat point) { return point.imag() == 0; });
        for (cfloat& value : locked)
            value = is_real ? value.real() : value;
        const evidence found = weigh(locked, points, is_real);
        // A dense or noisy constellation looks Gaussian to the score, and yet is locked on.
        result.score = found.score + 0.01 * std::max(0., length(locked) - 8 * errors);
        const series all(locked.size(), 1);
        if (d_given.needs_data() && is_pattern(locked, found.score > 0 ? found.present : all))
            result.score = 0;
        if (d_given.may_be_manchester()) {
            result.repeats = repetition(locked, all);
            result.has_chips = is_manchester(locked, all);
        }
        return result;
    }

    //! At one rate: as it is, behind a narrow filter, and then beside it. A tilted channel can move
    //! a spectrum's centre by more than the equalizer pulls a carrier in.
    fitted best_at(const site& place, double rate) const
    {
        constexpr double same_offset = 0.05, narrow = 1.3; // in symbol rates
        const int64_t start = place.start;
        fitted best;
        for (const double step : {0., 0.12, -0.12, 0.24, -0.24}) {
            tuning tuned;
            tuned.sps = 1 / rate;
            tuned.offset = place.offset + step * rate;
            if (d_given.offset || (!d_given.real && std::abs(tuned.offset) < same_offset * rate))
                tuned.offset = given_offset();
            best = fit(tuned, start);
            if (step == 0 && rate * least_measured_sps < 1 && d_given.offset) {
                tuned.bandwidth = narrow * rate;
                if (fitted filtered = fit(tuned, start); filtered.score > best.score)
                    best = std::move(filtered);
            }
            if (best.holds() || d_given.offset || place.bandwidth == 0)
                break;
        }
        return best;
    }

    //! Symbols that follow from fewer give way to those.
    fitted best_at(const site& place) const
    {
        fitted best;
        for (const double rate : place.rates)
            if (fitted other = best_at(place, rate); other.score > best.score)
                best = std::move(other);
        const bool is_free = d_given.symbol_rate == 0;
        if (best.repeats > 1 && is_free && best.tuned.sps * best.repeats <= settings::most_sps)
            if (fitted slower = best_at(place, 1 / (best.tuned.sps * best.repeats)); slower.holds())
                best = std::move(slower);
        if (!d_given.may_be_manchester())
            return best;
        // Manchester's chips come at twice the given rate, or at twice that of the lines.
        const double rate = best.holds()          ? 1 / best.tuned.sps
                            : place.rates.empty() ? 1
                                                  : place.rates[0];
        bool has_chips = is_free && best.has_chips;
        if (!has_chips && d_given.allows_plain() && 4.4 * rate <= 1) {
            tuning tuned;
            tuned.sps = 0.5 / rate;
            tuned.offset = d_given.offset ? given_offset() : place.offset;
            if (fitted chips = fit_plain(tuned, place.start); chips.holds() && chips.has_chips)
                best = std::move(chips), has_chips = true;
        }
        best.tuned.sps *= has_chips ? 2 : 1;
        best.tuned.is_manchester = has_chips;
        return best;
    }

    const stretch& d_stretch;
    const std::vector<found_signal>& d_signals;
    const settings& d_given;
    const std::vector<site> d_other_sites; // before the next, so that their memory does not add up
    const sync::channelizer d_input;
};

} // namespace

candidate
search_linear(const stretch& input, const std::vector<found_signal>& signals, const settings& given)
{
    return linear_search(input, signals, given).run();
}

} // namespace gr::emmp::demodulator
