// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/newton_climber.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp {
namespace {

constexpr double first_damping = 1e-4;
constexpr double least_damping = 1e-6;
constexpr double most_damping = 1e24;
constexpr double longest_reach = 0.1; // in the metric, for each sample
// Where Newton's steps are free, each gains half as much as the last or less, so all the rest gain
// no more than it did. A damped climb may go on for this many times its last gain.
constexpr double damped_steps_left = 4;

} // namespace

newton_climber::newton_climber(spectral_likelihood& likelihood, int degree)
    : d_likelihood(likelihood), d_quadratic(likelihood.parameter_count()),
      d_solver(d_quadratic.size + 1), d_step(d_quadratic.size),
      d_column(d_quadratic.size + row_padding<double>), d_trial(degree)
{
}

//! The minimum of the damped quadratic whose last element is at least `least_last`, if it has one.
bool newton_climber::solve_step(double damping, double least_last)
{
    const local_quadratic& q = d_quadratic;
    const int last = q.size - 1;
    const auto damped = [&](int i, int j) {
        return q.hessian[q.at(i, j)] + damping * q.metric[q.at(i, j)];
    };
    // The last parameter is solved apart: on its bound, its curvature may have any sign.
    if (!d_solver.factor(last, damped, 2))
        return false;
    for (int i = 0; i < last; ++i) {
        d_column[i] = d_solver.root(last, i);
        d_step[i] = -d_solver.root(last + 1, i);
    }
    const double slope = q.gradient[last] + inner_product(d_column.data(), d_step.data(), last);
    const double curvature = damped(last, last) - squared_norm(d_column.data(), last);
    if (curvature > 0)
        d_step[last] = std::max(-slope / curvature, least_last);
    else if (slope >= 0 && least_last > -1)
        d_step[last] = least_last;
    else
        return false;
    for (int i = 0; i < last; ++i)
        d_step[i] -= d_column[i] * d_step[last];
    d_solver.backward(d_step.data());
    return true;
}

//! step^T matrix step, from the lower triangle.
double newton_climber::along_step(const std::vector<double>& matrix)
{
    const int size = d_quadratic.size;
    std::fill(d_column.begin(), d_column.end(), 0.0);
    for (int i = 0; i < size; ++i)
        d_column[i] = matrix[d_quadratic.at(i, i)] * d_step[i] / 2;
    subtract_rows(d_column.data(), size, matrix.data(), d_quadratic.at(0, 1), d_step.data(), 1,
                  size);
    return -2 * inner_product(d_column.data(), d_step.data(), size);
}

//! Raises the damping until the step has a minimum within `reach`. False if none does.
bool newton_climber::find_step(double& damping, double reach, double least_last)
{
    while (damping < most_damping) {
        interruptible::poll();
        if (!solve_step(damping, least_last)) {
            damping *= 4;
            continue;
        }
        const double excess = along_step(d_quadratic.metric) / reach;
        if (excess <= 1)
            return true;
        damping *= excess > 4 ? 4 : 2;
    }
    return false;
}

newton_climber::outcome
newton_climber::climb(spectral_point& point, int max_evaluations, double tolerance, double rival)
{
    if (d_quadratic.size != d_likelihood.parameter_count()) {
        d_quadratic.resize(d_likelihood.parameter_count());
        d_step.resize(d_quadratic.size);
    }
    const double enough = tolerance / d_likelihood.nats();
    const double longest = longest_reach * d_likelihood.binner().samples();
    double reach = longest;
    double damping = first_damping;
    int evaluations = 0;
    double last_gain = HUGE_VAL;
    bool renew =
        true; // the curvature, which serves again after a short first step that it foretold
    for (bool moved = true; std::isfinite(point.cost);) {
        if (moved) {
            d_likelihood.expand(point, d_quadratic, renew);
            // As one more row of the matrix, the gradient goes through its factorisation.
            for (int j = 0; j < d_quadratic.size; ++j)
                d_quadratic.hessian[d_quadratic.at(d_quadratic.size, j)] = d_quadratic.gradient[j];
        }
        if (!find_step(damping, reach, d_likelihood.least_step(point)))
            break;
        const double promised =
            -along_step(d_quadratic.hessian) -
            2 * inner_product(d_quadratic.gradient.data(), d_step.data(), d_quadratic.size);
        // A small gain is the end only if the damping, or the reach, is not what keeps it small.
        const double length = along_step(d_quadratic.metric);
        const bool free = 4 * damping * length < promised || damping <= least_damping;
        if (promised < (free ? enough / 16 : enough / 256))
            return {evaluations, true};
        if (evaluations == max_evaluations)
            break;
        d_likelihood.move(point, d_step.data(), d_trial);
        d_likelihood.evaluate(d_trial);
        ++evaluations;

        const double gain = point.cost - d_trial.cost;
        moved = gain > 0;
        if (moved)
            std::swap(point, d_trial);
        // A slow climb may speed up again, which matters once it has more than chance to show.
        const bool promising = !free && rival - point.cost > d_quadratic.size;
        if (std::max(gain, promised) < (promising ? enough / 4 : enough) && (moved || !free))
            return {evaluations, true};
        if (moved) {
            const double steps_left = free ? 1 : damped_steps_left;
            if (point.cost - rival > steps_left * std::max(gain, last_gain / 2))
                break;
            last_gain = gain;
        }
        renew = !(evaluations == 1 && free && gain < 4 * d_quadratic.size &&
                  std::abs(gain - promised) < 0.2 * promised);
        if (gain > 0.6 * promised) {
            reach = std::min(std::max(reach, 6 * length), longest);
            damping = std::max(damping / 16, least_damping);
        } else if (!(gain > 0.3 * promised)) {
            reach = length / (moved ? 3 : 8);
        }
    }
    return {evaluations, false};
}

// Where the likelihood does not curve down, as along a spare pole, the least damping that makes it
// so stands in: the variances are then large, as they should be, but no more than a sign of that.
void newton_climber::find_variances(spectral_point& point)
{
    const local_quadratic& q = d_quadratic;
    const auto factor = [&](int size, double damping) {
        return d_solver.factor(size, [&](int i, int j) {
            return q.hessian[q.at(i, j)] + damping * q.metric[q.at(i, j)];
        });
    };
    const bool on_bound = d_likelihood.least_step(point) == 0;
    bool curved = false;
    for (double damping = 0; !curved && damping < most_damping;
         damping = std::max(8 * damping, least_damping))
        curved = factor(q.size, damping) || (on_bound && factor(q.size - 1, damping));
    std::fill(point.variances.begin(), point.variances.end(), curved ? 0 : HUGE_VAL);
    if (!curved)
        return;
    d_solver.inverse_diagonal(d_step.data(), d_column.data());
    for (int i = 0; i < d_likelihood.coefficient_parts(); ++i)
        point.variances[d_likelihood.lag_of(i)] += d_step[i] / (2 * d_likelihood.nats());
}

} // namespace gr::emmp
