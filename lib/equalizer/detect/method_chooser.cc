// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/detect/method_chooser.h"

#include "kernels/symbols/response_factors.h"
#include "math/polynomials.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::emmp::equalizer {
namespace {

constexpr int max_branches = 4096;
constexpr int modest_branches = 256, few_branches = 64;
constexpr int max_cells = 1 << 16; // states times symbols in a lane

// Errors fall as exp(-exponent). At the first they are too rare to be worth another state; at the
// second, about one decision in a thousand is a close one.
constexpr double safe_exponent = 15;
constexpr double sparse_exponent = 6.5;

// A missing sample may take half of the distance between two paths, or more.
constexpr double erasure_caution = 2.5;
constexpr int erasure_states = 64; // the most that are spent on that
// Taps beyond this share of the channel's energy get no states.
constexpr double collected = 0.985;

// Shares of the distance between paths: what the whole channel is taken to offer, what serves as
// well as the one wanted (0.7 dB less), and the step in a search for one that can be afforded.
constexpr double attainable = 0.97, nearly = 0.85, gain_step = 0.95;

// A linear equalizer's noise over a decision-feedback one's: from the first on propagation falls
// behind a trellis, and from the second the channel has a true null.
constexpr double propagation_loss = 2, null_loss = 4;
// The distance wanted grows by so much with that ratio, up to the second factor.
constexpr double caution_per_loss = 0.35, most_caution = 2;

// A quick pass pays only if the whole channel's exponent is this many times sparse_exponent.
constexpr double quick_headroom = 1.2;

// Rows that a lane must have room for.
constexpr int shortest_lane = 128;

int affordable_states(const layout& sizes)
{
    int states = trellis_plan::max_states;
    while (states * sizes.symbols.size() > max_branches ||
           states * (shortest_lane + 2 * sizes.margin) > max_cells)
        states /= 2;
    return states;
}

} // namespace

method_chooser::method_chooser(const layout& sizes)
    : d_sizes(sizes), d_max_states(affordable_states(sizes)), d_work(sizes.memory),
      d_energy(sizes.span())
{
}

void method_chooser::factor(const cfloat* const* responses, int count, double noise_var)
{
    d_factors.resize(size_t(count) * d_sizes.span());
    factor_responses({d_sizes.branches, d_sizes.span(), d_sizes.symbols.is_real,
                      static_cast<float>(noise_var), 1 / d_sizes.symbols.variance_factor()},
                     responses, count, d_factors.data());
}

double method_chooser::take(int which)
{
    d_factor = &d_factors[size_t(which) * d_sizes.span()];
    d_precision = d_factor[0].real();
    const double scale = 1 / squared(d_precision), prior = 1 / d_sizes.symbols.variance_factor();
    double sum = 0;
    for (int lag = 0; lag < d_sizes.span(); ++lag)
        d_energy[lag] = sum += std::norm(complex_d(d_factor[lag])) * scale;
    return prior * std::log(d_precision / prior);
}

double method_chooser::study(const cfloat* response, double noise_var)
{
    factor(&response, 1, noise_var);
    return take(0);
}

double method_chooser::study_hardest(const std::vector<const cfloat*>& responses, double noise_var)
{
    const int count = static_cast<int>(responses.size());
    factor(responses.data(), count, noise_var);
    int hardest = 0;
    std::pair<int, double> most{0, 0};
    for (int i = 0; i < count && count > 1; ++i) {
        const double capacity = take(i);
        if (const std::pair need{states_wanted(), -capacity}; need > most) {
            most = need;
            hardest = i;
        }
    }
    return take(hardest);
}

double method_chooser::study_all(const std::vector<const cfloat*>& responses, double noise_var)
{
    const int count = static_cast<int>(responses.size());
    factor(responses.data(), count, noise_var);
    double total = 0;
    for (int i = 0; i < count; ++i)
        total += take(i);
    return total / count;
}

double method_chooser::error_exponent() const
{
    const alphabet& symbols = d_sizes.symbols;
    return std::max(1e-6, d_precision - 1 / symbols.variance_factor()) * symbols.min_distance / 4;
}

