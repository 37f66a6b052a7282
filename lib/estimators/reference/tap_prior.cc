// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/reference/tap_prior.h"

#include <numeric>

namespace gr::emmp {
namespace {

constexpr int first_iterations = 150, later_iterations = 10;
constexpr int longest_reuse =
    16;                          // windows; a tap that has been dropped returns only by a new start
constexpr double settled = 1e-4; // nats that an iteration moves the variances by
constexpr double vanished = 1e-2;  // of the variance that the samples alone leave a tap
constexpr double flat_prior = 1e8; // the same, for a prior that says nothing
//! Taps whose variance grows less than this for not knowing the others are learned one by one.
constexpr double nearly_orthogonal = 2;
//! Where it grows more than this, least squares is no choice.
constexpr double ill_conditioned = 100;

} // namespace

tap_prior::tap_prior(int num_taps)
    : d_size(num_taps), d_active(num_taps), d_variances(num_taps), d_weighted_mean(num_taps),
      d_mean(num_taps), d_work(num_taps), d_spread(num_taps), d_solver(num_taps)
{
}

//! The E-step: the posterior of the active taps.
bool tap_prior::infer(const reference_sums& sums)
{
    const int count = static_cast<int>(d_active.size());
    if (!d_solver.factor(count, [&](int i, int j) {
            return sums.weight(d_active[i], d_active[j]) +
                   (i == j ? 1 / d_variances[d_active[i]] : 0);
        }))
        return false;
    for (int i = 0; i < count; ++i)
        d_mean[i] = d_weighted_mean[d_active[i]];
    d_solver.solve(d_mean.data());
    for (int i = 0; i < count; ++i) {
        std::fill_n(d_work.begin(), count, 0.0);
        d_work[i] = 1;
        d_solver.forward(d_work.data());
        d_spread[i] = squared_norm(d_work.data(), count);
    }
    return true;
}

//! MacKay's form of the M-step, which has EM's fixed points and reaches them far sooner.
bool tap_prior::learn(const reference_sums& sums, int iterations)
{
    const double least = vanished / sums.weight(0, 0).real();
    double movement = HUGE_VAL;
    for (int n = 0; n < iterations && movement > settled; ++n) {
        if (!infer(sums))
            return false;
        movement = 0;
        for (size_t i = 0; i < d_active.size(); ++i) {
            double& variance = d_variances[d_active[i]];
            const double determined = std::max(1 - d_spread[i] / variance, 1e-9);
            const double next = std::norm(d_mean[i]) / d_noise_var / determined;
            movement += std::pow(determined * (next - variance) / (next + variance), 2);
            variance = next;
        }
        d_active.erase(std::remove_if(d_active.begin(), d_active.end(),
                                      [&](int tap) { return !(d_variances[tap] > least); }),
                       d_active.end());
    }
    return infer(sums);
}

//! Mallows' estimate of the prediction error with the posterior mean, less that with `taps`.
double tap_prior::risk(const reference_sums& sums, const std::vector<complex_d>& taps)
{
    d_work = taps;
    for (size_t i = 0; i < d_active.size(); ++i)
        d_work[d_active[i]] -= d_mean[i];
    double misfit = 0;
    for (int i = 0; i < d_size; ++i)
        for (int j = 0; j <= i; ++j)
            misfit +=
                (i == j ? 1 : 2) * (std::conj(d_work[i]) * sums.weight(i, j) * d_work[j]).real();
    return misfit / d_noise_var - 2.0 * (d_size - static_cast<int>(d_active.size()));
}

//! From nothing. Returns whether the prior is worth using.
bool tap_prior::start(const reference_sums& sums, bool moving, const std::vector<complex_d>& taps)
{
    const double energy = sums.weight(0, 0).real();
    d_active.resize(d_size);
    std::iota(d_active.begin(), d_active.end(), 0);
    std::fill(d_variances.begin(), d_variances.end(), flat_prior / energy);
    if (!infer(sums))
        return false;
    const double inflation = *std::max_element(d_spread.begin(), d_spread.end()) * energy;
    if (moving && inflation < ill_conditioned)
        return false;
    if (inflation < nearly_orthogonal) {
        d_active.clear();
        for (int i = 0; i < d_size; ++i) {
            d_variances[i] = std::norm(taps[i]) / d_noise_var - d_spread[i];
            if (d_variances[i] > 0)
                d_active.push_back(i);
        }
        return static_cast<int>(d_active.size()) < d_size && infer(sums) && risk(sums, taps) < 0;
    }
    const double explained = inner_product(d_weighted_mean.data(), taps.data(), d_size).real();
    std::fill(d_variances.begin(), d_variances.end(),
              std::max(explained / d_noise_var, 1.0) / (energy * d_size));
    if (!learn(sums, first_iterations))
        return false;
    d_age = inflation < ill_conditioned ? 0 : 1;
    return d_age > 0 || risk(sums, taps) < 0;
}

void tap_prior::apply(const reference_sums& sums,
                      double noise_var,
                      bool moving,
                      std::vector<complex_d>& taps)
{
    if (!(sums.weight(0, 0).real() > 0 && noise_var > 0))
        return;
    d_noise_var = noise_var;
    for (int i = 0; i < d_size; ++i) {
        d_weighted_mean[i] = 0;
        for (int j = 0; j < d_size; ++j)
            d_weighted_mean[i] += sums.weight(i, j) * taps[j];
    }
    const bool reused = d_age > 0 && d_age < longest_reuse && learn(sums, later_iterations) &&
                        risk(sums, taps) < 2 * std::sqrt(d_size);
    d_age = reused ? d_age + 1 : 0;
    if (!reused && !start(sums, moving, taps))
        return;
    std::fill(taps.begin(), taps.end(), 0.0);
    for (size_t i = 0; i < d_active.size(); ++i)
        taps[d_active[i]] = d_mean[i];
}

} // namespace gr::emmp
