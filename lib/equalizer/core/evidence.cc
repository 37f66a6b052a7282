// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/core/evidence.h"

#include "equalizer/core/fm_evidence.h"

#include "equalizer/learn/residual.h"
#include "math/polynomials.h"

namespace gr::emmp::equalizer {
namespace {

// From so many nats a symbol on, the posterior's entropy no longer matters to any decision; nor
// does that of a symbol with less than this chance of error.
constexpr double ample_evidence = 0.5;
constexpr float negligible_error = 1e-4F;

constexpr double most_for_axis = 0.15; // nats a symbol

// Places along a segment at which moving taps are studied.
constexpr int moving_picks = 8;

constexpr int null_order = 8; // of the AR model of no signal

//! The log of what an AR model leaves of a row's power. Each half of the rows has its own, as a
//! change may lie among them.
double log_innovation(segment& rows, int count)
{
    constexpr int too_few_to_halve = 128;
    const int parts = count < too_few_to_halve ? 1 : 2, length = count / parts;
    double total = 0;
    for (int first = 0; first < parts * length; first += length) {
        double innovation = 1e-30;
        for (int b = 0; b < rows.sizes.branches; ++b)
            innovation += innovation_share(rows.samples[b] + first, length) *
                          energy(rows.samples[b] + first, length) / length;
        total += std::log(innovation) / parts;
    }
    // So few samples seem more predictable than they are, and their power may be off.
    return total + static_cast<double>(null_order) / length + 1 / std::sqrt(count);
}

//! Of a data symbol's posterior.
double mean_entropy(segment& rows, int count)
{
    const float rivals = rows.sizes.symbols.is_real ? 1 : 2;
    double entropy = 0, unknown = 1e-9;
    for (int k = 0; k < count; ++k) {
        const float error = rows.error[k];
        unknown += rows.known[k] == unknown_symbol ? 1 : 0;
        if (error > negligible_error)
            entropy -= error * std::log(error / rivals) + (1 - error) * std::log1p(-error);
    }
    return entropy / unknown;
}

} // namespace

float known_evidence(const alphabet& symbols, cfloat known, cfloat pull, float gain)
{
    // One in so many known symbols is spoilt by something that the model does not know. Another
    // point that is less likely by the second number of nats does not count.
    constexpr float spoilt_share = 1e-3F, negligible_nats = 5;
    const float most = std::log(static_cast<float>(symbols.size()));
    const float room = gain * symbols.min_distance - negligible_nats;
    if (room > 0 && 4 * symbols.min_distance * std::norm(pull) < room * room)
        return most;
    float total = 0;
    for (const cfloat point : symbols.points) {
        const cfloat step = point - known;
        const float odds = 2 * (std::conj(step) * pull).real() - std::norm(step) * gain;
        total += odds > -negligible_nats ? std::exp(std::min(odds, largest_llr / 2)) : 0;
    }
    return most + std::log(spoilt_share + 1 / std::max(total, 1.F));
}

double known_evidence(segment& rows, const link_model& model, int count)
{
    const layout& sizes = rows.sizes;
    const int span = sizes.span();
    const auto precision = static_cast<float>(1 / model.noise_var);
    // Unweighted, or a wrong symbol would be excused as an impulse.
    std::vector<cfloat> residuals(size_t(rows.rows) * sizes.branches);
    double nats = 0;
    for (int k = 0, done = 0; k < count; ++k) {
        if (rows.known[k] == unknown_symbol)
            continue;
        const int length = std::min(span, rows.rows - k);
        for (done = std::max(done, k); done < k + length; ++done)
            for (int b = 0; b < sizes.branches; ++b)
                residuals[b * rows.rows + done] = residual_at(rows, rows.mean.data(), b, done);
        const cfloat* taps = rows.knot_at(k).taps;
        cfloat pull;
        float gain = 0;
        for (int b = 0; b < sizes.branches; ++b) {
            for (int t = 0; t < length; ++t) {
                const float usable = rows.weighted ? rows.usable.data(b)[k + t] : 1;
                pull += usable * std::conj(taps[b * span + t]) * residuals[b * rows.rows + k + t];
                gain += usable * std::norm(taps[b * span + t]);
            }
        }
        nats += known_evidence(sizes.symbols, unpack(rows.known[k]), pull * precision,
                               gain * precision);
    }
    return nats;
}

double innovation_share(planar signal, int count)
{
    constexpr int order = null_order;
    std::array<cfloat, order + 1> lags, predictor;
    for (int lag = 0; lag <= order; ++lag)
        correlate(signal + lag, signal, std::max(0, count - lag), 1, &lags[lag]);
    return levinson(lags.data(), order, predictor.data()) / (lags[0].real() + 1e-30);
}

/*!
 * Under the constellation, the samples' log-likelihood is that of the noise, less the nats in the
 * symbols, plus those that the posterior leaves open. Under Gaussian symbols it is that of the
 * noise, less the channel's capacity.
 */
double symbol_evidence(
    segment& rows, const link_model& model, int count, bool any_spectrum, detector& posterior)
{
    method_chooser& chooser = posterior.chooser;
    const alphabet& symbols = rows.sizes.symbols;
    const int picks = rows.moving ? moving_picks : 1;
    std::vector<const cfloat*> responses(picks);
    for (int i = 0; i < picks; ++i)
        responses[i] = rows.knot_at((2 * i + 1) * count / (2 * picks)).taps;
    const double capacity = chooser.study_all(responses, model.noise_var);
    double evidence = capacity, weight = 0;
    // Real symbols are compared with real Gaussian ones. Complex noise has no axis, and so does
    // worse still, by this much on a flat channel. AM has an axis too, so that counts only a
    // little.
    if (symbols.is_real && !rows.sizes.given.real && !rows.sizes.shape.is_staggered())
        evidence += std::min(most_for_axis, std::log(std::cosh(capacity)));
    if (any_spectrum)
        evidence = std::min(evidence, log_innovation(rows, count) -
                                          std::log(model.noise_var * model.noise_share));
    const double gaussian = evidence - capacity; // for Gaussian symbols, over no signal
    for (int j = 0; j < rows.num_knots; ++j)
        weight += rows.knots[j].weight;
    evidence = evidence * weight / rows.rows - std::log(symbols.size());
    // A decoder's beliefs leave fewer nats in the symbols.
    for (int i = 0; rows.has_priors && i < count * symbols.bits; ++i) {
        const double odds = std::exp(-std::abs(rows.priors[i])), error = odds / (1 + odds);
        evidence += (std::log(2.) - std::log1p(odds) - error * std::abs(rows.priors[i])) / count;
    }
    const double charge = (rows.sizes.response_size() + rows.sizes.order) / (model.history + count);
    evidence -= charge;
    const bool is_ample = evidence > ample_evidence;
    if (is_ample && !any_spectrum)
        return evidence;

    const double entropy = mean_entropy(rows, count);
    if (any_spectrum)
        if (const double nats = nats_for_fm(rows, model, count, entropy); nats > evidence_error)
            return std::min(evidence, -nats);
    if (is_ample)
        return evidence;
    // Errors come in runs, so that the symbols' own entropies add up to more than their joint one.
    evidence += entropy / std::sqrt(chooser.linear_loss());
    // That is rough, and finds symbols in coloured noise.
    if (any_spectrum && !rows.has_priors && evidence > -evidence_error)
        if (const auto nats = posterior.particles.nats_over_gaussian(rows, model.noise_var, count))
            return std::min(evidence, *nats + gaussian - charge + evidence_error);
    return evidence;
}

} // namespace gr::emmp::equalizer
