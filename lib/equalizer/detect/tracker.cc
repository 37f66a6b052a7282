// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/detect/tracker.h"

#include "equalizer/front/front_end.h"
#include "equalizer/learn/residual.h"

#include <algorithm>

namespace gr::emmp::equalizer {
namespace {

constexpr int grid_cells = 128;

// The least gain of the carrier loop. The first follows any phase noise that leaves a signal worth
// having, at a cost of 0.3 dB; the second costs nothing.
constexpr double agile_gain = 0.2, calm_gain = 0.02;

// The variance of the phase at which a loop begins to slip, over the square of the angle between
// the constellation's symmetries.
constexpr double slipping_var = 0.004;

} // namespace

tracker::tracker(const segment& rows)
    : d_sizes(rows.sizes), d_filter(d_sizes), d_output(rows.capacity),
      d_decided(rows.capacity + d_sizes.memory), d_message(2 * size_t(d_sizes.response_size()))
{
    float largest = 0;
    for (const cfloat point : d_sizes.symbols.points)
        largest = std::max({largest, std::abs(point.real()), std::abs(point.imag())});
    d_cells_per_unit = grid_cells / (3 * largest);
    const auto centre = [&](int cell) {
        return (static_cast<float>(cell) + 0.5F - grid_cells / 2.F) / d_cells_per_unit;
    };
    for (int cell = 0; cell < grid_cells * grid_cells; ++cell)
        d_nearest.push_back(static_cast<uint8_t>(
            d_sizes.symbols.nearest({centre(cell / grid_cells), centre(cell % grid_cells)})));
}

void tracker::decide(segment& rows, const knot& at, int first, int end, loop& state)
{
    const int memory = d_sizes.memory;
    const cfloat *feedback = d_filter.feedback.data(), *points = d_sizes.symbols.points.data();
    const float power = 1 + squared_norm(feedback, memory);
    const auto cell = [this](float part) {
        return std::clamp(static_cast<int>(part * d_cells_per_unit + grid_cells / 2.F), 0,
                          grid_cells - 1);
    };
    cfloat* decided = d_decided.data() + memory;
    for (int k = -memory; k < 0; ++k)
        decided[k] = rows.mean.data()[first + k];
    const planar outputs = d_output.data() + (first - at.begin), means = rows.mean.data() + first;
    packed_symbol* known = rows.known.data() + first;
    float* phases = rows.phase.data() + first;
    float phase = state.phase, rate = state.rate, phase_gain = 0, rate_gain = 0;
    cfloat turn = state.turn;
    for (int k = 0; k < end - first; ++k) {
        constexpr int gain_rows = 4;
        if (k % gain_rows == 0) {
            state.spread.advance(gain_rows, state.noise);
            const trend::covariance before = state.spread;
            const double precision =
                state.spread.observe(gain_rows * power / d_filter.quadrature_var);
            // Each row's share of the gain that the four would have together.
            const double whole = before.level * precision;
            const double share = precision / power / (gain_rows - whole * (1.5 + whole));
            phase_gain = static_cast<float>(before.level * share);
            rate_gain = static_cast<float>(before.cross * share);
        }
        cfloat echoes;
        for (int l = memory - 1; l >= 0; --l)
            echoes += feedback[l] * decided[k - 1 - l];
        const cfloat output = outputs[k] * turn, value = output - echoes;
        if (known[k] == unknown_symbol) {
            decided[k] = points[d_nearest[cell(value.real()) * grid_cells + cell(value.imag())]];
        } else {
            if (known[k] == header_symbol)
                known[k] = pack(d_sizes.header->points[d_sizes.header->nearest(value)]);
            decided[k] = unpack(known[k]);
        }
        const float error =
            std::clamp((output * std::conj(decided[k] + echoes)).imag(), -power, power);
        const float step = rate + phase_gain * error;
        rate += rate_gain * error;
        turn *= cfloat(1 - step * step / 2, -step * (1 - step * step / 6));
        phases[k] += phase;
        phase += step;
        means.set(k, decided[k]);
    }
    state.phase = phase;
    state.rate = rate;
    state.turn = turn;
    std::fill_n(rows.variance.data() + first, end - first, 0);
    std::fill_n(rows.error.data() + first, end - first, 0);
}

void tracker::run(segment& rows, const link_model& model, bool agile, guide* frames)
{
    const int length = d_filter.length, size = d_sizes.response_size();
    double phase = model.carrier.level[0], rate = model.carrier.slope[0], now = 0;
    loop state{0, 0, 1, model.carrier.spread, {}};
    if (rows.moving)
        d_response = model.response;
    for (int j = 0; j < rows.num_knots; ++j) {
        knot& at = rows.knots[j];
        if (rows.moving) {
            d_response.advance(at.centre() - std::exchange(now, at.centre()));
            rows.set_taps(at, d_response.level.data(), d_response.slope.data());
        }
        if (rows.moving || j == 0)
            d_filter.design(at.taps, model.noise_var);
        if (j == 0 && !d_sizes.given.real) {
            const double noise = d_filter.quadrature_var;
            const double safe = slipping_var * squared(2 * pi / std::max(2, d_sizes.symmetry)) /
                                std::max(1., d_sizes.symbols.size() / 4. / d_sizes.symmetry);
            const double gain = std::clamp(safe / noise, calm_gain, agile ? agile_gain : calm_gain);
            state.noise = {std::max(model.carrier.noise.level, noise * squared(gain)),
                           std::max(model.carrier.noise.slope, noise * std::pow(gain / 5, 4))};
        }
        if (frames)
            frames->approach({at, phase, rate});

        const int count = at.size(), end = at.end + length;
        const auto start = static_cast<float>(phase);
        const auto slope = static_cast<float>(rate + model.carrier.drift * count / 2);
        float* phases = rows.phase.data() + at.begin;
        for (int k = 0; k <= count + length; ++k)
            phases[k] = start + static_cast<float>(k) * slope;
        front_end::derotate(rows, at.begin, end);
        d_output.data().clear(count);
        for (int b = 0; b < d_sizes.branches; ++b) {
            const planar samples = rows.samples[b];
            for (int k = at.begin; rows.impulsive && k < end; ++k)
                samples.set(k, samples[k] * rows.weights.data(b)[k]);
            subtract_convolved(d_output.data(), samples + (at.begin + length - 1),
                               &d_filter.forward[size_t(b) * length], length, count,
                               d_output.data());
        }
        state.phase = state.rate = 0;
        state.turn = 1;
        for (int row = at.begin; row < at.end;) {
            const int stop = frames ? std::clamp(frames->next_anchor(), row, at.end) : at.end;
            decide(rows, at, std::exchange(row, stop), stop, state);
            if (row == at.end)
                break;
            const double slip =
                frames->anchor(double{rows.phase[row]} + state.phase, state.spread.level, true);
            state.phase += static_cast<float>(slip);
            state.turn *= phasor(-slip);
        }
        phase += double{slope} * count + state.phase;
        rate += model.carrier.drift * count + state.rate;
        if (!rows.moving)
            continue;

        front_end::derotate(rows, at.begin, at.end);
        measure(rows, at, model);
        for (int i = 0; i < size; ++i)
            reinterpret_cast<complex_d*>(d_message.data())[i] =
                at.taps[i] +
                at.gradient[i] / (at.symbol_energy + static_cast<float>(d_sizes.span()));
        d_response.observe(d_message.data(), 2 * at.symbol_energy / model.noise_var);
        rows.set_taps(at, d_response.level.data(), d_response.slope.data());
    }
    for (int k = 0; k <= rows.lead; ++k)
        rows.phase[rows.rows + k] = static_cast<float>(phase + k * rate);
}

} // namespace gr::emmp::equalizer
