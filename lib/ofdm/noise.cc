// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/noise.h"

namespace gr::emmp::ofdm {
namespace {

constexpr double part_charge = 3; // nats: for a variance, and for the choice to divide there

// The preamble has unit power, and single precision holds a misfit to about this.
constexpr double least_variance = 1e-6;

} // namespace

float noise_scale(double ratio, int cells)
{
    const double gain = ratio > 1 ? cells * (ratio - 1 - std::log(ratio)) : 0;
    return gain > 2 * part_charge ? static_cast<float>(ratio) : 1;
}

double over_noise(const symbol& each)
{
    const double ratio = each.sums.power / float(std::max(1, each.cells));
    const bool is_scaled = each.noise_scale > 1 && ratio > 1;
    return each.sums.over_silence - (is_scaled ? each.cells * (ratio - 1 - std::log(ratio)) : 0);
}

noise_fitter::noise_fitter(const layout& grid)
    : d_count(grid.count), d_energy(d_count), d_cells(d_count)
{
}

noise_fitter::band noise_fitter::divide(int first, int end, float* variances) const
{
    band halves{d_energy[first], d_cells[first], HUGE_VAL, 0};
    if (end - first > 1) {
        const band low = divide(first, (first + end) / 2, variances);
        const band high = divide((first + end) / 2, end, variances);
        halves = {low.energy + high.energy, low.cells + high.cells, low.cost + high.cost,
                  low.parts + high.parts};
    }
    if (halves.cells == 0) // its neighbours must speak for it
        return {0, 0, HUGE_VAL, 1};
    const auto variance =
        static_cast<float>(std::max(halves.energy / halves.cells, least_variance));
    const double cost = halves.energy / variance + halves.cells * std::log(variance) + part_charge;
    if (cost > halves.cost)
        return halves;
    std::fill(variances + first, variances + end, variance);
    return {halves.energy, halves.cells, cost, 1};
}

void noise_fitter::scale_symbols(segment& model)
{
    const auto level = [](const symbol& each) {
        return each.sums.misfit * each.noise_scale / float(each.cells);
    };
    d_spare.clear();
    for (const symbol& each : model)
        if (each.cells > 0 && !each.is_drowned)
            d_spare.push_back(level(each));
    if (d_spare.empty())
        return;
    const auto median = d_spare.begin() + static_cast<int>(d_spare.size() - 1) / 2;
    std::nth_element(d_spare.begin(), median, d_spare.end());
    for (symbol& each : model) {
        each.is_drowned = each.is_drowned && over_noise(each) < decisive;
        if (each.cells > 0)
            each.noise_scale = noise_scale(level(each) / std::max(*median, 0.1F), each.cells);
    }
}

void noise_fitter::update(segment& model, bool acquiring)
{
    if (!acquiring)
        scale_symbols(model);
    std::fill(d_energy.begin(), d_energy.end(), 0.F);
    std::fill(d_cells.begin(), d_cells.end(), 0.F);
    // The response has taken its share of the noise with it.
    const auto whole = static_cast<float>(1 / std::max(0.5, 1 - model.parameters / model.cells()));
    int scaled = 0;
    for (const symbol& each : model) {
        const float factor = whole / each.noise_scale;
        for (int k = 0; k < d_count; ++k) {
            d_energy[k] += each.misfit[k] * factor;
            d_cells[k] += each.is_used[k];
        }
        scaled += each.noise_scale > 1;
    }
    const int parts = divide(0, d_count, model.variances.data()).parts;
    model.is_coloured = parts > 1;
    if (model.orders == 0) { // the signal is still in the noise, and its gaps say nothing of that
        d_spare.assign(model.variances.begin(), model.variances.begin() + d_count);
        const auto typical = d_spare.begin() + d_count * 3 / 4;
        std::nth_element(d_spare.begin(), typical, d_spare.end());
        for (float& variance : model.variances)
            variance = std::max(variance, *typical);
    }
    model.noise_charge = part_charge * (parts + 2 * scaled);
}

double noise_fitter::pending_gain(segment& model) const
{
    double misfit = 0;
    for (const symbol& each : model)
        misfit += each.sums.misfit;
    const double cells = std::max(1, model.cells());
    const double least =
        *std::min_element(model.variances.begin(), model.variances.begin() + d_count);
    const double scale = std::max(misfit / cells, least_variance / least);
    return misfit - misfit / scale - cells * std::log(scale);
}

double noise_fitter::score_as_noise(segment& model)
{
    std::fill(d_energy.begin(), d_energy.end(), 0.F);
    std::fill(d_cells.begin(), d_cells.end(), 0.F);
    for (symbol& each : model) {
        for (int k = 0; k < d_count; ++k) {
            d_energy[k] += each.is_used[k] * std::norm(each.received()[k]);
            d_cells[k] += each.is_used[k];
        }
    }
    d_spare.resize(d_count);
    return -divide(0, d_count, d_spare.data()).cost;
}

double noise_fitter::pooled_gain(segment& model)
{
    const auto cost = [&](float share_of_response) {
        for (int k = 0; k < d_count; ++k) {
            cfloat gradient;
            float weight = 0;
            for (symbol& each : model) {
                gradient += each.weighted_mean()[k] -
                            share_of_response * each.weight[k] * each.response()[k];
                weight += each.weight[k];
            }
            d_cells[k] = weight > 0;
            d_energy[k] = weight > 0 ? std::norm(gradient) / weight * model.variances[k] : 0;
        }
        return divide(0, d_count, d_spare.data()).cost;
    };
    d_spare.resize(d_count);
    return cost(0) - cost(1);
}

} // namespace gr::emmp::ofdm
