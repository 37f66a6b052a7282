// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/bin_sweeps.h"

#include "math/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/bin_sweeps.cc"
#include <hwy/foreach_target.h>

#include "kernels/bin_vectors-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::kernels::HWY_NAMESPACE {

double sweep_weights(const binned_window& window,
                     const bin_model& model,
                     bin_workspace& work,
                     complex_d* weight_moments,
                     complex_d* data_moments)
{
    const bin_frequencies& grid = window.grid;
    const int terms = model.degree + 1;
    double* space = work.sums.data();
    moment_sums<vec> weight_sums(space, terms);
    moment_sums<cvec> data_sums(space, terms);
    const vec floor = all(model.floor);
    const vec gain = all(model.gain);
    vec log_sum = all(0);
    harmonics turns(space, terms);
    for (int first = 0; first < grid.size / 4; first += tile * lanes) {
        const int vectors = turns.start(grid, first);
        for (int v = 0, k = first; v < vectors; ++v, k += lanes) {
            const vec count = load(&grid.counts[k]);
            vec product = all(1);
            const auto response = turns.evaluate(v, model.polynomial, terms);
            for (int q = 0; q < 4; ++q) {
                const vec variance = hn::MulAdd(gain, norm(response[q]), floor);
                cvec filtered = load(window.spectrum, q, k);
                if (model.filters)
                    filtered = filtered * response[q];
                product = product * variance;
                const vec inverse = all(1) / variance;
                weight_sums.set(v, q, count * inverse);
                data_sums.set(v, q, filtered * (count * inverse));
                store(response[q], work.response, q, k);
                store(inverse, work.weight.re(q) + k);
                store(filtered, work.residual, q, k);
            }
            log_sum = hn::MulAdd(count, hn::Log(doubles, product), log_sum);
        }
        weight_sums.add(turns);
        data_sums.add(turns);
    }
    weight_sums.finish(weight_moments);
    data_sums.finish(data_moments);
    return total(log_sum);
}

double sweep_residual(const binned_window& window,
                      const bin_model& model,
                      const complex_d* transient,
                      bin_workspace& work)
{
    const bin_frequencies& grid = window.grid;
    vec energy = all(0);
    double* space = work.sums.data();
    harmonics turns(space, model.degree);
    for (int first = 0; first < grid.size / 4; first += tile * lanes) {
        const int vectors = turns.start(grid, first);
        for (int v = 0, k = first; v < vectors; ++v, k += lanes) {
            const vec count = load(&grid.counts[k]);
            const auto wrapped = turns.evaluate(v, transient, model.degree);
            for (int q = 0; q < 4; ++q) {
                const cvec residual = load(work.residual, q, k) - wrapped[q];
                const vec weight = load(work.weight.re(q) + k) * count;
                vec excess = load(window.excess.re(q) + k);
                if (model.filters)
                    excess = excess * norm(load(work.response, q, k));
                energy = hn::MulAdd(norm(residual) + excess, weight, energy);
                store(residual, work.residual, q, k);
            }
        }
    }
    return total(energy);
}

