// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/response.h"

namespace gr::emmp::equalizer {

response_learner::response_learner(const layout& sizes)
    : d_sizes(sizes), d_solver(sizes.span()), d_stride(sizes.span() + row_padding<cfloat>),
      d_lags(d_stride), d_root(d_stride * sizes.span()), d_inverse(d_root)
{
}

//! Sets d_inverse to minus the inverse of the Toeplitz matrix that d_lags and `scale` make; or, if
//! there is none, to minus the identity.
void response_learner::invert(float scale)
{
    const int span = d_sizes.span();
    std::fill(d_root.begin(), d_root.end(), 0);
    for (int t = 0; t < span; ++t)
        d_root[t * d_stride + t] = 1;
    if (d_solver.factor(span, [&](int i, int j) { return std::conj(d_lags[i - j]) * scale; }))
        d_solver.forward_conjugate(d_root.data(), span, d_stride);
    std::fill(d_inverse.begin(), d_inverse.end(), 0);
    for (int t = 0; t < span; ++t) {
        const cfloat* rest = &d_root[t * d_stride];
        subtract_rows(&d_inverse[t * d_stride], span, rest, d_stride, rest + t, d_stride, span - t);
    }
}

void response_learner::find_steps(segment& rows, const link_model& model)
{
    const int span = d_sizes.span();
    correlate(rows.mean.data(), rows.filter_input(0), rows.rows, span, d_lags.data());
    const float variance = sum(rows.variance.data(), rows.rows);
    // The prior counts as white symbols. A few more keep the matrix positive definite, which the
    // segment's ends could spoil.
    const double prior = model.noise_var / (2 * model.response.variance_at(rows.rows / 2.) + 1e-30);
    const auto white = static_cast<float>(std::min<double>(prior, rows.rows) + span);
    for (int lag = 0; lag < span; ++lag)
        d_lags[lag] += variance * rows.covariance[lag] + (lag == 0 ? white : 0);
    const float scale = 1 / d_lags[0].real();
    invert(scale);

    for (int j = 0; j < rows.num_knots; ++j) {
        const knot& at = rows.knots[j];
        const float share = 1 / (at.symbol_energy * at.observed_for_taps() + 1e-3F);
        for (int b = 0; b < d_sizes.branches; ++b) {
            cfloat* gradient = at.gradient + b * span;
            std::fill_n(d_lags.begin(), d_stride, 0);
            subtract_rows(d_lags.data(), span, d_inverse.data(), d_stride, gradient, 1, span);
            for (int t = 0; t < span; ++t)
                gradient[t] = std::conj(d_lags[t]) * share;
        }
    }
}

void response_learner::learn(segment& rows, link_model& model, bool relearn_wander)
{
    const int size = 2 * d_sizes.response_size();
    smoother.clear(size, size * model.noise_share);
    for (int j = 0; j < rows.num_knots; ++j) {
        const knot& at = rows.knots[j];
        double* mean = smoother.add(at.centre(), 2 * at.symbol_energy * at.observed_for_taps() /
                                                     model.noise_var);
        for (int i = 0; i < size; ++i)
            mean[i] = double{reinterpret_cast<float*>(at.taps)[i]} +
                      reinterpret_cast<float*>(at.gradient)[i];
    }
    // Taps that change by their own size within a knot cannot be followed.
    const double fastest = model.energy() / size / std::pow(2. * segment::shortest_knot, 3);
    // Paths fade, and the taps between them stay empty. Those would add noise, and hide how fast
    // the others move.
    if (model.is_fading()) {
        smoother.smooth(model.response);
        smoother.drop_empty(model.response);
    }
    if (relearn_wander)
        smoother.learn_wander(model.response, {{0, fastest}, true}, d_sizes.given.window);
    if (model.least_fading > 0 && model.response.noise.slope < model.least_fading * model.energy())
        model.allow_fading(model.least_fading);
    smoother.smooth(model.response);
    rows.moving = model.is_fading();
    for (int j = 0; j < rows.num_knots; ++j) {
        knot& at = rows.knots[j];
        double change = 0;
        for (int i = 0; i < size; ++i)
            change += squared(smoother.level(j)[i] - reinterpret_cast<float*>(at.taps)[i]);
        at.change += static_cast<float>(change / model.noise_var);
        rows.set_taps(at, smoother.level(j), smoother.slope(j));
    }
}

} // namespace gr::emmp::equalizer
