// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/response.h"

#include <numeric>

namespace gr::emmp::ofdm {
namespace {

// Below this strength a path is likelier to add noise than to take any away.
constexpr double least_strength = 2.5;

constexpr double order_charge = 2; // nats

} // namespace

response_fitter::response_fitter(const layout& grid)
    : d_grid(grid), d_paths(grid, 2), d_weight(grid.padded),
      d_coefficients(grid.padded, most_orders), d_weighted_mean(grid.padded), d_fitted(grid.padded)
{
}

//! By Gram and Schmidt.
void response_fitter::find_polynomials(segment& model, int orders)
{
    d_rows = model.size;
    d_shares.clear();
    for (const symbol& each : model)
        d_shares.push_back(each.sums.weight);
    // No symbol counts for nothing, or a polynomial could be huge there.
    const float least = 1e-3F * *std::max_element(d_shares.begin(), d_shares.end()) + 1e-20F;
    for (float& share : d_shares)
        share = std::max(share, least);
    d_polynomials.assign(size_t(orders) * d_rows, 1);
    for (int order = 0; order < orders; ++order) {
        float* own = &d_polynomials[size_t(order) * d_rows];
        for (int t = 0; t < d_rows && order > 0; ++t)
            own[t] = polynomial(order - 1, t) * float(2 * t - d_rows);
        for (int other = 0; other <= order; ++other) {
            float product = 0;
            for (int t = 0; t < d_rows; ++t)
                product += d_shares[t] * own[t] * polynomial(other, t);
            for (int t = 0; t < d_rows; ++t)
                own[t] = other < order ? own[t] - product * polynomial(other, t)
                                       : own[t] / std::sqrt(product);
        }
    }
}

//! If the paths leave more misfit than noise would, its excess is the variance of a Gaussian prior
//! on what each carrier has beside them.
void response_fitter::add_own_terms(path_fitter::result& found)
{
    const double excess = found.misfit - found.freedom;
    if (!(excess > 4 * std::sqrt(found.freedom)))
        return;
    const planar fitted = d_fitted.data(), weighted_mean = d_weighted_mean.data();
    const double variance = excess / std::accumulate(d_weight.begin(), d_weight.end(), 0.0);
    for (int k = 0; k < d_grid.count; ++k) {
        const double widening = 1 + variance * d_weight[k], share = 1 - 1 / widening;
        const cfloat gradient = weighted_mean[k] - d_weight[k] * fitted[k];
        const cfloat own = gradient * float(variance / widening);
        fitted.set(k, fitted[k] + own);
        found.parameters += share * found.freedom / d_grid.count;
        found.charge += std::log(widening) + std::norm(own) / variance;
        found.evidence += (gradient * std::conj(own)).real() - std::log(widening);
    }
}

//! Sets d_fitted to one coefficient, given the others.
path_fitter::result response_fitter::fit_order(segment& model, int order, bool acquiring)
{
    const planar weighted_mean = d_weighted_mean.data(), now = d_coefficients[order];
    std::fill(d_weight.begin(), d_weight.end(), 0.F);
    weighted_mean.clear(d_grid.padded);
    for (int t = 0; t < d_rows; ++t)
        kernels::pool_message(model[t].weight.data(), model[t].weighted_mean(), model[t].response(),
                              polynomial(order, t), d_grid.padded, d_weight.data(), weighted_mean);
    for (int k = 0; k < d_grid.count; ++k)
        weighted_mean.set(k, weighted_mean[k] + d_weight[k] * now[k]);
    path_fitter::result found =
        d_paths.fit(d_weight.data(), weighted_mean,
                    {least_strength, model.path_limit.value_or(path_fitter::most_paths), acquiring},
                    d_fitted.data());
    if (!acquiring && !model.path_limit)
        add_own_terms(found);
    return found;
}

void response_fitter::update(segment& model, bool acquiring)
{
    const int count = d_grid.padded;
    const int orders = acquiring ? 1 : std::clamp((model.size + 1) / 2, 1, most_orders);
    find_polynomials(model, orders);
    const int before = std::min(orders, model.orders);
    for (int order = 0; order < orders; ++order) {
        d_coefficients[order].clear(count);
        for (int t = 0; t < d_rows && order < before; ++t)
            kernels::add_carriers(model[t].response(), d_shares[t] * polynomial(order, t), count,
                                  d_coefficients[order]);
    }
    const auto add = [&](planar coefficient, int order) {
        for (int t = 0; t < d_rows; ++t)
            kernels::add_carriers(coefficient, polynomial(order, t), count, model[t].response());
    };
    for (symbol& each : model)
        each.response().clear(count);
    for (int order = 0; order < before; ++order)
        add(d_coefficients[order], order);

    model.orders = 0;
    model.parameters = model.response_charge = 0;
    for (int order = 0; order < orders && order <= std::max(model.orders, before - 1); ++order) {
        const path_fitter::result found = fit_order(model, order, acquiring);
        if (order == 0) {
            d_mean_paths = d_paths.paths();
            model.paths = static_cast<int>(d_mean_paths.size());
        }
        if (order == 0 || found.evidence > order_charge) {
            model.orders = order + 1;
            model.parameters += found.parameters;
            model.response_charge += found.charge + (order > 0) * order_charge;
        } else {
            d_fitted.data().clear(count);
        }
        kernels::add_carriers(d_coefficients[order], -1, count, d_fitted.data());
        add(d_fitted.data(), order);
    }
}

//! A path leaks into the next symbol as far as it lies outside the cyclic prefix, and its tails do
//! so a little sooner. Where nothing leaks, the paths are centred.
int response_fitter::best_delay() const
{
    const auto leak = [](double inside) {
        return (std::hypot(inside, 0.5) - inside) / (1 + std::max(0.0, inside));
    };
    const auto total_leak = [&](int moved) {
        double total = 0;
        for (const path_fitter::path& each : d_mean_paths) {
            const double delay = each.delay - moved;
            if (each.strength > d_paths.sure_strength())
                total += each.strength * (leak(delay) + leak(d_grid.cp_len - delay));
        }
        return total;
    };
    int best = 0;
    double least = total_leak(best);
    for (int step = std::max(1, d_grid.cp_len / 4); step > 0;) {
        const double earlier = total_leak(best - step), later = total_leak(best + step);
        if (std::min(earlier, later) < least) {
            least = std::min(earlier, later);
            best += earlier < later ? -step : step;
        } else {
            step /= 2;
        }
    }
    return best;
}

} // namespace gr::emmp::ofdm
