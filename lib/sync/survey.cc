// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/survey.h"

#include "sync/noise_level.h"
#include "sync/symbol_rate.h"

namespace gr::emmp::sync {
namespace {

constexpr int held = spectrogram::held;
constexpr double cycles = 1 << 15;      // of the bandwidth: about the symbols examined for a rate
constexpr double passband_share = 0.02; // of the band, at least
constexpr double on_top = 2.5; // times the passband's noise, for a burst to show it up as noise

class surveyor
{
public:
    surveyor(const recording& input, double widest)
        : d_input(input), d_is_real(input.is_real), d_widest(widest)
    {
    }

    found_signals signals_in(const cells& all) const;

private:
    struct shelf {
        double noise;
        range edges;
    };

    void join_first(const cells& all,
                    const std::vector<band>& bands,
                    std::vector<found_signal>& signals) const;
    std::optional<shelf>
    passband(const cells& all, const series& quiet, const band& first, double noise) const;
    std::optional<double> noise_in_pauses(const band& found) const;
    found_signal examined(const cells& all, band found, int most) const;
    found_signal described(const cells& all, const band& found, double rate) const;
    double symbol_rate(const cells& all, const band& found, double most, bool is_strong) const;
    std::vector<samples> bursts(const cells& all, const band& found, double most) const;

