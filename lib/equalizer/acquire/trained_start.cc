// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/trained_start.h"

#include "equalizer/learn/image.h"

namespace gr::emmp::equalizer {

namespace {

// Data may match a short pattern by chance; of two such peaks, the one nearer the mark wins, and of
// two rates the smaller. A peak counts half at this many times `reach`, and less by this a radian.
constexpr double half_nearness = 1.8, price_of_rate = 0.2;

// A fit costs far more than the correlation, and is not tried on what noise often gives: a peak of
// this many times the usual power. Few or scattered symbols may give no more than the second.
constexpr double chance_peak = 6, faint_peak = 2;
constexpr double least_guess = 0.05; // of the usual power, for a tap's energy

// Nats that a carrier offset must gain over none among few symbols; and a skew.
constexpr double price_of_offset = 4, price_of_skew = 12;
// Radians a row by which the carrier may still be off, if few symbols show no offset.
constexpr double unseen_rate = 0.03;

// With I and Q apart, up to half of the signal is an image that no channel explains.
constexpr double image_free_snr = 8;

//! Whether the probe, as it is sent, has more of a mean than random symbols: an unmodulated carrier
//! in a preamble does.
bool has_mean(const layout& sizes)
{
    constexpr float chance = 9; // three standard deviations, squared
    const pattern::probe& probe = sizes.frame.learning;
    cfloat total;
    for (int k = probe.begin; k < probe.end; ++k)
        total += sizes.frame.rows[k] * phasor(sizes.shape.rotation * k);
    return std::norm(total) > chance * static_cast<float>(probe.known);
}

} // namespace

trained_start::trained_start(const layout& sizes, front_end& front, noise_learner& noise)
    : d_sizes(sizes), d_front(front), d_noise(noise), d_span(sizes),
      d_delays(rows_before(sizes) + sizes.reach + sizes.num_taps),
      d_rows(sizes, d_delays + sizes.frame.learning.size()),
      d_correlator(sizes, sizes.frame.learning, d_delays), d_fit(sizes), d_guess(d_fit.length)
{
    d_levelling.own_mean = has_mean(sizes);
    for (int delay = 0; delay < d_delays; ++delay)
        d_nearness.push_back(static_cast<float>(
            1 / (1 + squared((delay - rows_before(sizes)) / (half_nearness * sizes.reach)))));
}

//! The sum of squares favours a peak with its echoes over a floor of sidelobes.
trained_start::peak trained_start::find_peak()
{
    peak found;
    double best = 0;
    for (size_t r = 0; r < d_correlator.rates().size(); ++r) {
        const float* power = d_correlator.power(r);
        int top = 0;
        for (int delay = 1; delay < d_delays; ++delay)
            top = power[delay] * d_nearness[delay] > power[top] * d_nearness[top] ? delay : top;
        const int first = std::max(0, top - d_sizes.num_taps + 1);
        const double score =
            squared_norm(power + first, std::min(d_delays, top + d_sizes.num_taps) - first) *
            squared(d_nearness[top]) * (1 - price_of_rate * std::abs(d_correlator.rates()[r]));
        if (score > best) {
            best = score;
            found = {top, r};
        }
    }
    return found;
}

//! `usual` is the correlator's power where there is no frame. With `still` there is no offset.
std::optional<trained_start::result>
trained_start::fit(link_model model, const peak& at, double usual, bool still)
{
    const pattern::probe& probe = d_sizes.frame.learning;
    const int first = at.delay - d_sizes.memory, span = d_sizes.span();
    for (int i = 0; i < d_fit.length; ++i) {
        const int delay = first + i;
        const double found =
            delay >= 0 && delay < d_delays ? d_correlator.power(at.rate)[delay] : 0;
        d_guess[i] = std::max(found - usual, least_guess * usual) / probe.known;
    }
    const double evidence =
        d_fit.run(d_rows, first,
                  still ? std::nullopt : std::optional(d_correlator.rates()[at.rate]), d_guess);

    constexpr double effort_a_product = 4; // over all of its rounds
    d_effort += effort_a_product * squared(d_fit.length) * (d_fit.length + probe.size());

    model.carrier.slope[0] += d_fit.rate;
    const int offset = d_span.best(model, d_fit.taps.data(), d_fit.length);
    model.carrier.slope[0] -= d_fit.rate;
    for (int b = 0; b < d_sizes.branches; ++b)
        std::copy_n(&d_fit.taps[b * d_fit.length + offset], span, model.taps() + b * span);
    if (!(model.energy() > 1e-6 * usual))
        return std::nullopt;
    model.noise_var = d_fit.noise_var / model.noise_share;
    model.impulse_share = d_fit.impulse_share;
    model.advance(d_sizes, first + offset);
    model.carrier.level[0] += (offset - d_fit.centre) * d_fit.rate;
    model.carrier.slope[0] += d_fit.rate;

    const int middle = probe.size() / 2;
    model.advance(d_sizes, middle);
    // Among scattered pilots, the data are most of the noise.
    model.trust(d_sizes, probe.known * (d_sizes.scattered ? 0.5 : 1), probe.size());
    if (is_short() && !d_sizes.given.real)
        model.carrier.spread.slope = std::max(model.carrier.spread.slope, squared(unseen_rate));
    model.advance(d_sizes, -middle);
    return result{std::move(model), evidence, {}};
}

std::optional<trained_start::result>
trained_start::find_assuming(const sample_view& view, int64_t mark, int skew, bool whiten)
{
    d_levelling.whiten = whiten;
    const pattern::probe& probe = d_sizes.frame.learning;
    const int before = rows_before(d_sizes);
    link_model model =
        blank_model(d_sizes, static_cast<double>(mark) + (probe.begin - before) * d_sizes.sps);
    image_learner::set_skew(d_sizes, skew, model);
    // A burst may begin with the probe, but a short one needs its neighbours to show a jammer.
    constexpr int rows_per_pole = 8;
    const int steady =
        std::max(probe.size(), rows_per_pole * d_sizes.given.ar_order * d_sizes.antennas);
    const int count = d_delays + probe.size();
    if (!load_unknown(view, count, before, std::min(before + steady, count + d_rows.lead / 2),
                      model, d_rows, d_front, d_noise, d_levelling))
        return std::nullopt;
    d_correlator.run(d_rows, d_delays);

    const peak at = find_peak();
    double usual = 0;
    for (int b = 0; b < d_sizes.branches; ++b)
        usual +=
            energy(d_rows.samples[b] + at.delay, probe.size()) / static_cast<float>(probe.size());
    const double by_chance =
        d_sizes.scattered || is_short() ? faint_peak : chance_peak / std::sqrt(d_sizes.antennas);
    if (!(d_correlator.power(at.rate)[at.delay] > by_chance * usual))
        return std::nullopt;
    std::optional<result> best = fit(model, at, usual, false);
    if (!is_short() || d_sizes.given.real)
        return best;

    // The best peak at no offset, which need not be the same.
    const std::vector<double>& rates = d_correlator.rates();
    peak calm;
    for (size_t r = 0; r < rates.size(); ++r)
        calm.rate = std::abs(rates[r]) < std::abs(rates[calm.rate]) ? r : calm.rate;
    const float* power = d_correlator.power(calm.rate);
    for (int delay = 1; delay < d_delays; ++delay)
        if (power[delay] * d_nearness[delay] > power[calm.delay] * d_nearness[calm.delay])
            calm.delay = delay;
    std::optional<result> other = fit(model, calm, usual, true);
    if (other && (!best || other->evidence > best->evidence - price_of_offset))
        std::swap(best, other);
    if (other)
        best->others.push_back(std::move(other->model));
    // And one with its span about the mark itself.
    if (best && calm.delay != before)
        if (std::optional<result> marked = fit(model, {before, calm.rate}, usual, true))
            best->others.push_back(std::move(marked->model));
    return best;
}

//! A whitener nulls a jammer, but it flattens the signal too.
std::optional<trained_start::result>
trained_start::find_with_skew(const sample_view& view, int64_t mark, int skew)
{
    std::optional<result> best = find_assuming(view, mark, skew, false);
    std::optional<result> other =
        d_sizes.may_be_jammed() ? find_assuming(view, mark, skew, true) : std::nullopt;
    if (other && (!best || other->evidence > best->evidence))
        std::swap(best, other);
    if (other) {
        best->others.insert(best->others.begin(), std::move(other->model));
        best->others.insert(best->others.end(), other->others.begin(), other->others.end());
    }
    return best;
}

std::optional<trained_start::result> trained_start::find(const sample_view& view, int64_t mark)
{
    std::optional<result> best = find_with_skew(view, mark, 0);
    if (d_sizes.symbols.is_real || (best && best->model.snr() > image_free_snr * d_sizes.branches))
        return best;
    const int widest = layout::widest_skew * d_sizes.phases;
    for (int skew = -widest; skew <= widest; ++skew) {
        std::optional<result> found = skew == 0 ? std::nullopt : find_with_skew(view, mark, skew);
        if (found && (found->evidence -= price_of_skew) > (best ? best->evidence : 0))
            best = std::move(found);
    }
    return best;
}

} // namespace gr::emmp::equalizer
