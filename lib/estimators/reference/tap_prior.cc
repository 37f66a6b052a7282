// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/tap_prior.h"

#include <gnuradio/emmp/interruption.h>

#include <numeric>

namespace gr::emmp {
namespace {

constexpr int first_iterations = 150, later_iterations = 3;
//! Windows that are pooled. A dropped tap returns only by a new start, which is made so often.
constexpr int memory = 32;
constexpr double settled = 1e-4;   // nats that an iteration moves the variances by
constexpr double vanished = 1e-2;  // of the variance that the samples alone leave a tap
constexpr double flat_prior = 1e8; // the same, for a prior that says nothing
//! Taps whose variance grows less than this for not knowing the others are learned one by one.
constexpr double nearly_orthogonal = 2;
//! Where it grows more than this, least squares is no choice.
constexpr double ill_conditioned = 100;

double weight_of_a_tap(const normal_equations& message) { return message.column(0)[0].real(); }

//! Whether two messages come from references whose autocorrelations are much alike.
bool same_spectrum(const normal_equations& a, const normal_equations& b)
{
    constexpr double alike = 0.3;
    for (int lag = 1; lag < a.size(); ++lag)
        if (std::abs(a.column(0)[lag] / weight_of_a_tap(a) -
                     b.column(0)[lag] / weight_of_a_tap(b)) > alike)
            return false;
    return true;
}

} // namespace

tap_prior::tap_prior(int num_taps)
    : d_size(num_taps), d_own(num_taps), d_pooled(num_taps), d_active(num_taps),
      d_variances(num_taps), d_mean(num_taps), d_pooled_mean(num_taps), d_difference(num_taps),
      d_work(num_taps + row_padding<complex_d>), d_spread(num_taps), d_flat_spread(num_taps),
      d_solver(num_taps), d_paths(num_taps)
{
}

void tap_prior::activate_all(double variance)
{
    d_active.resize(d_size);
    std::iota(d_active.begin(), d_active.end(), 0);
    std::fill(d_variances.begin(), d_variances.end(), variance);
}

//! The E-step: the posterior of the taps.
bool tap_prior::infer(const normal_equations& message)
{
    interruptible::poll();
    const int count = static_cast<int>(d_active.size());
    if (!d_solver.factor(count, [&](int i, int j) {
            return message.column(d_active[j])[d_active[i]] +
                   (i == j ? 1 / d_variances[d_active[i]] : 0);
        }))
        return false;
    for (int i = 0; i < count; ++i)
        d_work[i] = message.weighted_mean[d_active[i]];
    d_solver.solve(d_work.data());
    std::fill(d_mean.begin(), d_mean.end(), 0.0);
    for (int i = 0; i < count; ++i)
        d_mean[d_active[i]] = d_work[i];
    d_solver.inverse_diagonal(d_spread.data(), d_work.data());
    return true;
}

//! MacKay's form of the M-step, which has EM's fixed points and reaches them far sooner.
bool tap_prior::learn(const normal_equations& message, int iterations)
{
    const double least = vanished / weight_of_a_tap(message);
    double movement = HUGE_VAL;
    for (int n = 0; n < iterations && movement > settled; ++n) {
        if (!infer(message))
            return false;
        movement = 0;
        for (size_t i = 0; i < d_active.size(); ++i) {
            double& variance = d_variances[d_active[i]];
            const double determined = std::max(1 - d_spread[i] / variance, 1e-9);
            const double next = std::norm(d_mean[d_active[i]]) / determined;
            movement += std::pow(determined * (next - variance) / (next + variance), 2);
            variance = next;
        }
        d_active.erase(std::remove_if(d_active.begin(), d_active.end(),
                                      [&](int tap) { return !(d_variances[tap] > least); }),
                       d_active.end());
    }
    d_pooled_mean = d_mean;
    return true;
}

//! It starts with the channel's power spread evenly.
bool tap_prior::learn_afresh(const normal_equations& message)
{
    activate_all(std::max(message.energy, 1.0) / (weight_of_a_tap(message) * d_size));
    return learn(message, first_iterations);
}

//! The same for a band-limited reference, with which EM alone finds a local maximum.
bool tap_prior::learn_paths(const normal_equations& message)
{
    if (!learn_afresh(message))
        return false;
    const double least = vanished / weight_of_a_tap(message);
    for (double& variance : d_variances)
        variance = variance > least ? variance : 0;
    d_paths.revise(message, d_variances);
    d_active.clear();
    for (int tap = 0; tap < d_size; ++tap)
        if (d_variances[tap] > least)
            d_active.push_back(tap);
    return learn(message, later_iterations);
}

//! Nats between the posterior mean and `taps` times `turn`, by the window's own message.
double tap_prior::distance(const coefficients& taps, complex_d turn)
{
    for (int i = 0; i < d_size; ++i)
        d_difference[i] = taps[i] * turn - d_mean[i];
    return d_own.explained(d_difference);
}

//! Mallows' estimate of the prediction error with the posterior mean, less that with `taps`.
double tap_prior::risk(const coefficients& taps)
{
    return distance(taps) - 2.0 * (d_size - static_cast<int>(d_active.size()));
}

//! From nothing. Returns whether the prior is worth using.
bool tap_prior::start(bool moving, const coefficients& taps)
{
    d_age = 0;
    activate_all(flat_prior / weight_of_a_tap(d_own));
    if (!infer(d_own))
        return false;
    d_flat_spread = d_spread;
    d_has_flat_spread = true;
    const double inflation =
        *std::max_element(d_spread.begin(), d_spread.end()) * weight_of_a_tap(d_own);
    if (inflation >= ill_conditioned) {
        d_pooled.blend(0, d_own, 1);
        d_age = d_pooled_windows = 1;
        return learn_paths(d_own) && infer(d_own);
    }
    if (moving)
        return false;
    if (inflation >= nearly_orthogonal)
        return learn_afresh(d_own) && infer(d_own) && risk(taps) < 0;
    d_active.clear();
    for (int i = 0; i < d_size; ++i) {
        d_variances[i] = std::norm(taps[i]) - d_spread[i];
        if (d_variances[i] > 0)
            d_active.push_back(i);
    }
    return static_cast<int>(d_active.size()) < d_size && infer(d_own) && risk(taps) < 0;
}

//! From the last window's prior. False if that does not fit this one.
bool tap_prior::resume(bool moving, const coefficients& taps)
{
    const double chance = 10 + 2 * std::sqrt(d_size); // nats
    if (!same_spectrum(d_own, d_pooled) || !infer(d_own) || risk(taps) > chance)
        return false;
    // The carrier turns all taps alike from one window to the next.
    const complex_d turn = std::polar(
        1.0, std::arg(inner_product(d_own.weighted_mean.data(), d_pooled_mean.data(), d_size)));
    const bool still =
        !moving && distance(d_pooled_mean, turn) < 2.0 * double(d_active.size()) + chance;
    for (complex_d& value : d_pooled.weighted_mean)
        value *= turn;
    d_pooled.blend(still ? 1 - 1.0 / memory : 0, d_own, 1);
    d_pooled_windows = still ? d_pooled_windows + 1 : 1;
    const bool doubled = d_pooled_windows > 1 && d_pooled_windows < memory &&
                         (d_pooled_windows & (d_pooled_windows - 1)) == 0;
    const bool afresh = doubled || ++d_age > memory;
    d_age = afresh ? 1 : d_age;
    return (afresh ? learn_paths(d_pooled) : learn(d_pooled, later_iterations)) && infer(d_own);
}

bool tap_prior::apply(const reference_sums& sums, double noise_var, bool moving, coefficients& taps)
{
    if (!(sums.weight(0, 0).real() > 0 && noise_var > 0))
        return false;
    d_has_flat_spread = false;
    for (int j = 0; j < d_size; ++j) {
        complex_d sum = 0;
        for (int i = 0; i < d_size; ++i)
            sum += sums.weight(j, i) * taps[i];
        d_own.weighted_mean[j] = sum / noise_var;
        for (int i = j; i < d_size; ++i)
            d_own.column(j)[i] = sums.weight(i, j) / noise_var;
    }
    d_own.energy = inner_product(d_own.weighted_mean.data(), taps.data(), d_size).real();
    if (!(d_age > 0 && resume(moving, taps)) && !start(moving, taps))
        return false;
    taps = d_mean;
    return true;
}

//! Of the prior that infer() last used on the window's own message.
double tap_prior::evidence() const
{
    double nats = inner_product(d_own.weighted_mean.data(), d_mean.data(), d_size).real() -
                  d_solver.log_determinant();
    for (const int tap : d_active)
        nats -= std::log(d_variances[tap]);
    return nats;
}

//! A band-limited reference lets a few taps stand in for a dense channel, which they are then far
//! from. So that model's error counts too, by its probability.
void tap_prior::allow_for_dense(std::vector<double>& variances)
{
    constexpr double path_price = 3; // nats, for its place and its variance
    const double sparse = evidence() - path_price * double(d_active.size());
    const double even = std::max(d_own.energy, 1.0) / (weight_of_a_tap(d_own) * d_size);
    if (!d_solver.factor(
            d_size, [&](int i, int j) { return d_own.column(j)[i] + (i == j ? 1 / even : 0); }))
        return;
    d_difference = d_own.weighted_mean;
    d_solver.solve(d_difference.data());
    const double dense =
        inner_product(d_own.weighted_mean.data(), d_difference.data(), d_size).real() -
        d_solver.log_determinant() - d_size * std::log(even);
    const double probability = 1 / (1 + std::exp(std::min(sparse - dense, 100.0)));
    d_solver.inverse_diagonal(d_spread.data(), d_work.data());
    for (int tap = 0; tap < d_size; ++tap)
        variances[tap] +=
            probability *
            std::max(d_spread[tap] + std::norm(d_difference[tap] - d_mean[tap]) - variances[tap],
                     0.0);
}

void tap_prior::revise(std::vector<double>& variances)
{
    if (d_has_flat_spread)
        d_excess = std::inner_product(variances.begin(), variances.end(), d_flat_spread.begin(),
                                      0.0, std::plus(), std::divides()) /
                   d_size;
    const int count = static_cast<int>(d_active.size());
    const double least = weight_of_a_tap(d_own) / flat_prior;
    for (int tap = 0, next = 0; tap < d_size; ++tap) {
        if (next < count && d_active[next] == tap) {
            variances[tap] =
                d_excess / std::max(1 / d_spread[next++] - 1 / d_variances[tap], least);
            continue;
        }
        complex_d gradient = d_own.weighted_mean[tap];
        for (int i = 0; i < count; ++i) {
            const int other = d_active[i];
            d_work[i] =
                other > tap ? d_own.column(tap)[other] : std::conj(d_own.column(other)[tap]);
            gradient -= std::conj(d_work[i]) * d_mean[other];
        }
        d_solver.forward(d_work.data());
        const double weight =
            std::max(d_own.column(tap)[tap].real() - squared_norm(d_work.data(), count), least);
        variances[tap] = std::max(d_excess, std::norm(gradient) / weight) / weight;
    }
    if (d_age > 0)
        allow_for_dense(variances);
}

} // namespace gr::emmp
