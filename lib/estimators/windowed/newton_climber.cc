// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/windowed/newton_climber.h"

namespace gr::emmp {
namespace {

constexpr double first_damping = 1e-3;
constexpr double least_damping = 1e-6;
constexpr double most_damping = 1e9;

} // namespace

newton_climber::newton_climber(spectral_likelihood& likelihood, int degree)
    : d_likelihood(likelihood), d_quadratic(likelihood.parameter_count()),
      d_solver(d_quadratic.size), d_step(d_quadratic.size), d_column(d_quadratic.size),
      d_trial(degree)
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
    if (!d_solver.factor(last, damped))
        return false;
    for (int i = 0; i < last; ++i) {
        d_step[i] = -q.gradient[i];
        d_column[i] = damped(last, i);
    }
    d_solver.solve(d_step.data());
    d_solver.solve(d_column.data());
    double slope = q.gradient[last];
    double curvature = damped(last, last);
    for (int i = 0; i < last; ++i) {
        slope += damped(last, i) * d_step[i];
        curvature -= damped(last, i) * d_column[i];
    }
    if (curvature > 0)
        d_step[last] = std::max(-slope / curvature, least_last);
    else if (slope >= 0 && least_last > -1)
        d_step[last] = least_last;
    else
        return false;
    for (int i = 0; i < last; ++i)
        d_step[i] -= d_column[i] * d_step[last];

    double length = 0;
    for (int i = 0; i < q.size; ++i) {
        const double* row = &q.metric[q.at(i, 0)];
        length += d_step[i] * (2 * inner_product(row, d_step.data(), i) + row[i] * d_step[i]);
    }
    return length < d_likelihood.binner().samples();
}

double newton_climber::promised_gain() const
{
    const local_quadratic& q = d_quadratic;
    double change = 0;
    for (int i = 0; i < q.size; ++i) {
        const double* row = &q.hessian[q.at(i, 0)];
        change += d_step[i] *
                  (2 * (q.gradient[i] + inner_product(row, d_step.data(), i)) + row[i] * d_step[i]);
    }
    return -change;
}

newton_climber::outcome
newton_climber::climb(spectral_point& point, int max_evaluations, double tolerance)
{
    const double enough = tolerance / d_likelihood.nats();
    double damping = first_damping;
    int evaluations = 0;
    if (!std::isfinite(point.cost))
        return {evaluations, false};
    while (true) {
        d_likelihood.expand(point, d_quadratic);
        const double least_last = d_likelihood.least_step(point);
        bool may_relax = true;
        for (bool moved = false; !moved;) {
            if (!solve_step(damping, least_last)) {
                may_relax = false;
                if ((damping *= 3) > most_damping)
                    return {evaluations, false};
                continue;
            }
            const double promised = promised_gain();
            if (promised <= enough) {
                if (!may_relax || damping <= least_damping)
                    return {evaluations, true};
                damping = std::max(damping / 30, least_damping); // it may be all that holds us back
                continue;
            }
            if (evaluations == max_evaluations)
                return {evaluations, false};
            d_likelihood.move(point, d_step.data(), d_trial);
            d_likelihood.evaluate(d_trial);
            ++evaluations;
            const double kept = (point.cost - d_trial.cost) / promised;
            moved = kept > 0;
            may_relax = false;
            damping = std::max(damping * (kept > 0.7   ? 0.2
                                          : kept > 0.3 ? 1
                                          : moved      ? 3
                                                       : 8),
                               least_damping);
        }
        std::swap(point, d_trial);
    }
}

} // namespace gr::emmp
