// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine/climb.h"

#include <gnuradio/emmp/interruption.h>

#include <algorithm>

namespace gr::emmp::engine {
namespace {

struct point {
    vector<double> x;
    vector<double> gradient;
    double height = impossible;
};

point visit(hill& landscape, const vector<double>& x, int& iterations)
{
    point here{x, vector<double>::Zero(x.size())};
    const double height = landscape.height(x, here.gradient);
    if (std::isfinite(height) && here.gradient.allFinite())
        here.height = height;
    iterations++;
    return here;
}

//! Looks along direction for a higher point where the slope has eased (Wolfe's conditions).
//! Returns from itself if there is none.
point search_line(hill& landscape,
                  const point& from,
                  const vector<double>& direction,
                  const em_options& options,
                  int& iterations)
{
    constexpr int trials = 20;
    constexpr double longest_move = 2;
    const double slope = from.gradient.dot(direction);
    const double longest = longest_move / direction.cwiseAbs().maxCoeff();
    point best = from;
    double stride = std::min(1.0, longest);
    for (int trial = 0; trial < trials && iterations < options.max_iterations; trial++) {
        const point next = visit(landscape, from.x + stride * direction, iterations);
        const double rise = next.height - from.height;
        if (next.height > best.height && rise >= 1e-4 * stride * slope) {
            best = next;
            const double left = next.gradient.dot(direction) / slope;
            if (left < 0.6 || stride >= longest)
                break;
            stride = std::min(longest, stride / std::max(1 - left, 0.02));
        } else if (best.height > from.height || stride * slope < 1e-2 * options.tolerance) {
            break;
        } else { // to the top of the parabola through what is known
            stride *= std::clamp(0.5 * stride * slope / (stride * slope - rise), 0.1, 0.5);
        }
    }
    return best;
}

//! The BFGS update of the inverse curvature, after a move over which the gradient fell by bend.
void learn_curvature(matrix<double>& inverse,
                     const vector<double>& move,
                     const vector<double>& bend)
{
    const double along = move.dot(bend);
    if (!(along > 0))
        return;
    const vector<double> expected = inverse * bend;
    const vector<double> mix = (0.5 * (1 + bend.dot(expected) / along) * move - expected) / along;
    for (Index j = 0; j < move.size(); j++)
        inverse.col(j) += move * mix(j) + mix * move(j);
}

} // namespace

em_summary climb(hill& landscape, vector<double>& x, const em_options& options)
{
    em_summary summary;
    point here = visit(landscape, x, summary.iterations);
    if (here.height == impossible) {
        summary.stopped = stop_reason::numerical_failure;
        return summary;
    }
    summary.log_likelihood.push_back(here.height);
    matrix<double> inverse = psd_factor<double>(landscape.curvature()).inverse();
    int small_gains = 0; // one alone may only mean that the curvature is not yet known
    while (summary.iterations < options.max_iterations) {
        interruptible::poll();
        const vector<double> direction = inverse * here.gradient;
        const bool uphill = here.gradient.dot(direction) > 0;
        const point next =
            uphill ? search_line(landscape, here, direction, options, summary.iterations) : here;
        const double gain = next.height - here.height;
        if (gain > 0) {
            learn_curvature(inverse, next.x - here.x, here.gradient - next.gradient);
            here = next;
            summary.log_likelihood.push_back(here.height);
        }
        small_gains = gain <= options.tolerance ? small_gains + 1 : 0;
        if (small_gains == 2 || (gain == 0 && summary.iterations < options.max_iterations)) {
            summary.stopped = stop_reason::converged;
            break;
        }
    }
    x = here.x;
    return summary;
}

} // namespace gr::emmp::engine
