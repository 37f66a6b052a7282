// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/carriers.h"

#include "math/targets.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/carriers.cc"
#include <hwy/foreach_target.h>

#include "kernels/complex_lanes-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::kernels::HWY_NAMESPACE {
using namespace gr::emmp::HWY_NAMESPACE::lanes;

constexpr float least_share = 1e-26F; // of the likeliest point's; so an LLR is at most 60
constexpr float largest_cost = 70;

HWY_INLINE vec load(const float* from) { return hn::LoadU(floats, from); }
HWY_INLINE void store(vec value, float* to) { hn::StoreU(value, floats, to); }
HWY_INLINE vec log(vec x) { return hn::Log(floats, x); }
using gr::emmp::HWY_NAMESPACE::lanes::load;
using gr::emmp::HWY_NAMESPACE::lanes::store;

//! What Y says about X.
struct posterior {
    cvec mean;       // m_X
    vec energy;      // V_X + |m_X|^2
    vec misfit;      // E|Y - Theta X|^2
    vec likelihood;  // the log of E exp(-|Y - Theta X|^2 / variance), under the prior
    vec error;       // the chance that the likeliest point is wrong
    vec turn_spread; // the variance of Im(Y conj(Theta X))
};

HWY_INLINE posterior known_posterior(cvec y, cvec theta, cvec x, vec precision)
{
    const vec misfit = norm(sub_mul(y, theta, x));
    return {x, norm(x), misfit, hn::Neg(misfit * precision), zero(), zero()};
}

HWY_INLINE void write_llrs(const carrier_inputs& in, int k, const vec* shares, float* llrs)
{
    const carrier_alphabet& alphabet = *in.alphabet;
    for (int bit = 0; bit < alphabet.bits; ++bit) {
        vec sums[2] = {all(least_share), all(least_share)};
        for (size_t q = 0; q < alphabet.labels.size(); ++q)
            sums[alphabet.labels[q] >> (alphabet.bits - 1 - bit) & 1] += shares[q];
        const int at = bit * in.count + k;
        store(log(sums[1] / sums[0]) - (in.priors ? load(in.priors + at) : zero()), llrs + at);
    }
}

//! Adds minus the log of each point's probability under the priors, over that without them.
HWY_INLINE void add_priors(const carrier_inputs& in, int k, vec* costs)
{
    const carrier_alphabet& alphabet = *in.alphabet;
    for (int bit = 0; bit < alphabet.bits; ++bit) {
        const vec llr = load(in.priors + bit * in.count + k);
        const vec of_zero = log(all(0.5F) + all(0.5F) * hn::Exp(floats, llr));
        for (size_t q = 0; q < alphabet.labels.size(); ++q)
            costs[q] +=
                alphabet.labels[q] >> (alphabet.bits - 1 - bit) & 1 ? of_zero - llr : of_zero;
    }
}

HWY_INLINE posterior
data_posterior(const carrier_inputs& in, int k, cvec y, cvec theta, vec precision, float* llrs)
{
    const carrier_alphabet& alphabet = *in.alphabet;
    const int size = static_cast<int>(alphabet.points.size());
    vec misfits[carrier_alphabet::max_size], costs[carrier_alphabet::max_size];
    const cvec scaled = scale(theta, all(in.gain));
    for (int q = 0; q < size; ++q) {
        misfits[q] = norm(sub_mul(y, scaled, all(alphabet.points[q])));
        costs[q] = misfits[q] * precision;
    }
    if (in.priors)
        add_priors(in, k, costs);
    vec least = all(HUGE_VALF);
    for (int q = 0; q < size; ++q)
        least = hn::Min(least, costs[q]);

    const cvec matched = add_mul_conj(czero(), y, scaled);
    vec sum = zero(), energy = zero(), misfit = zero(), turn = zero(), turn_square = zero();
    cvec mean = czero();
    for (int q = 0; q < size; ++q) {
        const vec share = hn::Exp(floats, hn::Max(least - costs[q], all(-largest_cost)));
        const cvec point = all(alphabet.points[q]);
        const vec across = hn::NegMulAdd(matched.re, point.im, matched.im * point.re);
        costs[q] = share;
        sum += share;
        mean = add_scaled(mean, point, share);
        energy = hn::MulAdd(share, all(std::norm(alphabet.points[q])), energy);
        misfit = hn::MulAdd(share, misfits[q], misfit);
        turn = hn::MulAdd(share, across, turn);
        turn_square = hn::MulAdd(share * across, across, turn_square);
    }
    if (llrs)
        write_llrs(in, k, costs, llrs);
    const vec each = all(1.F) / sum;
    return {scale(mean, each * all(in.gain)),
            energy * each * all(in.gain * in.gain),
            misfit * each,
            log(sum * all(1.F / float(size))) - least,
            all(1.F) - each,
            (turn_square - turn * turn * each) * each};
}

HWY_INLINE posterior choose_posterior(mask which, const posterior& a, const posterior& b)
{
    return {choose(which, a.mean, b.mean),     choose(which, a.energy, b.energy),
            choose(which, a.misfit, b.misfit), choose(which, a.likelihood, b.likelihood),
            choose(which, a.error, b.error),   choose(which, a.turn_spread, b.turn_spread)};
}

