// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/carrier.h"

namespace gr::emmp::equalizer {
namespace {

// Beyond 0.2 radians a row of phase noise, or 0.003 of frequency noise, no symbol can be decided.
constexpr trend_smoother::limits allowed{{0.04, 1e-5}};

//! Rows a message: about half the smoother's time constant, but few enough to show faster wander.
int cell_rows(const segment& rows, const link_model& model)
{
    constexpr int shortest = 2, while_young = 8, young_rows = 256;
    constexpr double longest = 0.7; // of the time constant; halving then leaves about half
    const double noise = model.noise_var / (2 * model.energy());
    const trend::wander& wander = model.carrier.noise;
    const double time_constant = std::min(std::sqrt(noise / (wander.level + 1e-30)),
                                          std::pow(noise / (wander.slope + 1e-30), 0.25));
    int cell = model.history < young_rows ? while_young : rows.knot_rows / 2;
    while (cell > shortest && cell > longest * time_constant)
        cell /= 2;
    return cell;
}

} // namespace

void carrier_learner::learn(
    segment& rows, const link_model& prior, link_model& model, bool relearn_wander, float* turns)
{
    const int cell = cell_rows(rows, model);
    const bool has_index = rows.sizes.shape.is_gmsk;
    if (has_index)
        d_index.trace(rows, model);
    const float *gradients = rows.phase_gradient.data(), *powers = rows.signal_power.data();
    const float* phases = rows.phase.data();
    for (std::vector<double>* each : {&d_phases, &d_information, &d_bit_sums})
        each->clear();
    for (int first = 0; first < rows.rows; first += cell) {
        const int count = std::min(cell, rows.rows - first);
        float gradient = 0, power = 1e-20F, phase = 0;
        constexpr int worth_a_kernel = 16;
        if (count < worth_a_kernel) {
            for (int k = first; k < first + count; ++k) {
                gradient += gradients[k];
                power += powers[k];
                phase += phases[k] - phases[first];
            }
        } else {
            gradient = sum(gradients + first, count);
            power += sum(powers + first, count);
            phase = sum(phases + first, count) - static_cast<float>(count) * phases[first];
        }
        power *= rows.knot_at(first).observed;
        constexpr float largest_step = 1; // radians; the gradient says nothing of more
        d_phases.push_back(double{phases[first]} + phase / static_cast<float>(count) +
                           std::clamp(gradient / power, -largest_step, largest_step));
        d_information.push_back(2 * power / model.noise_var);
        d_bit_sums.push_back(has_index ? sum(d_index.sums() + first, count) / double(count) : 0);
    }
    if (has_index && relearn_wander)
        index_learner::learn(d_phases, d_bit_sums, prior, model);
    smoother.clear(1, 1);
    for (int i = 0, first = 0; first < rows.rows; ++i, first += cell)
        *smoother.add(first + (std::min(cell, rows.rows - first) - 1) / 2., d_information[i]) =
            d_phases[i] - model.index_turn * d_bit_sums[i];
    if (relearn_wander)
        smoother.learn_wander(model.carrier, allowed, rows.sizes.given.window);
    smoother.smooth(model.carrier);
    smoother.trace(-rows.lead, rows.rows + rows.lead + 1, d_path.data());
    for (int k = -rows.lead; model.index_turn != 0 && k <= rows.rows + rows.lead; ++k)
        d_path[k] += static_cast<float>(model.index_turn) * d_index.sums()[k];

    for (int j = 0; j < rows.num_knots; ++j) {
        knot& at = rows.knots[j];
        float step = 0, square = 0, count = 0;
        for (int k = at.begin; k < at.end; k += std::max(2, cell / 2), ++count) {
            const float difference = d_path[k] - phases[k];
            step += difference;
            square += difference * difference;
        }
        turns[j] = step / count;
        at.change += static_cast<float>(square / count * model.energy() / model.noise_var);
    }
}

//! A Doppler ramp shows as a steady change of the slope, which is then predicted.
void carrier_learner::absorb(link_model& model, int row)
{
    trend& carrier = model.carrier;
    constexpr double ramp_memory = 1024; // rows
    constexpr double slower = 4;         // a ramp is forgotten than it is learned
    const double before = carrier.slope[0] + row * carrier.drift;
    const bool settled = carrier.spread.slope < ramp_memory * carrier.noise.slope;
    smoother.absorb(carrier, row);
    if (model.index_turn != 0)
        carrier.level[0] += model.index_turn * d_index.sums()[row];
    if (settled)
        carrier.drift += (carrier.slope[0] - before) / (row + ramp_memory);
    else if (carrier.noise.slope == 0)
        carrier.drift *= ramp_memory / (ramp_memory + row / slower);
}

void take_mean_doppler(const segment& rows, int count, link_model& model)
{
    constexpr double doppler_memory = 2048, undone_ramp = 256; // rows
    const int size = rows.sizes.response_size();
    double turn = 0, power = 1e-20;
    for (int j = 0; j < rows.num_knots && rows.knots[j].begin < count; ++j) {
        turn += inner_product(rows.knots[j].slopes, rows.knots[j].taps, size).imag();
        power += squared_norm(rows.knots[j].taps, size);
    }
    const double rate = turn / power * count / (count + doppler_memory);
    model.carrier.slope[0] += rate;
    // A ramp that the taps undo is none.
    if (model.carrier.drift * turn < 0)
        model.carrier.drift *= undone_ramp / (undone_ramp + count);
    auto* slopes = reinterpret_cast<complex_d*>(model.response.slope.data());
    for (int i = 0; i < size; ++i)
        slopes[i] -= complex_d(0, rate) * model.taps()[i];
}

} // namespace gr::emmp::equalizer
