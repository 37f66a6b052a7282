// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/equalizer/em_pass.h"

#include <cmath>

namespace gr::emmp::equalizer {
namespace {

size_t capacity(const layout& sizes) { return (sizes.span + 2 * sizes.memory + 4) * sizes.sps; }

cfloat inner_product(const cfloat* a, const cfloat* b, int count)
{
    cfloat sum;
    for (int i = 0; i < count; ++i)
        sum += std::conj(a[i]) * b[i];
    return sum;
}

//! A block that fits badly is detected as one with more noise.
float noise_for(const link_model& link, const knot& point)
{
    const auto usual = static_cast<float>(link.noise_var());
    return point.passes > 0 && !point.good ? std::max(usual, point.misfit) : usual;
}

double middle_of(stretch rows, int sps)
{
    return static_cast<double>((rows.begin + rows.end) * sps - 1) / (2 * sps);
}

} // namespace

em_pass::em_pass(const layout& sizes)
    : front(sizes), d_sizes(sizes), d_detector(sizes), d_stuffed(capacity(sizes)),
      d_residual(capacity(sizes)), d_scratch(capacity(sizes)), d_taps(sizes.taps),
      d_response((sizes.memory + 1) * sizes.sps), d_lags(sizes.response + 2),
      d_spread(sizes.response + sizes.order + 2), d_pull(sizes.taps + 2), d_step(sizes.taps)
{
}

float em_pass::respond(const link_model& link, double time, cfloat* response)
{
    link.path.taps_at(time, d_taps.data());
    return link.noise.respond(d_taps.data(), response);
}

double em_pass::headroom(const link_model& link, double time)
{
    respond(link, time, d_response.data());
    return d_detector.headroom(d_response.data(), static_cast<float>(link.noise_var()));
}

//! Holding the taps still over a segment is to add no more than 1 % to the noise.
int em_pass::longest_segment(const link_model& link, stretch rows)
{
    double steepest = 1e-30;
    for (const int64_t row : {rows.begin, (rows.begin + rows.end) / 2, rows.end - 1})
        steepest = std::max<double>(
            steepest, link.noise.respond(link.path.nearest(static_cast<double>(row)).slope,
                                         d_response.data()));
    return static_cast<int>(std::clamp(std::sqrt(0.12 * link.noise_var() / steepest), 32., 1024.));
}

void em_pass::detect(track_state& state, stretch rows)
{
    const int memory = d_sizes.memory, sps = d_sizes.sps;
    const stretch visible = state.visible_rows();
    const stretch symbols = stretch{rows.begin - 2 * memory - 1, rows.end + memory + 3}.within(
        {visible.begin - memory, visible.end});
    const stretch seen =
        stretch{symbols.begin - d_sizes.margin + memory, symbols.end + d_sizes.margin}.within(
            visible);
    d_rows = rows;
    front.load(state.link, state.view, seen);
    state.frames.fill_known({seen.begin - memory, seen.end},
                            state.symbols.at(seen.begin - memory).known);

    const struct {
        const link_model& link;
        double first;
        stretch rows;
    } context{state.link, static_cast<double>(symbols.begin), rows};
    const auto channel = [this, &context](double time, cfloat* response) {
        time += context.first;
        respond(context.link, time, response);
        time = std::clamp<double>(time, context.rows.begin, context.rows.end - 1);
        return noise_for(context.link, context.link.path.nearest(time));
    };
    const auto from_first = [&](int64_t row) { return static_cast<int>(row - symbols.begin); };
    const bool continues =
        symbols.begin - memory >= state.decoded.begin && symbols.begin <= state.decoded.end;
    d_detector.detect({front.whitened(seen.begin), from_first(seen.begin), from_first(seen.end),
                       state.symbols.at(symbols.begin), symbols.size(), continues,
                       longest_segment(state.link, rows), channel});
    state.decoded = {std::min(state.decoded.begin, symbols.begin),
                     std::max(state.decoded.end, symbols.end)};

    if (sps > 1) {
        const int64_t first = rows.begin - memory - 1;
        const planar from = state.symbols.at(first).mean, to = means(state, first);
        for (int k = 0; k < rows.size() + memory + 2; ++k)
            to.set(k * sps, from[k]);
    }
}

//! The symbols' means at the sample rate, with zeros between them.
planar em_pass::means(track_state& state, int64_t row)
{
    return d_sizes.sps == 1
               ? state.symbols.at(row).mean
               : d_stuffed.data() + (row - d_rows.begin + d_sizes.memory + 1) * d_sizes.sps;
}

//! The taps convolved with the correlation of the symbols' errors, from index `first` up to `end`.
void em_pass::spread_by_doubt(const cfloat* taps, int count, int first, int end, cfloat* out) const
{
    const std::vector<cfloat>& correlation = d_detector.correlation();
    std::fill_n(out, end - first, cfloat{});
    for (int lag = -d_sizes.memory; lag <= d_sizes.memory; ++lag) {
        const cfloat share = lag < 0 ? std::conj(correlation[-lag]) : correlation[lag];
        const int delay = lag * d_sizes.sps;
        for (int x = std::max(first, delay); x < std::min(end, count + delay); ++x)
            out[x - first] += share * taps[x - delay];
    }
}

/*
 * The EM messages of the rows multiply to a Gaussian in the taps. Only its gradient is summed
 * here; its weight is taken as the expected one, the symbols' energy times R. That is Fisher
 * scoring: it has EM's fixed point, at the cost of a correlation instead of a Gram matrix.
 */
void em_pass::measure(track_state& state, knot& point)
{
    const link_model& link = state.link;
    const int taps = d_sizes.taps, length = d_sizes.response, sps = d_sizes.sps;
    const stretch rows{point.begin, point.end};
    const int count = rows.size() * sps;
    link.path.move(point, middle_of(rows, sps));
    point.noise_used = noise_for(link, point);
    point.phase_used = point.phase;
    point.rate_used = point.rate;
    std::copy_n(point.taps, taps, point.taps_used);
    point.signal = std::max(1e-20F, link.noise.respond(point.taps, d_response.data()));
    ++point.passes;

    const planar samples = front.whitened(rows.begin), left = residual(rows.begin);
    const planar symbols = means(state, rows.begin);
    subtract_convolved(samples, symbols, d_response.data(), length, count, left);
    const fit_sums sums = sum_fit(samples, left, count);
    correlate(left, symbols + 1, count, length + 2, d_lags.data()); // from lag -1 on
    const symbol_arrays own = state.symbols.at(rows.begin - d_sizes.memory / 2);
    const symbol_sums totals = sum_symbols(own.mean, own.variance, rows.size());
    point.doubt = totals.variance;
    point.weight = std::max(1e-3F, totals.energy + totals.variance);
    float energy = sums.residual_energy;
    if (point.doubt * point.signal > 1e-3F * energy) {
        spread_by_doubt(d_response.data(), length, -1, length + 1, d_spread.data());
        energy += point.doubt *
                  std::max(0.F, inner_product(d_response.data(), &d_spread[1], length).real());
        for (int x = 0; x < length + 2; ++x)
            d_lags[x] -= point.doubt * d_spread[x];
    }
    point.power = sums.signal_energy / static_cast<float>(count);
    point.misfit = energy / static_cast<float>(count);

    for (int i = 0; i < taps + 2; ++i)
        d_pull[i] =
            inner_product(link.noise.filter().data(), &d_lags[i], d_sizes.order + 1) / point.weight;
    const cfloat* pull = &d_pull[1];
    link.noise.unweight(pull, d_step.data());
    const float gained = inner_product(d_step.data(), pull, taps).real() * point.weight;
    const bool few = link.noise.fit.count() < 16 * taps * sps; // for the weight to be near its mean
    const bool far = gained > (few ? 0 : point.misfit * static_cast<float>(2 * taps + 6));
    // Doubt about the symbols hides information (Louis); left out, EM would crawl, and the
    // smoother would trust its predictions too far.
    const float hidden = std::min(0.8F, 1.1F * (energy - sums.residual_energy) *
                                            static_cast<float>(sps) / (energy + 1e-30F));
    const float share =
        1 / ((1 - hidden) * (far ? std::max(1.F, curvature(state, point, gained)) : 1));
    point.information = point.weight / share;
    for (int i = 0; i < taps; ++i)
        point.taps_seen[i] = point.taps[i] + share * d_step[i];
    point.outer_pull = {share * d_pull.front(), share * d_pull.back()};
    for (int lag = 1; lag <= std::min(taps, d_sizes.order); ++lag) { // what the step leaves of it
        point.outer_pull[0] -= share * link.noise.coupling(lag) * d_step[lag - 1];
        point.outer_pull[1] -= share * std::conj(link.noise.coupling(lag)) * d_step[taps - lag];
    }
    point.phase_seen =
        point.phase + std::arg(point.signal + share * inner_product(point.taps, pull, taps));
    const auto size = static_cast<float>(rows.size());
    const float inertia = point.signal * std::max(size, point.weight) * size * size / 12;
    point.rate_seen = point.rate + share * sums.torque / (inertia * static_cast<float>(sps));
}

//! How much steeper than expected the likelihood bends along d_step. Symbols that are far from
//! white, such as a run of one value, would otherwise make the step overshoot.
float em_pass::curvature(track_state& state, const knot& point, float expected)
{
    const int count = static_cast<int>(point.end - point.begin) * d_sizes.sps;
    const float energy = state.link.noise.respond(d_step.data(), d_response.data());
    const planar change = d_scratch.data();
    convolve(means(state, point.begin), d_response.data(), d_sizes.response, count, change);
    return (sum_fit(change, change, count).signal_energy + point.doubt * energy) / expected;
}

float em_pass::residual_energy(track_state& state, stretch rows)
{
    const int count = rows.size() * d_sizes.sps;
    respond(state.link, middle_of(rows, d_sizes.sps), d_response.data());
    const planar left = residual(rows.begin);
    subtract_convolved(front.whitened(rows.begin), means(state, rows.begin), d_response.data(),
                       d_sizes.response, count, left);
    return sum_fit(left, left, count).signal_energy;
}

void em_pass::learn_noise(track_state& state, stretch rows, int memory)
{
    link_model& link = state.link;
    const int sps = d_sizes.sps, order = d_sizes.order, count = rows.size() * sps;
    const planar noise = order > 0 ? d_scratch.data() + order : residual(rows.begin);
    float doubt = 0;
    for (int64_t block = trajectory::block_of(rows.begin); block * knot::rows < rows.end; ++block) {
        const knot& point = link.path[block];
        doubt += point.doubt;
        const int lead = point.begin == rows.begin ? order : 0;
        if (order > 0)
            subtract_convolved(front.mixed(point.begin) - lead, means(state, point.begin) - lead,
                               point.taps_used, d_sizes.taps,
                               static_cast<int>(point.end - point.begin) * sps + lead,
                               noise + ((point.begin - rows.begin) * sps - lead));
    }
    const knot& middle = link.path.nearest(middle_of(rows, sps));
    spread_by_doubt(middle.taps_used, d_sizes.taps, 0, d_sizes.response, d_spread.data());
    for (int lag = 0; lag <= order; ++lag)
        d_lags[lag] = doubt * inner_product(middle.taps_used, &d_spread[lag], d_sizes.taps);
    d_lags[0] = std::max(0.F, d_lags[0].real());

    // An offset in the input shows in the residual as the carrier, through the filter.
    cfloat offset, passed;
    correlate(residual(rows.begin), front.carrier(rows.begin), count, 1, &offset);
    for (int t = 0; t <= order; ++t)
        passed += link.noise.filter()[t] * phasor(middle.rate_used * t / sps);
    link.dc += offset * std::conj(passed) * 0.7F /
               ((std::norm(passed) + 0.05F) * link.gain *
                static_cast<float>(std::max({memory * sps, count, 64})));

    link.noise.fit.keep(memory * sps - count);
    link.noise.fit.add(noise, count, d_lags.data());
    link.noise.update(inner_product(middle.taps_used, middle.taps_used, d_sizes.taps).real(),
                      middle.signal);
}

} // namespace gr::emmp::equalizer