carrier_sums componentwise_sweep(const carrier_inputs& in, const carrier_outputs& out)
{
    const vec data_power = all(in.alphabet ? in.alphabet->power * in.gain * in.gain : 0.F);
    vec likelihood = zero(), over_silence = zero(), over_gaussian = zero(), known_over = zero();
    vec misfit = zero(), received = zero(), errors = zero(), weights = zero(), missing = zero();
    vec gradient[2] = {zero(), zero()}, curvature[3] = {zero(), zero(), zero()};
    vec data_correlation = zero(), data_energy = zero();
    cvec known_correlation = czero();
    for (int k = 0; k < in.count; k += width) {
        const cvec y = load(in.received + k), theta = load(in.response + k);
        const cvec known = load(in.known + k);
        const vec used = load(in.is_used + k), place = load(in.places + k);
        const vec noise = load(in.variances + k);
        const mask is_data = load(in.is_data + k) > zero();
        const vec power = norm(theta) * choose(is_data, data_power, norm(known));
        const vec unsure = hn::MulAdd(place * place, all(in.ramp_var), all(in.phase_var));
        const vec variance = hn::MulAdd(power, unsure, noise * all(in.noise_scale));
        const vec precision = used / variance; // W_Z

        posterior x = known_posterior(y, theta, known, precision);
        if (in.alphabet)
            x = choose_posterior(is_data, data_posterior(in, k, y, theta, precision, out.llrs), x);

        // Table III. W_Z is diagonal, and Y is observed, so that V_XY is 0.
        const vec weight = precision * x.energy;
        const cvec weighted_mean = scale(add_mul_conj(czero(), y, x.mean), precision);
        store(weight, out.weight + k);
        store(weighted_mean, out.weighted_mean + k);
        store(x.misfit * used, out.misfit + k);
        store(scale(x.mean, used), out.symbol + k);

        const vec own = used * (x.likelihood - log(variance));
        const vec over = hn::MulAdd(used, log(power + noise) + norm(y) / (power + noise), own);
        likelihood += own;
        over_silence += hn::MulAdd(used, log(noise) + norm(y) / noise, own);
        over_gaussian += over;
        known_over += hn::IfThenZeroElse(is_data, over);
        misfit = hn::MulAdd(x.misfit, precision, misfit);
        received = hn::MulAdd(used, norm(y) / noise, received);
        errors = hn::MulAdd(x.error, used, errors);
        weights += weight;

        const cvec correlation = add_mul_conj(czero(), weighted_mean, theta);
        const vec energy = weight * norm(theta);
        gradient[0] += correlation.im;
        gradient[1] = hn::MulAdd(correlation.im, place, gradient[1]);
        curvature[0] += energy;
        curvature[1] = hn::MulAdd(energy, place, curvature[1]);
        curvature[2] = hn::MulAdd(energy, place * place, curvature[2]);
        missing = hn::MulAdd(x.turn_spread * precision, precision, missing);
        known_correlation = add(known_correlation, choose(is_data, czero(), correlation));
        data_correlation += hn::IfThenElseZero(is_data, correlation.re);
        data_energy += hn::IfThenElseZero(is_data, energy);
    }
    return {total(likelihood),
            total(over_silence),
            total(over_gaussian),
            total(known_over),
            total(misfit),
            total(received),
            total(errors),
            total(weights),
            {2 * total(gradient[0]), 2 * total(gradient[1])},
            {2 * total(curvature[0]), 2 * total(curvature[1]), 2 * total(curvature[2])},
            4 * total(missing),
            {total(known_correlation.re), total(known_correlation.im)},
            total(data_correlation),
            total(data_energy)};
}

void turn_carriers(planar in, const float* places, float phase, float ramp, int count, planar out)
{
    for (int k = 0; k < count; k += width) {
        const vec angle = hn::MulAdd(load(places + k), all(ramp), all(phase));
        store(mul(load(in + k), {hn::Cos(floats, angle), hn::Sin(floats, angle)}), out + k);
    }
}

void add_carriers(planar in, float factor, int count, planar out)
{
    for (int k = 0; k < count; k += width)
        store(add_scaled(load(out + k), load(in + k), all(factor)), out + k);
}

void pool_message(const float* weight,
                  planar weighted_mean,
                  planar response,
                  float factor,
                  int count,
                  float* to_weight,
                  planar to_weighted_mean)
{
    for (int k = 0; k < count; k += width) {
        const vec own = load(weight + k);
        const cvec gradient = sub_mul(load(weighted_mean + k), load(response + k), own);
        store(hn::MulAdd(own, all(factor * factor), load(to_weight + k)), to_weight + k);
        store(add_scaled(load(to_weighted_mean + k), gradient, all(factor)), to_weighted_mean + k);
    }
}

} // namespace gr::emmp::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp::kernels {

HWY_EXPORT(componentwise_sweep);
HWY_EXPORT(turn_carriers);
HWY_EXPORT(add_carriers);
HWY_EXPORT(pool_message);

carrier_sums componentwise_sweep(const carrier_inputs& in, const carrier_outputs& out)
{
    return HWY_DYNAMIC_DISPATCH(componentwise_sweep)(in, out);
}

void turn_carriers(planar in, const float* places, float phase, float ramp, int count, planar out)
{
    HWY_DYNAMIC_DISPATCH(turn_carriers)(in, places, phase, ramp, count, out);
}

void add_carriers(planar in, float factor, int count, planar out)
{
    HWY_DYNAMIC_DISPATCH(add_carriers)(in, factor, count, out);
}

void pool_message(const float* weight,
                  planar weighted_mean,
                  planar response,
                  float factor,
                  int count,
                  float* to_weight,
                  planar to_weighted_mean)
{
    HWY_DYNAMIC_DISPATCH(pool_message)
    (weight, weighted_mean, response, factor, count, to_weight, to_weighted_mean);
}

} // namespace gr::emmp::kernels
#endif