    const recording& d_input;
    const bool d_is_real;
    const double d_widest;
};

found_signals surveyor::signals_in(const cells& all) const
{
    const series quiet = quiet_spectrum(all);
    if (!(largest(quiet) > 0))
        return {};
    found_signals found{{}, lowest_noise(quiet, all), {}};
    std::vector<band> bands = bands_over(all, found.noise);
    const auto start_over = [&](double noise) { bands = bands_over(all, found.noise = noise); };
    if (const auto inside =
            bands.empty() ? std::nullopt : passband(all, quiet, bands[0], found.noise)) {
        found.passband = {inside->edges.low, inside->edges.high};
        start_over(inside->noise);
    }
    band first;
    first.bandwidth = d_is_real ? 0 : 1, first.noise = found.noise; // it may fill the band
    if (!bands.empty())
        first = bands[0];
    std::optional<double> in_pauses;
    if (first.bandwidth > passband_share) {
        if (first.noise > found.noise && first.noise < 4 * found.noise)
            start_over(first.noise); // measured in its long pauses
        else if ((in_pauses = noise_in_pauses(first)))
            start_over(*in_pauses);
    }
    for (band& each : bands)
        each.noise = in_pauses.value_or(each.noise);
    for (int rank = 0; rank < length(bands); ++rank) // the weaker, the less is spent on it
        found.signals.push_back(examined(all, bands[rank], 4 * held >> std::min(3 * rank, 7)));
    if (!bands.empty()) {
        join_first(all, bands, found.signals);
        // The outermost carriers of OFDM beat at a rate beyond its bandwidth.
        if (found_signal& top = found.signals[0]; in_pauses && top.symbol_rate > top.bandwidth)
            top.symbol_rate.reset();
        return found;
    }
    // A signal that leaves too little noise beside it shows only by its symbol rate.
    const double least = quantile(quiet, 0);
    if (!d_is_real && least > 0 && median(quiet) > on_top * least)
        if (const auto whole = measure(all, {0, all.bins()}, least))
            if (const found_signal signal = examined(all, *whole, held); signal.symbol_rate)
                found.signals.push_back(signal);
    return found;
}

//! No stretch is quieter than the noise. So if pauses that are too short or too rare for the
//! spectrogram lie far under what it took for noise, that was the signal's own skirt.
std::optional<double> surveyor::noise_in_pauses(const band& found) const
{
    constexpr int averages = 32;
    constexpr double rarest = 0.005, sigmas = -2.58, far_under = 4;
    const channel whole{
        d_input.excerpt(0, std::min<int64_t>(held, nearest(8 * cycles / found.bandwidth))), 1};
    const channel inside =
        channelizer(whole, d_is_real)
            .cut(found.frequency, found.bandwidth / 2, found.bandwidth, [](double) { return 1; });
    const int size = nearest(averages / found.bandwidth / inside.step);
    const series all = pooled_powers(whole.values, nearest(size * inside.step));
    series powers = pooled_powers(inside.values, size);
    for (double& power : powers)
        power /= found.bandwidth;
    if (length(powers) < 1 / rarest || quantile(all, 0) == 0) // digital silence is no pause
        return std::nullopt;
    const double noise = quantile(powers, rarest) / chance_level(averages, sigmas);
    if (noise * far_under > found.noise)
        return std::nullopt;
    powers.erase(std::remove_if(powers.begin(), powers.end(),
                                [&](double power) { return power > least_rise * noise; }),
                 powers.end());
    return median(powers);
}

//! The strongest band may be one tone of wide FSK, or what a notch has left of a signal.
void surveyor::join_first(const cells& all,
                          const std::vector<band>& bands,
                          std::vector<found_signal>& signals) const
{
    constexpr double notched = 1.3; // a signal's width over what shows of it
    const band& first = bands[0];
    bool is_fsk = bands.size() > 1 && bands[1].power > first.power / 10;
    if (is_fsk) {
        const auto longest = bursts(all, first, std::min(cycles / first.bandwidth, held / 4.));
        is_fsk = !longest.empty() && take_turns(longest[0], d_is_real, first.frequency,
                                                bands[1].frequency, first.bandwidth);
    }
    if (!is_fsk && (signals[0].symbol_rate || signals[0].is_tone || first.bandwidth > d_widest))
        return;
    span bins = first.bins;
    std::vector<found_signal> joined(1);
    for (size_t i = 0; i < bands.size(); ++i) {
        const double distance = bands[i].frequency - first.frequency;
        const double shift = is_fsk ? bands[1].frequency - first.frequency : 0;
        if (is_fsk ? std::abs(2 * distance - shift) < 1.5 * std::abs(shift)
                   : !signals[i].symbol_rate &&
                         std::abs(distance) < first.bandwidth + bands[i].bandwidth / 2)
            bins = {std::min(bins.begin, bands[i].bins.begin),
                    std::max(bins.end, bands[i].bins.end)};
        else
            joined.push_back(signals[i]);
    }
    const std::optional<band> whole = measure(all, bins, first.noise);
    if (!whole)
        return;
    if (is_fsk) {
        joined[0] = examined(all, *whole, 4 * held);
    } else {
        band wider = *whole;
        wider.bandwidth = std::min(1., notched * whole->bandwidth);
        const double rate = symbol_rate(all, wider, cycles / 4 / wider.bandwidth, true);
        if (rate < 0.9 * first.bandwidth)
            return;
        joined[0] = described(all, *whole, rate);
    }
    signals = joined;
}

//! The level and edges of the strongest band's lowest shelf, if that is filtered noise.
std::optional<surveyor::shelf>
surveyor::passband(const cells& all, const series& quiet, const band& first, double noise) const
{
    constexpr double stop_band = 30; // times under the passband's noise, at least
    constexpr double steep = 1.3;    // a filter's width at that depth over its width 6 dB down
    constexpr double wide = 0.4;     // of the band: a steady signal shows up only a wider passband
    const series own = slice(quiet, first.bins.begin, first.bins.end);
    const auto over = [&](double level) {
        series kept;
        std::copy_if(own.begin(), own.end(), std::back_inserter(kept),
                     [&](double each) { return each > level; });
        return kept;
    };
    const int skirt = std::max(1, all.bins() / 128);
    const series raised = over(stop_band * noise);
    const series inside = slice(raised, skirt, length(raised) - skirt);
    if (length(inside) < passband_share * all.bins() || shelves(inside).empty())
        return std::nullopt;
    const double level = shelves(inside)[0];
    const std::vector<span> flat = runs_over(own, level / 4);
    const range edges{all.frequency(first.bins.begin + flat.front().begin),
                      all.frequency(first.bins.begin + flat.back().end - 1)};
    const double width = edges.high - edges.low;
    if (width <= 0 || length(over(level / stop_band)) > steep * (width / all.bin_width + 2 * skirt))
        return std::nullopt;
    const series course = smoothed(all.course(first.bins),
                                   1 + static_cast<int>(steady_averages * 4 / first.bins.size()));
    if (!d_is_real && largest(course) <= on_top * quantile(course, quiet_share) &&
        (width <= wide ||
         largest(all.spectrum(first.bins, {{0, all.rows()}})) <= stop_band * level))
        return std::nullopt; // as likely OFDM as noise
    band whole = first;
    whole.frequency = (edges.low + edges.high) / 2;
    whole.bandwidth = 1.2 * width;
    whole.noise = noise;
    if (range{0.8 * width, 1.15 * width}.holds(symbol_rate(all, whole, held, true)))
        return std::nullopt; // a wide signal, with a narrower one on top
    return shelf{level, edges};
}

//! A band of few bins is measured again if it is strong.
found_signal surveyor::examined(const cells& all, band found, int most) const
{
    constexpr int few_bins = 16, tone_bins = 5;
    const bool is_strong = most >= held / 2;
    bool is_tone = found.bandwidth < tone_bins * all.bin_width;
    if (found.bandwidth < few_bins * all.bin_width && is_strong) {
        if (auto longest = bursts(all, found, held / 2.); !longest.empty()) {
            found = zoomed(found, std::move(longest[0]), all.bin_width);
            is_tone = is_tone && found.is_line;
        }
    }
    const bool is_wanted = !is_tone && found.bandwidth <= d_widest;
    found_signal signal =
        described(all, found, is_wanted ? symbol_rate(all, found, most, is_strong) : 0);
    signal.is_tone = is_tone;
    return signal;
}

found_signal surveyor::described(const cells& all, const band& found, double rate) const
{
    found_signal signal;
    signal.frequency = rate > 0 ? carrier_of(found, all, rate) : found.frequency;
    signal.bandwidth = found.bandwidth;
    signal.power_db = decibels(found.power * (d_is_real ? 2 : 1));
    signal.snr_db = decibels(found.power / (found.noise * found.bandwidth));
    for (const span rows : found.rows)
        signal.spans.emplace_back(rows.begin * all.step,
                                  rows.end < all.rows() ? rows.end * all.step : d_input.size);
    if (rate > 0)
        signal.symbol_rate = rate;
    return signal;
}

double surveyor::symbol_rate(const cells& all, const band& found, double most, bool is_strong) const
{
    const rate_meter meter(bursts(all, found, std::min(cycles / found.bandwidth, most)), d_is_real,
                           found);
    const double rate = meter.symbol_rate();
    return rate == 0 && is_strong ? meter.hidden_rate() : rate;
}

//! The longest, up to `most` samples of them.
std::vector<samples> surveyor::bursts(const cells& all, const band& found, double most) const
{
    constexpr size_t most_bursts = 16;
    std::vector<span> rows = found.rows;
    std::stable_sort(rows.begin(), rows.end(), [](span a, span b) { return a.size() > b.size(); });
    std::vector<samples> result;
    auto left = static_cast<int64_t>(most);
    for (const span each : rows) {
        if (left <= 0 || result.size() == most_bursts)
            break;
        samples burst =
            d_input.excerpt(each.begin * all.step, std::min(left, each.size() * all.step));
        left -= length(burst);
        if (!burst.empty())
            result.push_back(std::move(burst));
    }
    return result;
}

} // namespace

found_signals survey(const recording& input, const cells& all, double widest)
{
    const surveyor bands(input, widest);
    const std::optional<cells> mended = without_impulses(all);
    found_signals found = bands.signals_in(mended ? *mended : all);
    // Short, wide bursts count as signals if they are all there is.
    if (mended && found.signals.empty() && !found.passband)
        found = bands.signals_in(all);
    const auto is_too_wide = [&](const found_signal& signal) { return signal.bandwidth > widest; };
    found.signals.erase(std::remove_if(found.signals.begin(), found.signals.end(), is_too_wide),
                        found.signals.end());
    return found;
}

} // namespace gr::emmp::sync
