// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/learn/response.h"

namespace gr::emmp::equalizer {
namespace {

// Rows over which the shape of taps that fade flat is learned.
constexpr double shape_memory = 1024;

} // namespace

response_learner::response_learner(const layout& sizes)
    : d_sizes(sizes), d_solver(sizes.span()), d_stride(sizes.span() + row_padding<cfloat>),
      d_lags(d_stride), d_root(d_stride * sizes.span()), d_inverse(d_root),
      d_shares(2 * size_t(sizes.response_size())), d_level(d_shares),
      d_shape(sizes.response_size()), d_sum(d_shape)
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

void project(const complex_d* shape, complex_d* taps, int size)
{
    const complex_d gain = inner_product(taps, shape, size) / (squared_norm(shape, size) + 1e-60);
    for (int i = 0; i < size; ++i)
        taps[i] = gain * shape[i];
}

void response_learner::add_messages(const segment& rows, const link_model& model)
{
    const int size = d_sizes.response_size();
    smoother.clear(2 * size, model.moving_size() * model.noise_share);
    for (int j = 0; j < rows.num_knots; ++j) {
        const knot& at = rows.knots[j];
        auto* mean = reinterpret_cast<complex_d*>(smoother.add(
            at.centre(), 2 * at.symbol_energy * at.observed_for_taps() / model.noise_var));
        for (int i = 0; i < size; ++i)
            mean[i] = complex_d(at.taps[i]) + complex_d(at.gradient[i]);
        if (model.fades_flat())
            project(d_shape.data(), mean, size);
    }
}

//! After smoothing taps that move apart. They fade flat if what they have beside one shape is no
//! more than the noise of following it.
void response_learner::find_shape(const link_model& prior, link_model& model)
{
    constexpr double worth_following = 1.5; // times that noise
    const int size = d_sizes.response_size(), count = smoother.count();
    const auto path = [&](int j) { return reinterpret_cast<const complex_d*>(smoother.level(j)); };
    const double precision = 1 / smoother.path_variance(model.response);
    // The shape is the first principal component of the path, and of those before it. The model's
    // own taps stand for those, since they lie along it.
    const double earlier =
        prior.fades_flat() ? prior.flat_information / (model.energy() + 1e-60) : 0;
    const complex_d* start = prior.fades_flat() ? model.taps() : path(count / 2);
    std::copy_n(start, size, d_shape.begin());
    for (int round = 0; round < 2; ++round) {
        std::fill(d_sum.begin(), d_sum.end(), 0);
        for (int j = -1; j < count; ++j) {
            const complex_d* taps = j < 0 ? model.taps() : path(j);
            const complex_d gain =
                (j < 0 ? earlier : precision) * inner_product(d_shape.data(), taps, size);
            for (int i = 0; i < size; ++i)
                d_sum[i] += gain * taps[i];
        }
        const double scale = 1 / std::sqrt(squared_norm(d_sum.data(), size) + 1e-200);
        for (int i = 0; i < size; ++i)
            d_shape[i] = scale * d_sum[i];
    }
    double along = 0, beside = 0;
    for (int j = 0; j < count; ++j) {
        const double own = std::norm(inner_product(path(j), d_shape.data(), size));
        along += own * precision;
        beside += (squared_norm(path(j), size) - own) * precision;
    }
    const double noise = 2 * (size - 1) * model.noise_share * count;
    const double kept = std::exp(-smoother.row(count - 1) / shape_memory);
    model.flat_information =
        beside < worth_following * noise ? kept * prior.flat_information + along : 0;
}

void response_learner::learn(segment& rows,
                             const link_model& prior,
                             link_model& model,
                             bool relearn_wander)
{
    const int size = 2 * d_sizes.response_size();
    model.flat_information = 0;
    add_messages(rows, model);
    if (model.is_fading() && rows.num_knots > 1) {
        smoother.smooth(model.response);
        find_shape(prior, model);
    }
    if (model.fades_flat()) {
        add_messages(rows, model);
        project(d_shape.data(), model.taps(), size / 2);
        project(d_shape.data(), reinterpret_cast<complex_d*>(model.response.slope.data()),
                size / 2);
    } else if (model.is_fading()) {
        // Paths fade, and the taps between them stay empty. Those would add noise, and hide how
        // fast the others move.
        smoother.drop_empty(model.response);
    }
    // Taps that change by their own size within a knot cannot be followed.
    const double fastest = std::max(model.energy(), model.noise_var) / model.moving_size() /
                           std::pow(2. * segment::shortest_knot, 3);
    if (relearn_wander)
        smoother.learn_wander(model.response, {{0, fastest}, true}, d_sizes.given.window);
    smoother.smooth(model.response);
    rows.moving = model.is_fading();
    find_shares(rows, model);
    for (int j = 0; j < rows.num_knots; ++j) {
        knot& at = rows.knots[j];
        double change = 0;
        for (int i = 0; i < size; ++i) {
            d_level[i] = d_shares[i] * smoother.level(j)[i];
            change += squared(d_level[i] - reinterpret_cast<float*>(at.taps)[i]);
        }
        at.change += static_cast<float>(change / model.noise_var);
        rows.set_taps(at, d_level.data(), smoother.slope(j));
    }
}

//! Each delay's taps have a Gaussian prior about 0, whose variance is learned as in sparse Bayesian
//! learning. So a tap counts only as far as it stands out from its own error, and spare ones cost
//! next to nothing.
void response_learner::find_shares(const segment& rows, const link_model& model)
{
    constexpr double significance = 2; // times what chance gives, at which a tap counts half
    std::fill(d_shares.begin(), d_shares.end(), 1);
    if (rows.moving)
        return;
    double information = 1 / (model.response.spread.level + 1e-30);
    for (int j = 0; j < rows.num_knots; ++j)
        information += 2 * rows.knots[j].symbol_energy * rows.knots[j].observed / model.noise_var;
    const double chance = 2 * d_sizes.branches * model.noise_share / information;
    const int span = d_sizes.span();
    for (int t = 0; t < span; ++t) {
        double energy = 1e-30;
        for (int b = 0; b < d_sizes.branches; ++b)
            energy += squared_norm(smoother.level(0) + 2 * (b * span + t), 2);
        // Symbols that repeat themselves tell the taps apart less well.
        const double inflation = std::max(1.F, -d_inverse[t * d_stride + t].real());
        const double share = 1 / (1 + std::pow(significance * chance * inflation / energy, 3));
        for (int b = 0; b < d_sizes.branches; ++b)
            std::fill_n(&d_shares[2 * size_t(b * span + t)], 2, share);
    }
}

} // namespace gr::emmp::equalizer
