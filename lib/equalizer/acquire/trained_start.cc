// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/trained_start.h"

namespace gr::emmp::equalizer {

trained_start::trained_start(const layout& sizes, workspace& work)
    : d_sizes(sizes), d_work(work), d_delays(rows_before(sizes) + sizes.reach + sizes.num_taps),
      d_rows(sizes, d_delays + sizes.frame.learning.size()),
      d_correlator(sizes, sizes.frame.learning, d_delays), d_fit(sizes), d_guess(d_fit.length)
{
    // Data may match a short pattern by chance; of two such peaks, the one nearer the mark wins.
    for (int delay = 0; delay < d_delays; ++delay)
        d_nearness.push_back(static_cast<float>(
            1 / (1 + squared(0.55 * (delay - rows_before(sizes)) / sizes.reach))));
}

std::optional<trained_start::result>
trained_start::find_with_skew(const sample_view& view, int64_t mark, int skew)
{
    const pattern::probe& probe = d_sizes.frame.learning;
    const int before = rows_before(d_sizes), span = d_sizes.span();
    link_model model =
        blank_model(d_sizes, static_cast<double>(mark) + (probe.begin - before) * d_sizes.sps);
    image_learner::set_skew(d_sizes, skew, model);
    // A burst may begin with the probe, but a short one needs its neighbours to show a jammer.
    const int steady = std::max(probe.size(), 8 * d_sizes.given.ar_order * d_sizes.antennas);
    const int count = d_delays + probe.size();
    if (!load_unknown(view, count, before, std::min(before + steady, count + d_rows.lead / 2),
                      model, d_rows, d_work))
        return std::nullopt;
    d_correlator.run(d_rows, d_delays);

    // The sum of squares favours a peak with its echoes over a floor of sidelobes.
    size_t rate = 0;
    int peak = 0;
    double best = 0;
    for (size_t r = 0; r < d_correlator.rates().size(); ++r) {
        const float* power = d_correlator.power(r);
        int top = 0;
        for (int delay = 1; delay < d_delays; ++delay)
            top = power[delay] * d_nearness[delay] > power[top] * d_nearness[top] ? delay : top;
        const int first = std::max(0, top - d_sizes.num_taps + 1);
        const double score =
            squared_norm(power + first, std::min(d_delays, top + d_sizes.num_taps) - first) *
            squared(d_nearness[top]) *
            (1 - 0.2 * std::abs(d_correlator.rates()[r])); // small offsets are likelier
        if (score > best) {
            best = score;
            rate = r;
            peak = top;
        }
    }
    const float* power = d_correlator.power(rate);
    double usual = 0;
    for (int b = 0; b < d_sizes.branches; ++b)
        usual += energy(d_rows.samples[b] + peak, probe.size()) / static_cast<float>(probe.size());
    // A fit costs far more than the correlation, and is not tried on what noise often gives.
    const double by_chance =
        d_sizes.scattered ? 2 : std::min(6., 0.25 * probe.known) / std::sqrt(d_sizes.antennas);
    if (!(power[peak] > by_chance * usual))
        return std::nullopt;

    const int first = peak - d_sizes.memory;
    for (int i = 0; i < d_fit.length; ++i) {
        const int delay = first + i;
        const double found = delay >= 0 && delay < d_delays ? power[delay] : 0;
        d_guess[i] = std::max(found - usual, 0.05 * usual) / probe.known;
    }
    double evidence = d_fit.run(d_rows, first, d_correlator.rates()[rate], d_guess);
    // Few symbols let spare taps and an offset stand in for one another; so an offset has its
    // price.
    constexpr double price_of_offset = 4;
    if (probe.known < 32 && !d_sizes.scattered && std::abs(d_fit.rate) * probe.size() < 3) {
        const double still = d_fit.run(d_rows, first, std::nullopt, d_guess);
        evidence = still > evidence - price_of_offset
                       ? still
                       : d_fit.run(d_rows, first, d_correlator.rates()[rate], d_guess);
    }

    model.carrier.slope[0] += d_fit.rate;
    const int offset = d_work.span.best(model, d_fit.taps.data(), d_fit.length);
    model.carrier.slope[0] -= d_fit.rate;
    for (int b = 0; b < d_sizes.branches; ++b)
        std::copy_n(&d_fit.taps[b * d_fit.length + offset], span, model.taps() + b * span);
    if (!(model.energy() > 1e-6 * usual))
        return std::nullopt;
    model.noise_var = d_fit.noise_var / model.noise_share;
    model.advance(d_sizes, first + offset);
    model.carrier.level[0] += (offset - d_fit.centre) * d_fit.rate;
    model.carrier.slope[0] += d_fit.rate;
    const int middle = probe.size() / 2;
    model.advance(d_sizes, middle);
    // Among scattered pilots, the data are most of the noise.
    model.trust(d_sizes, probe.known * (d_sizes.scattered ? 0.5 : 1), probe.size());
    model.advance(d_sizes, -middle);
    return result{std::move(model), evidence};
}

std::optional<trained_start::result> trained_start::find(const sample_view& view, int64_t mark)
{
    std::optional<result> best = find_with_skew(view, mark, 0);
    // With I and Q apart, up to half of the signal is an image that no channel explains.
    constexpr double image_free_snr = 8, price_of_skew = 12;
    if (!best || d_sizes.symbols.is_real ||
        best->model.energy() > image_free_snr * d_sizes.branches * best->model.noise_var)
        return best;
    for (int skew = -2 * d_sizes.phases; skew <= 2 * d_sizes.phases; ++skew) {
        std::optional<result> found = skew == 0 ? std::nullopt : find_with_skew(view, mark, skew);
        if (found && (found->evidence -= price_of_skew) > best->evidence)
            best = std::move(found);
    }
    return best;
}

} // namespace gr::emmp::equalizer
