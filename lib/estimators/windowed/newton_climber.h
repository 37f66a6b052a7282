// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/windowed/spectral_likelihood.h"

namespace gr::emmp {

/*!
 * Climbs a window's likelihood by damped Newton steps (Levenberg and Marquardt).
 *
 * EM scales the summed messages by their own weight, the information that the hidden signal would
 * give, and crawls where noise hides much of it. This scales them by the information observed.
 * The fixed points are EM's, and a step is kept only if the likelihood rises.
 */
class newton_climber
{
public:
    struct outcome {
        int evaluations;
        bool converged;
    };

    newton_climber(spectral_likelihood& likelihood, int degree);

    //! Moves `point`, which was evaluated last, until a step gains less than `tolerance` nats.
    //! It gives up once it is too slow to get under the cost of a `rival`.
    outcome
    climb(spectral_point& point, int max_evaluations, double tolerance, double rival = HUGE_VAL);
    //! Fills in the variances of the `point` that was climbed last, from the likelihood's
    //! curvature.
    void find_variances(spectral_point& point);

private:
    bool solve_step(double damping, double least_last);
    double along_step(const std::vector<double>& matrix);
    bool find_step(double& damping, double reach, double least_last);

    spectral_likelihood& d_likelihood;
    local_quadratic d_quadratic;
    cholesky<double> d_solver;
    std::vector<double> d_step, d_column;
    spectral_point d_trial;
};

} // namespace gr::emmp
