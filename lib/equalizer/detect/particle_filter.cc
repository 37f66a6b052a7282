// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/detect/particle_filter.h"

namespace gr::emmp::equalizer {
namespace {

constexpr int fewest_symbols = 32, longest_knot = 256;
// A point that is less likely than a Gaussian symbol by so many nats is left out. An impulse may
// leave none, and costs the second number.
constexpr float negligible_nats = 6, worst_nats = 4;

} // namespace

particle_filter::particle_filter(const layout& sizes)
    : d_sizes(sizes), d_filter(sizes), d_outputs(longest_knot),
      d_weighted(longest_knot + d_filter.length), d_past(size_t{particles} * sizes.memory),
      d_next(d_past)
{
}

//! Leaves the forward filters' outputs for a knot's first rows in d_outputs.
void particle_filter::filter(segment& rows, const knot& at, int count)
{
    const int length = d_filter.length;
    d_outputs.data().clear(count);
    for (int b = 0; b < d_sizes.branches; ++b) {
        planar samples = rows.samples[b] + at.begin;
        if (rows.may_have_weights(at.begin, count + length)) {
            weigh(samples, rows.weights.data(b) + at.begin, count + length, d_weighted.data());
            samples = d_weighted.data();
        }
        d_filter.add_outputs(b, samples, count, d_outputs.data());
    }
}

//! Gives each particle a child for each point that is near, and returns the log of their mean
//! weight.
float particle_filter::branch(cfloat output)
{
    const alphabet& symbols = d_sizes.symbols;
    const float parts = symbols.is_real ? 1 : 2, noise = d_filter.in_phase_var,
                whole = noise + 1 / parts;
    const float common =
        parts / 2 * std::log(whole / noise) - std::log(static_cast<float>(symbols.size()));
    d_children.clear();
    float total = 0;
    for (int particle = 0; particle < particles; ++particle) {
        cfloat value = output;
        for (int l = 0; l < d_sizes.memory; ++l)
            value -= d_filter.feedback[l] * d_past[particle * d_sizes.memory + l];
        value = symbols.is_real ? value.real() : value;
        const float most = common + std::norm(value) / (2 * whole);
        const float reach = 2 * noise * (most + negligible_nats);
        for (const cfloat point : symbols.points)
            if (const float miss = std::norm(value - point); miss < reach)
                d_children.push_back(
                    {particle, point, total += std::exp(most - miss / (2 * noise))});
    }
    return std::log(total / particles + std::exp(-worst_nats));
}

void particle_filter::push(int particle, int parent, cfloat symbol)
{
    const int memory = d_sizes.memory;
    d_next[size_t(particle) * memory] = symbol;
    std::copy_n(&d_past[size_t(parent) * memory], memory - 1, &d_next[particle * memory + 1]);
}

//! Systematic resampling, whose offset goes round by the golden ratio.
void particle_filter::resample(int row)
{
    constexpr double golden = 0.618033988749895;
    const auto offset = static_cast<float>(std::fmod(row * golden, 1.));
    auto chosen = d_children.begin();
    for (int particle = 0; particle < particles; ++particle) {
        const float share = (static_cast<float>(particle) + offset) / particles;
        while (chosen + 1 < d_children.end() && chosen->weight < share * d_children.back().weight)
            ++chosen;
        push(particle, chosen->parent, chosen->symbol);
    }
}

std::optional<double>
particle_filter::nats_over_gaussian(segment& rows, double noise_var, int count)
{
    count = std::min(count, rows.rows - d_filter.length);
    for (size_t i = 0; i < d_past.size(); ++i)
        d_past[i] = rows.mean.data()[-1 - static_cast<int>(i) % d_sizes.memory];
    double nats = 0;
    int data = 0;
    for (int j = 0; j < rows.num_knots && rows.knots[j].begin < count; ++j) {
        const knot& at = rows.knots[j];
        const int end = std::min({at.end, count, at.begin + longest_knot});
        if (j == 0)
            d_filter.design(at.taps, noise_var);
        else if (rows.moving)
            d_filter.follow(at.taps, noise_var);
        filter(rows, at, end - at.begin);
        for (int k = at.begin; k < end; ++k) {
            d_children.clear();
            if (rows.known[k] == unknown_symbol) {
                nats += branch(d_outputs.data()[k - at.begin]);
                ++data;
            }
            if (!d_children.empty())
                resample(k);
            for (int particle = 0; d_children.empty() && particle < particles; ++particle)
                push(particle, particle, rows.mean.data()[k]);
            std::swap(d_past, d_next);
        }
    }
    constexpr double effort_a_term = 2, other_terms = 24;
    d_effort +=
        effort_a_term * data * particles * (d_sizes.memory + d_sizes.symbols.size() + other_terms);
    return data >= fewest_symbols ? std::optional(nats / data) : std::nullopt;
}

} // namespace gr::emmp::equalizer