//! The fewest classes with which two paths merge only once they are `gain` times as far apart as
//! a decision-feedback equalizer would hold them. Returns whether that can be afforded.
bool method_chooser::fit_levels(double gain,
                                int most_states,
                                trellis_plan::level_list& levels) const
{
    const alphabet& symbols = d_sizes.symbols;
    levels = {};
    int states = 1;
    for (int age = 0; d_energy[age] < std::min(gain, collected * d_energy.back()); ++age) {
        while (levels[age] < symbols.levels &&
               symbols.class_spacing[levels[age]] * d_energy[age] < gain)
            ++levels[age];
        states <<= levels[age];
        if (states > most_states)
            return false;
    }
    return true;
}

//! The most of `gain` that so many states reach.
double method_chooser::affordable_gain(double gain, int most_states) const
{
    for (trellis_plan::level_list levels; !fit_levels(gain, most_states, levels);)
        gain *= gain_step;
    return gain;
}

//! The energy of the factor's inverse, from its reflection coefficients.
double method_chooser::linear_loss()
{
    const double most = 8. * d_sizes.span(); // about what a null costs within a lane
    for (int i = 0; i < d_sizes.memory; ++i)
        d_work[i] = complex_d(d_factor[i + 1]) / -d_precision;
    if (!to_reflection(d_work.data(), d_sizes.memory))
        return most;
    double left = 1;
    for (const complex_d reflection : d_work)
        left *= 1 - std::norm(reflection);
    return std::min(most, 1 / left);
}

void method_chooser::plan_for(double gain, trellis_plan& plan) const
{
    trellis_plan::level_list levels;
    fit_levels(gain, d_max_states, levels);
    if (levels != plan.levels)
        plan = trellis_plan(levels);
}

//! The gain beyond which more states bring nothing of note.
double method_chooser::enough_gain() const
{
    return std::min(attainable * d_energy.back(), safe_exponent / error_exponent());
}

int method_chooser::states_wanted() const
{
    trellis_plan::level_list levels;
    fit_levels(affordable_gain(enough_gain(), d_max_states), d_max_states, levels);
    return 1 << std::accumulate(levels.begin(), levels.end(), 0);
}

method_chooser::choice method_chooser::choose(bool erasures, bool deep_noise)
{
    const alphabet& symbols = d_sizes.symbols;
    // Near a spectral null, runs of errors lie closer together than a lone one.
    const double loss = linear_loss(),
                 caution = std::min(most_caution, 1 + caution_per_loss * (loss - 1));
    const double exponent = error_exponent();
    const double whole = attainable * d_energy.back(), enough = enough_gain();
    double gain = affordable_gain(enough * caution, d_max_states);
    // On a channel too long for the trellis, and free of nulls, propagation does better.
    if (gain < (d_sizes.many_points() ? nearly : 1) * enough && loss < propagation_loss)
        return {};
    plan_for(gain, d_soft);
    // Short of a true null, caution is worth a large trellis to LLRs alone.
    const int modest_states = std::min(d_max_states, modest_branches / symbols.size());
    const double modest = affordable_gain(gain, modest_states);
    if (modest > nearly * enough && loss < null_loss)
        gain = modest;
    if (erasures)
        gain = std::max(gain, affordable_gain(erasure_caution * enough,
                                              std::min(modest_states, erasure_states)));
    // Symbols that have left the state have lost their covariance, and the noise then seems larger.
    if (deep_noise)
        gain = std::max(gain, affordable_gain(erasure_caution * enough,
                                              std::max(1, few_branches / symbols.size())));
    plan_for(gain, d_thorough);
    const trellis_plan* soft = d_soft.states > d_thorough.states ? &d_soft : &d_thorough;
    if (quick_headroom * sparse_exponent >
        exponent * whole) // close decisions abound, whatever the plan
        return {&d_thorough, &d_thorough, soft};
    plan_for(std::min(gain, sparse_exponent * caution / exponent), d_quick);
    return {d_quick.states < d_thorough.states ? &d_quick : &d_thorough, &d_thorough, soft};
}

} // namespace gr::emmp::equalizer
