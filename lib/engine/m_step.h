// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The M-step of one node: theta by max-product, then the noise at that theta.

#include "engine/learner.h"

#include <gnuradio/emmp/interruption.h>

namespace gr::emmp::engine {

template <class T>
precision_form<T> prior_of(const node<T>& of)
{
    return of.prior ? *of.prior : no_information<T>(of.theta.size());
}

template <class T>
bool drifts(const node<T>& of)
{
    return of.learn_theta && of.drift > 0;
}

template <class T>
matrix<T> walk_step(const node<T>& of, Index segment)
{
    return identity<T>(of.theta.size(), of.drift * segment);
}

template <class T>
moments<T> sum_of(const std::vector<moments<T>>& segments)
{
    moments<T> total = segments.front();
    for (size_t s = 1; s < segments.size(); s++)
        total.add(segments[s]);
    return total;
}

//! The covariance of the node's form that best explains a mean E[Z Z^H]. No variance falls below
//! the rounding error of the output's power, where the likelihood would lose its meaning.
template <class T>
matrix<T> best_noise(const node<T>& of, const matrix<T>& moment, const matrix<T>& output_power)
{
    constexpr double rounding = 1e-13;
    matrix<T> noise = moment;
    for (Index i = 0; i < noise.rows(); i++) {
        const double given = std::real(of.noise(i, i));
        const double least = rounding * std::real(output_power(i, i)) + 1e-100 * given;
        noise(i, i) = std::max(std::real(noise(i, i)), 0.0) + least;
        if (given == 0) {
            noise.row(i).setZero();
            noise.col(i).setZero();
        }
    }
    if (of.learn_noise == noise_form::diagonal)
        return vector<T>(noise.diagonal()).asDiagonal();
    if (of.learn_noise == noise_form::scale) {
        const psd_factor<T> shape(of.noise);
        return std::real(shape.solve(noise).trace()) / shape.rank() * of.noise;
    }
    return noise;
}

//! segments holds the moments that belong to each theta of estimate.path.
template <class T>
void maximise(const node<T>& of,
              const std::vector<moments<T>>& segments,
              node_estimate<T>& estimate)
{
    const moments<T> total = sum_of(segments);
    if (total.count == 0)
        return;
    if (of.learn_theta) {
        std::vector<precision_form<T>> messages;
        messages.reserve(segments.size());
        for (const auto& segment : segments)
            messages.push_back(of.em_message(segment.pooled(), estimate.noise));
        // Of one segment, the walk is the equality chain.
        const auto beliefs = walk(messages, walk_step(of, estimate.segment), prior_of(of));
        for (size_t s = 0; s < segments.size(); s++) {
            interruptible::poll();
            estimate.path[s] = peak(beliefs[s], estimate.path[s]);
        }
    }
    if (of.learn_noise != noise_form::fixed) {
        matrix<T> sum = matrix<T>::Zero(total.yy.rows(), total.yy.cols());
        for (size_t s = 0; s < segments.size(); s++)
            sum += segments[s].of_noise(of.multiplier(estimate.path[s]));
        const auto count = static_cast<double>(total.count);
        estimate.noise = best_noise<T>(of, sum / count, total.yy / count);
    }
}

} // namespace gr::emmp::engine