// A bin adds |R|^2 / D + E / D + n log D to J, where n is the samples that it stands for, and E is
// C plus the excess, filtered like Y. With dv = df + |P|^2 dg, the second order of the first term
// is |W dP - Z conj(dP) - L dv - dT|^2 / D, less |L|^2 times the second order of D.
template <bool Curvature>
void sweep_up_to(const binned_window& window,
                 const bin_model& model,
                 const complex_d* leverage,
                 double log_weight,
                 double scale,
                 bin_workspace& work,
                 bin_derivatives& result)
{
    const bin_frequencies& grid = window.grid;
    const int degree = model.degree;
    double* space = work.sums.data();
    moment_sums<cvec> gradient_sums(space, degree + 1);
    moment_sums<vec> toeplitz_sums(space, degree + 1);
    moment_sums<cvec> hankel_sums(space, 2 * degree + 1), seam_hankel_sums(space, 2 * degree);
    moment_sums<cvec> floor_sums(space, degree + 1), gain_sums(space, degree + 1);
    moment_sums<vec> seam_re_sums(space, degree + 1), seam_im_sums(space, degree + 1);
    moment_sums<cvec> seam_floor_sums(space, degree), seam_gain_sums(space, degree);
    const vec gain = all(model.gain);
    const vec logs = all(log_weight);
    const vec shrink = all(1 / std::sqrt(scale));
    const vec filtered = all(model.filters ? 1 : 0);
    vec by_floor = all(0), by_gain = all(0);
    vec floor_floor = all(0), floor_gain = all(0), gain_gain = all(0);
    harmonics turns(space, (Curvature ? 2 : 1) * degree + 1);
    for (int first = 0; first < grid.size / 4; first += tile * lanes) {
        const int vectors = turns.start(grid, first);
        for (int v = 0, k = first; v < vectors; ++v, k += lanes) {
            const vec count = load(&grid.counts[k]);
            const auto taken = turns.evaluate(v, leverage, degree);
            for (int q = 0; q < 4; ++q) {
                const cvec p = load(work.response, q, k);
                const vec p_norm = norm(p);
                const vec weight = load(work.weight.re(q) + k);
                const cvec y = load(window.spectrum, q, k) * (shrink * filtered);
                const cvec l = load(work.residual, q, k) * (shrink * weight);
                const cvec w = y - times_conj(l, p) * gain;
                const cvec z = l * p * gain;
                const vec l_norm = norm(l);

                const vec counted = count * weight;
                const vec excess = load(window.excess.re(q) + k) * (shrink * shrink) * weight;
                // The part of E / D that |P|^2 multiplies.
                const vec moving = excess * filtered * count;
                const vec ratio =
                    hn::MulAdd(taken[q].re, weight, model.filters ? excess * p_norm : excess);
                const vec slope = (logs - ratio) * counted - l_norm * count;              // by D
                const vec bend = hn::NegMulAdd(logs, all(0.5), ratio) * weight * counted; // by D^2
                const vec mixed = hn::NegMulAdd(moving, weight, bend * gain);
                const vec by_norm = hn::MulAdd(slope, gain, moving);
                const vec norm_norm = mixed * gain;
                const vec by_variance = hn::MulAdd(l_norm, counted, bend);

                gradient_sums.set(v, q, times_conj(l, y) * count + p * by_norm);
                by_floor = by_floor + slope;
                by_gain = hn::MulAdd(slope, p_norm, by_gain);
                if (!Curvature)
                    continue;

                const cvec seam = w * counted;
                seam_re_sums.set(v, q, seam.re);
                seam_im_sums.set(v, q, seam.im);
                seam_hankel_sums.set(v, q, z * counted);
                toeplitz_sums.set(
                    v, q, (norm(w) + norm(z)) * counted + by_norm + all(2) * norm_norm * p_norm);
                hankel_sums.set(v, q, p * p * norm_norm - times_conj(z, seam));
                if (!model.filters) // a channel's variances are given
                    continue;

                const cvec with_floor =
                    p * hn::MulAdd(gain, by_variance, mixed) - times_conj(l, seam);
                floor_sums.set(v, q, with_floor);
                gain_sums.set(v, q, with_floor * p_norm + p * slope);
                seam_floor_sums.set(v, q, l * counted);
                seam_gain_sums.set(v, q, l * counted * p_norm);
                floor_floor = floor_floor + by_variance;
                floor_gain = hn::MulAdd(by_variance, p_norm, floor_gain);
                gain_gain = hn::MulAdd(by_variance * p_norm, p_norm, gain_gain);
            }
        }
        gradient_sums.add(turns);
        if (!Curvature)
            continue;
        for (auto* sums : {&toeplitz_sums, &seam_re_sums, &seam_im_sums})
            sums->add(turns);
        for (auto* sums : {&hankel_sums, &seam_hankel_sums})
            sums->add(turns);
        if (model.filters)
            for (auto* sums : {&floor_sums, &gain_sums, &seam_floor_sums, &seam_gain_sums})
                sums->add(turns);
    }
    gradient_sums.finish(result.gradient.data());
    result.by_floor = total(by_floor);
    result.by_gain = total(by_gain);
    if (!Curvature)
        return;
    toeplitz_sums.finish(result.toeplitz.data());
    hankel_sums.finish(result.hankel.data());
    floor_sums.finish(result.with_floor.data());
    gain_sums.finish(result.with_gain.data());
    seam_re_sums.finish(result.seam.data());
    seam_im_sums.finish(result.seam_before.data());
    for (int lag = 0; lag <= degree; ++lag) {
        const complex_d turned = result.seam_before[lag] * complex_d(0, 1);
        result.seam_before[lag] = result.seam[lag] - turned;
        result.seam[lag] += turned;
    }
    seam_hankel_sums.finish(result.seam_hankel.data());
    seam_floor_sums.finish(result.seam_floor.data());
    seam_gain_sums.finish(result.seam_gain.data());

    result.floor_floor = total(floor_floor);
    result.floor_gain = total(floor_gain);
    result.gain_gain = total(gain_gain);
}

