// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/fast_taps.h"

#include "estimators/canceller/dense_equations.h"

namespace gr::emmp {
namespace {

constexpr int blocks_a_length = 4, shortest_block = 128;
constexpr int whitening_span = 16;       // for a voice's formants
constexpr double enough = 10, sure = 30; // nats

//! A whole number of hops.
int block_for(const canceller_settings& settings)
{
    const int least = std::max(settings.coefficients() / blocks_a_length, shortest_block);
    return (least + settings.step() - 1) / settings.step() * settings.step();
}

//! Moves `size` values on by `count`, and returns the place of the new ones.
complex_d* shift(complex_d* values, int size, int count)
{
    return std::copy(values + count, values + size, values);
}

} // namespace

fast_taps::fast_taps(const canceller_settings& settings, bool real)
    : d_block(block_for(settings)), d_window(std::max(d_block, settings.coefficients())),
      d_bank(settings.shape(), d_window), d_move(settings.coefficients()), d_left(d_window),
      d_fitted_left(d_block), d_signal(std::max(d_window, settings.fit_interval())),
      d_test(d_block, real), d_usual_energy(d_bank.branches()), d_load(d_move.size()),
      d_preconditioner(settings.shape(), whitening_span),
      d_no_means(d_preconditioner.corner.size()), d_steps(settings.coefficients())
{
    for (leg& each : d_legs) {
        each.taps = d_move;
        each.output.resize(d_block);
    }
}

void fast_taps::forget()
{
    const int before = d_bank.num_taps() - 1;
    for (int b = 0; b < d_bank.branches(); ++b)
        std::fill_n(d_bank.branch(b) - before, before + d_window, 0.0);
    std::fill(d_left.begin(), d_left.end(), 0.0);
    std::fill(d_usual_energy.begin(), d_usual_energy.end(), 0.0);
    d_gathered = 0;
    for (leg& each : d_legs) {
        std::fill(each.taps.begin(), each.taps.end(), 0.0);
        each.overlaps = {};
        each.along = each.share = 0;
    }
    d_evidence = 0;
}

//! The window moves on by a block before that block's first hop.
void fast_taps::gather(const hop& given)
{
    const int before = d_bank.num_taps() - 1, first = given.range.first, count = given.range.size();
    const int place = d_window - d_block + d_gathered;
    for (int b = 0; b < d_bank.branches(); ++b) {
        if (d_gathered == 0)
            shift(d_bank.branch(b) - before, before + d_window, d_block);
        std::copy_n(given.bank.branch(b) + first, count, d_bank.branch(b) + place);
    }
    if (d_gathered == 0)
        shift(d_left.data(), d_window, d_block);
    complex_d* left = &d_left[place];
    for (int k = 0; k < count; ++k)
        left[k] = d_fitted_left[d_gathered + k] = given.output[first + k] - given.output_dc;
    for (leg& each : d_legs) {
        given.bank.subtract(given.input, given.range, each.taps, d_signal.data());
        for (int k = 0; k < count; ++k) {
            const complex_d now = d_signal[first + k] - given.input_dc;
            each.output[d_gathered + k] = left[k] - now;
            left[k] = now;
        }
    }
    d_gathered += count;
}

//! Least squares for the shares, within their bounds.
void fast_taps::mix()
{
    constexpr double fading = 0.5;
    constexpr double most_share = 2; // over 1, it makes up for a lag
    constexpr int sweeps = 16;
    const auto add = [&](double& sum, const auto& x, const auto& y) {
        sum = fading * sum + inner_product(x.data(), y.data(), d_block).real();
    };
    for (leg& each : d_legs) {
        add(each.along, d_fitted_left, each.output);
        for (int other = 0; other < legs; ++other)
            add(each.overlaps[other], each.output, d_legs[other].output);
    }
    for (int turn = 0; turn < legs * sweeps; ++turn) {
        leg& own = d_legs[turn % legs];
        double slope = own.along;
        for (int other = 0; other < legs; ++other)
            slope -= own.overlaps[other] * d_legs[other].share;
        const double energy = own.overlaps[turn % legs];
        own.share = energy > 0 ? std::clamp(own.share + slope / energy, 0.0, most_share) : 0;
    }
}

//! What the mix takes off a sample of the block.
complex_d fast_taps::mixed(int k) const
{
    complex_d sum = 0;
    for (const leg& each : d_legs)
        sum += each.share * each.output[k];
    return sum;
}

//! Adds up the proof that the mix helps (Page's cumulative sum).
void fast_taps::judge()
{
    constexpr double by_chance = 2; // nats that a block must gain
    //! Taps this quick would turn one narrow signal into another.
    constexpr double fewest_independent = 12;
    for (int k = 0; k < d_block; ++k)
        d_signal[k] = d_fitted_left[k] - mixed(k);
    d_test.measure(d_fitted_left.data(), d_signal.data(), d_block);
    const double gain = d_block < fewest_independent * d_test.crowding() ? 0 : d_test.gain();
    d_evidence = std::clamp(d_evidence + gain - by_chance, 0.0, sure);
}

//! A few steps of conjugate gradients. The load keeps the taps still where a reference is weak.
void fast_taps::project()
{
    constexpr int max_steps = 3;
    constexpr double load = 0.04; // of a branch's usual energy
    constexpr double memory = 16; // windows
    const sample_range window{0, d_window};
    const int taps = d_bank.num_taps(), span = d_preconditioner.span();
    const sample_range seen{span - taps, d_window};
    const double scale = double(d_window) / seen.size();
    normal_equations& corner = d_preconditioner.corner;
    d_bank.filled(window);
    sum_dense_weight(d_bank, seen, d_no_means, 0, corner);
    corner.blend(0, corner, scale);
    for (int b = 0; b < d_bank.branches(); ++b) {
        double& usual = d_usual_energy[b];
        usual = std::max(usual * (1 - d_block / (memory * d_window)),
                         corner.column(b * span)[ptrdiff_t{b} * span].real());
        std::fill_n(&d_load[size_t(b) * taps], taps, load * usual);
    }
    if (!d_preconditioner.factor(d_load, 1))
        return;
    const auto weigh = [&](const coefficients& h, coefficients& product) {
        d_bank.subtract(nullptr, window, h, d_signal.data());
        d_bank.correlate(d_signal.data(), window, product);
        for (size_t i = 0; i < h.size(); ++i)
            product[i] = d_load[i] * h[i] - product[i];
    };
    std::fill(d_move.begin(), d_move.end(), 0.0);
    d_bank.correlate(d_left.data(), window, d_steps.gradient);
    d_steps.run(
        d_move, max_steps, weigh,
        [this](const auto& x, auto& result) { d_preconditioner.divide(x, result); },
        [](double, double) { return false; });
    d_bank.subtract(d_left.data(), window, d_move, d_left.data());
    coefficients& fast = d_legs.back().taps;
    std::transform(fast.begin(), fast.end(), d_move.begin(), fast.begin(), std::plus());
}

void fast_taps::update_means()
{
    constexpr std::array<double, legs - 1> memories{8, 2}; // windows
    for (int n = 0; n < legs - 1; ++n) {
        const double share = d_block / (memories[n] * d_window);
        for (size_t i = 0; i < d_move.size(); ++i)
            d_legs[n].taps[i] += (d_legs.back().taps[i] - d_legs[n].taps[i]) * share;
    }
}

bool fast_taps::run(const hop& given)
{
    constexpr double astray = 30; // times the error of the fitted taps
    const int count = given.range.size();
    if (d_gathered + count > d_block) // a break has cut a hop short
        forget();
    gather(given);
    if (d_gathered == d_block) {
        mix();
        judge();
    }
    const bool helps = d_evidence >= enough;
    for (int k = 0; k < count && helps; ++k)
        given.output[given.range.first + k] -= mixed(d_gathered - count + k);
    if (d_gathered < d_block)
        return helps;

    d_gathered = 0;
    complex_d* latest = &d_left[d_window - d_block];
    if (!(squared_norm(latest, d_block) <= astray * squared_norm(d_fitted_left.data(), d_block))) {
        for (leg& each : d_legs)
            each.taps = given.taps;
        std::fill(d_left.begin(), d_left.end(), 0.0);
        std::copy(d_fitted_left.begin(), d_fitted_left.end(), latest);
    }
    project();
    update_means();
    return helps;
}

} // namespace gr::emmp
