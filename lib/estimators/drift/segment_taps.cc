// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/drift/segment_taps.h"

#include "estimators/windowed/reference_fitter.h"
#include "kernels/lag_sums.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp {
namespace {

constexpr size_t fewest_segments = 4;
//! A segment's weight gains this share of the window's, so that a silent one has the still taps.
constexpr double borrowed = 1e-7;
constexpr double beyond_chance = 20; // a squared correlation, over its variance
constexpr double least_noise_share = 1e-15;

// Least squares on n samples wastes as many of them as there are taps.
int shortest_segment(int num_taps) { return std::max(16, 4 * num_taps); }
int usual_segment(int num_taps) { return 2 * shortest_segment(num_taps); }

} // namespace

int segment_taps::most_segments(int num_taps, int max_window)
{
    return max_window / shortest_segment(num_taps);
}

segment_taps::segment_taps(int num_taps, int max_window)
    : d_size(num_taps), d_whole(num_taps), d_own(num_taps), d_whole_solver(num_taps),
      d_own_solver(num_taps), d_still(num_taps),
      d_means(size_t(most_segments(num_taps, max_window)) * num_taps), d_work(num_taps),
      d_residual(size_t{4} * usual_segment(num_taps)), d_variances(d_means.size())
{
    d_segments.reserve(most_segments(num_taps, max_window));
}

complex_d segment_taps::mode_of(const std::vector<complex_d>& taps, int mode) const
{
    complex_d sum = 0;
    for (int i = mode; i < d_size; ++i)
        sum += std::conj(d_whole_solver.root(i, mode)) * taps[i];
    return sum / d_unit;
}

//! The oldest segment takes the samples that are left over.
void segment_taps::cut(const sample_window& window)
{
    const int shortest = shortest_segment(d_size);
    const int usual = std::clamp(window.size / 16, shortest, usual_segment(d_size));
    const int length = std::max(window.recent / std::max(window.recent / usual, 1), shortest);
    d_segments.clear();
    for (int start = 0, size = length + window.size % length; start + size <= window.size;
         start += size, size = length)
        d_segments.push_back({start, size, 0});
}

//! Its variances are left for noise of variance 1.
bool segment_taps::fit_segment(const sample_window& window, size_t index)
{
    interruptible::poll();
    segment& part = d_segments[index];
    const complex_d *y = window.samples + part.start, *u = window.reference + part.start;
    d_own.sum(y, u, part.size);
    const double ridge = d_ridge * part.size / window.size;
    if (!d_own_solver.factor(d_size, [&](int i, int j) {
            return d_own.weight(i, j) + borrowed * d_whole.weight(i, j) + (i == j ? ridge : 0);
        }))
        return false;
    for (int i = 0; i < d_size; ++i)
        d_work[i] = d_own.weighted_mean()[i] + borrowed * d_whole.weighted_mean()[i];
    d_own_solver.solve(d_work.data());
    const double energy =
        kernels::subtract_filtered(y, u, part.size, d_work.data(), d_size, d_residual.data());
    d_energy += energy;
    part.noise_var = energy / (part.size - d_size);

    std::transform(d_work.begin(), d_work.end(), d_still.begin(), d_work.begin(), std::minus<>());
    for (int mode = 0; mode < d_size; ++mode)
        d_means[at(index, mode)] = mode_of(d_work, mode);
    for (int mode = 0; mode < d_size; ++mode) {
        for (int i = 0; i < d_size; ++i)
            d_work[i] = i < mode ? 0 : d_whole_solver.root(i, mode);
        d_own_solver.forward(d_work.data());
        d_variances[at(index, mode)] = squared_norm(d_work.data(), d_size) / (d_unit * d_unit);
    }
    return true;
}

bool segment_taps::measure(const sample_window& window)
{
    cut(window);
    if (d_segments.size() < fewest_segments)
        return false;
    d_whole.sum(window.samples, window.reference, window.size);
    d_ridge = reference_fitter::ridge * window.reference_power * window.size;
    d_unit = std::sqrt(window.power * window.size);
    if (!d_whole_solver.factor(
            d_size, [&](int i, int j) { return d_whole.weight(i, j) + (i == j ? d_ridge : 0); }))
        return false;
    d_still = d_whole.weighted_mean();
    d_whole_solver.solve(d_still.data());
    // The chance correlations of a white reference would mix moving taps into still ones.
    const double energy = d_whole.weight(0, 0).real() + d_ridge;
    bool white = true;
    for (int lag = 1; lag < d_size; ++lag)
        white = white && std::norm(d_whole.weight(lag, 0) / energy) * window.size < beyond_chance;
    if (white)
        d_whole_solver.factor(d_size, [&](int i, int j) { return i == j ? energy : 0; });

    d_energy = 0;
    for (size_t index = 0; index < d_segments.size(); ++index)
        if (!fit_segment(window, index))
            return false;
    d_noise_var = std::max(d_energy / (window.size - double(d_segments.size()) * d_size),
                           least_noise_share * window.power);
    // A burst of noise must not pass for a change of the taps.
    for (size_t index = 0; index < d_segments.size(); ++index) {
        double& noise_var = d_segments[index].noise_var;
        noise_var = std::max(noise_var, d_noise_var);
        for (int mode = 0; mode < d_size; ++mode)
            d_variances[at(index, mode)] *= noise_var;
    }
    return true;
}

double segment_taps::distance_from(const std::vector<complex_d>& other) const
{
    double energy = 0;
    complex_d product = 0;
    for (int mode = 0; mode < d_size; ++mode) {
        const complex_d own = mode_of(d_still, mode), theirs = mode_of(other, mode);
        energy += std::norm(own) + std::norm(theirs);
        product += own * std::conj(theirs);
    }
    return energy - 2 * std::abs(product);
}

void segment_taps::to_taps(complex_d* values) const
{
    d_whole_solver.backward(values);
    for (int i = 0; i < d_size; ++i)
        values[i] = values[i] * d_unit + d_still[i];
}

void segment_taps::to_tap_variances(const std::vector<double>& modes, std::vector<double>& taps)
{
    std::fill(taps.begin(), taps.end(), 0.0);
    for (int mode = 0; mode < d_size; ++mode) {
        std::fill(d_work.begin(), d_work.end(), 0.0);
        d_work[mode] = d_unit;
        d_whole_solver.backward(d_work.data());
        for (int i = 0; i <= mode; ++i)
            taps[i] += std::norm(d_work[i]) * modes[mode];
    }
}

} // namespace gr::emmp