void sweep_derivatives(const binned_window& window,
                       const bin_model& model,
                       const complex_d* leverage,
                       double log_weight,
                       double scale,
                       bool curvature,
                       bin_workspace& work,
                       bin_derivatives& result)
{
    (curvature ? sweep_up_to<true> : sweep_up_to<false>)(window, model, leverage, log_weight, scale,
                                                         work, result);
}

void weigh_residual(const bin_frequencies& grid, bin_workspace& work)
{
    for (int q = 0; q < 4; ++q)
        for (int k = 0; k < grid.size / 4; k += lanes) {
            const cvec l = load(work.residual, q, k) * load(work.weight.re(q) + k);
            store(times_conj(l, load(work.response, q, k)), work.residual, q, k);
        }
}

void weighted_autocorrelation(const bin_frequencies& grid,
                              const bins& spectrum,
                              const bin_workspace& work,
                              int lags,
                              double* sums,
                              complex_d* moments)
{
    moment_sums<vec> power_sums(sums, lags);
    harmonics turns(sums, lags);
    for (int first = 0; first < grid.size / 4; first += tile * lanes) {
        const int vectors = turns.start(grid, first);
        for (int v = 0, k = first; v < vectors; ++v, k += lanes)
            for (int q = 0; q < 4; ++q)
                power_sums.set(v, q,
                               norm(load(spectrum, q, k)) * norm(load(work.response, q, k)) *
                                   load(work.weight.re(q) + k) * load(&grid.counts[k]));
        power_sums.add(turns);
    }
    power_sums.finish(moments);
}

} // namespace gr::emmp::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp::kernels {

HWY_EXPORT(sweep_weights);
HWY_EXPORT(sweep_residual);
HWY_EXPORT(sweep_derivatives);
HWY_EXPORT(weigh_residual);
HWY_EXPORT(weighted_autocorrelation);

double sweep_weights(const binned_window& window,
                     const bin_model& model,
                     bin_workspace& work,
                     complex_d* weight_moments,
                     complex_d* data_moments)
{
    return HWY_DYNAMIC_DISPATCH(sweep_weights)(window, model, work, weight_moments, data_moments);
}

double sweep_residual(const binned_window& window,
                      const bin_model& model,
                      const complex_d* transient,
                      bin_workspace& work)
{
    return HWY_DYNAMIC_DISPATCH(sweep_residual)(window, model, transient, work);
}

void sweep_derivatives(const binned_window& window,
                       const bin_model& model,
                       const complex_d* leverage,
                       double log_weight,
                       double scale,
                       bool curvature,
                       bin_workspace& work,
                       bin_derivatives& result)
{
    HWY_DYNAMIC_DISPATCH(sweep_derivatives)
    (window, model, leverage, log_weight, scale, curvature, work, result);
}

void weigh_residual(const bin_frequencies& grid, bin_workspace& work)
{
    HWY_DYNAMIC_DISPATCH(weigh_residual)(grid, work);
}

void weighted_autocorrelation(const bin_frequencies& grid,
                              const bins& spectrum,
                              const bin_workspace& work,
                              int lags,
                              double* sums,
                              complex_d* moments)
{
    HWY_DYNAMIC_DISPATCH(weighted_autocorrelation)(grid, spectrum, work, lags, sums, moments);
}

} // namespace gr::emmp::kernels
#endif
