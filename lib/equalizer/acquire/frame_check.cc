// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/frame_check.h"

#include "equalizer/acquire/trained_start.h"
#include "equalizer/core/evidence.h"

namespace gr::emmp::equalizer {
namespace {

// Over a probe, the channel and the carrier may move by this share of the signal.
constexpr double model_error = 0.04;

// Fading taps may have been predicted from the last frame, and miss by this much more.
constexpr double fading_error = 0.1;

// A row may hold an impulse, so it says no more against a frame than this many nats and this share
// of its SNR.
constexpr float worst_row = -4, worst_share = 0.2F;

// The carrier is read from no fewer rows than twice these.
constexpr double shortest_memory = 6;

} // namespace

frame_check::frame_check(const layout& sizes, front_end& front)
    : d_sizes(sizes), d_front(front), d_delays(trained_start::rows_before(sizes) + sizes.reach + 1),
      d_length(sizes.frame.finding.size() + sizes.memory), d_rows(sizes, d_delays + d_length),
      d_model(sizes), d_pattern(d_length, 1, sizes.memory), d_unknown(d_pattern),
      d_signal(d_length, sizes.branches), d_weighted(d_length), d_interference(d_length),
      d_pull(d_length), d_gain(d_length), d_lags(d_delays + sizes.span()), d_sums(d_delays),
      d_taps(sizes.response_size())
{
    for (int k = -sizes.memory; k < d_length; ++k) {
        const cfloat symbol = sizes.frame.at(sizes.frame.finding.begin + k);
        d_pattern.data().set(k, symbol);
        d_unknown.data().set(k, symbol == cfloat{} ? 1 : 0);
    }
}

//! GMSK's known symbols turn with its index.
void frame_check::set_pattern(double index_turn)
{
    if (index_turn == std::exchange(d_index_turn, index_turn))
        return;
    double phase = 0;
    for (int k = 0, row = d_sizes.frame.finding.begin; k < d_length; ++k, ++row) {
        phase += index_turn * (d_sizes.frame.at(row) * d_sizes.frame.at(row - 1)).real();
        d_pattern.data().set(k, d_sizes.frame.at(row) * phasor(phase));
    }
}

//! Weighs each known symbol against the other points, with its neighbours as they should be.
//! d_signal holds the weighted residual.
double frame_check::nats_over_data(const cfloat* taps)
{
    const int span = d_sizes.span(), memory = d_sizes.memory, count = d_length - memory;
    const planar pull = d_pull.data(), gain = d_gain.data();
    pull.clear(count);
    for (int b = 0; b < d_sizes.branches; ++b) {
        for (int t = 0; t < span; ++t)
            d_lags[memory - t] = -std::conj(taps[b * span + t]);
        subtract_convolved(pull, d_signal[b] + memory, d_lags.data(), span, count, pull);
    }
    for (int t = 0; t < span; ++t) {
        d_lags[memory - t] = 0;
        for (int b = 0; b < d_sizes.branches; ++b)
            d_lags[memory - t] += std::norm(taps[b * span + t]);
    }
    convolve((d_interference.data() + memory).real(), d_lags.data(), span, count, gain);

    double nats = 0;
    for (int k = 0; k < count; ++k)
        if (const cfloat known = d_sizes.frame.at(d_sizes.frame.finding.begin + k);
            known != cfloat{})
            nats += known_evidence(d_sizes.symbols, known, pull[k] * known / d_pattern.data()[k],
                                   gain.re[k]);
    return nats;
}

frame_check::result
frame_check::find(const sample_view& view, const link_model& model, int mark_row)
{
    std::copy_n(model.taps(), d_taps.size(), d_taps.begin());
    knot first;
    first.taps = d_taps.data();
    return find(view, model, {first, model.carrier.level[0], model.carrier.slope[0]}, mark_row,
                false);
}

frame_check::result frame_check::find(const sample_view& view,
                                      const link_model& model,
                                      const waypoint& at,
                                      int mark_row,
                                      bool interpolated)
{
    const int span = d_sizes.span(), branches = d_sizes.branches;
    const int earliest = mark_row - trained_start::rows_before(d_sizes);
    const int first = earliest + d_sizes.frame.finding.begin;
    d_model = model;
    d_model.advance(d_sizes, first);
    d_model.carrier.level[0] = at.phase + (first - at.next.begin) * at.rate;
    d_model.carrier.slope[0] = at.rate;
    d_rows.begin(d_model, d_delays + d_length);
    d_front.load(view, d_model, d_rows);
    front_end::derotate(d_rows, 0, d_rows.rows);
    set_pattern(model.index_turn);

    const float power =
        squared_norm(at.next.taps, d_sizes.response_size()) / static_cast<float>(branches);
    const auto noise = static_cast<float>(model.noise_var * model.noise_share +
                                          (model_error + model.carrier.noise.level * d_length / 4 +
                                           (interpolated ? fading_error : 0)) *
                                              power);
    for (int t = 0; t < span; ++t) {
        d_lags[t] = 0;
        for (int b = 0; b < branches; ++b)
            d_lags[t] += std::norm(at.next.taps[b * span + t]) / static_cast<float>(branches);
    }
    convolve(d_unknown.data().real(), d_lags.data(), span, d_length, d_interference.data());
    float* precision = d_interference.data().re;
    for (int k = 0; k < d_length; ++k)
        precision[k] = 1 / (noise + precision[k]);

    std::fill(d_sums.begin(), d_sums.end(), 0);
    for (int b = 0; b < branches; ++b) {
        convolve(model.index_turn == 0 ? d_sizes.for_filters(d_pattern.data()) : d_pattern.data(),
                 at.next.taps + b * span, span, d_length, d_signal[b]);
        const planar signal = d_signal[b], weighted = d_weighted.data();
        weigh(signal, precision, d_length, weighted);
        correlate(weighted, d_rows.samples[b] + (d_delays - 1), d_length, d_delays, d_lags.data());
        for (int d = 0; d < d_delays; ++d)
            d_sums[d] += std::conj(d_lags[d_delays - 1 - d]);
    }
    const auto weaker = [](cfloat a, cfloat b) { return std::norm(a) < std::norm(b); };
    const auto peak = std::max_element(d_sums.begin(), d_sums.end(), weaker);
    const int delay = static_cast<int>(peak - d_sums.begin());
    const cfloat turn = phasor(std::arg(*peak));

    // A frame that does no better than Gaussian noise of its power is none, whatever the symbols.
    double evidence = 0, expected = 0, product = 1;
    const float null_precision = 1 / (noise + power);
    for (int k = 0; k < d_length; ++k) {
        float own = 0, misfit = 0;
        for (int b = 0; b < branches; ++b) {
            const cfloat sample = d_rows.samples[b][delay + k];
            own += std::norm(sample);
            misfit += std::norm(sample - turn * d_signal[b][k]);
        }
        const float odds = precision[k] / null_precision;
        evidence +=
            std::max((own * null_precision - misfit * precision[k]) / static_cast<float>(branches),
                     worst_row - worst_share * odds);
        product *= odds;
        if (product > 1e100 || k == d_length - 1)
            expected += std::log(std::exchange(product, 1));
    }

    // A carrier that wanders is read from the first of the symbols alone.
    const trend::wander& wander = model.carrier.noise;
    const double per_row = d_length / (2 * std::abs(*peak));
    const double memory =
        std::max(shortest_memory, std::min(std::sqrt(per_row / (wander.level + 1e-30)),
                                           std::pow(per_row / (wander.slope + 1e-30), 0.25)));
    const int count =
        static_cast<int>(std::min<double>(d_length, 2 * memory + model.strongest_tap(d_sizes)));
    cfloat early = count < d_length ? 0 : *peak;
    for (int k = 0; k < count && count < d_length; ++k)
        for (int b = 0; b < branches; ++b)
            early += d_rows.samples[b][delay + k] * std::conj(d_signal[b][k]) * precision[k];
    for (int b = 0; b < branches; ++b)
        for (int k = 0; k < d_length; ++k)
            d_signal[b].set(k, (d_rows.samples[b][delay + k] * std::conj(turn) - d_signal[b][k]) *
                                   precision[k]);
    return result{earliest + delay, double{d_rows.phase[delay]} + std::arg(early),
                  1 / (2 * std::abs(early) + 1e-30) + wander.level * count / 3 +
                      squared(model.index_turn) * span +
                      model.carrier.spread.slope * squared(count / 2.),
                  std::min(evidence + expected, nats_over_data(at.next.taps))};
}

} // namespace gr::emmp::equalizer
