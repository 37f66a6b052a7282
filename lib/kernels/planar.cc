// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/planar.h"

#include "kernels/targets.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/planar.cc"
#include <hwy/foreach_target.h>

#include "kernels/complex_lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE {
namespace lanes {

//! Reads no more than `available` samples; zeros follow them.
HWY_INLINE cvec load_samples(const cfloat* from, int available)
{
    cvec value;
    if (available >= width) {
        hn::LoadInterleaved2(floats, reinterpret_cast<const float*>(from), value.re, value.im);
    } else {
        std::array<cfloat, width> rest{};
        std::copy_n(from, available, rest.begin());
        hn::LoadInterleaved2(floats, reinterpret_cast<float*>(rest.data()), value.re, value.im);
    }
    return value;
}

HWY_INLINE cvec load_first(planar from, int available)
{
    return available >= width ? load(from)
                              : choose(hn::FirstN(floats, available), load(from), czero());
}

template <int Lags>
HWY_INLINE void correlate_lags(planar a, planar b, int count, cfloat* out)
{
    cvec sums[Lags];
    for (cvec& sum : sums)
        sum = czero();
    for (int n = 0; n < count; n += width) {
        const cvec value = load_first(a + n, count - n);
#pragma GCC unroll 4
        for (int lag = 0; lag < Lags; ++lag)
            sums[lag] = add_mul_conj(sums[lag], value, load(b + (n - lag)));
    }
#pragma GCC unroll 4
    for (int lag = 0; lag < Lags; ++lag)
        out[lag] = {total(sums[lag].re), total(sums[lag].im)};
}

} // namespace lanes

sample_survey survey_samples(const cfloat* samples, int count)
{
    using namespace lanes;
    constexpr int run = 256; // summed in float
    sample_survey result;
    for (int begin = 0; begin < count; begin += run) {
        cvec sum = czero();
        vec energy = zero();
        for (int n = begin; n < std::min(count, begin + run); n += width) {
            const cvec value = load_samples(samples + n, count - n);
            const vec power = norm(value);
            const mask usable = power < all(1e30F);
            sum = add(sum, choose(usable, value, czero()));
            energy += hn::IfThenElseZero(usable, power);
            result.unusable += width - static_cast<int>(hn::CountTrue(floats, usable));
        }
        result.sum += std::complex<double>(total(sum.re), total(sum.im));
        result.energy += total(energy);
    }
    return result;
}

void mix_samples(const mixer& how, const cfloat* in, int count, planar out, planar carrier)
{
    using namespace lanes;
    cvec phasor = all(how.first);
    cfloat stride = how.step;
    for (int bit = 1; bit < width; bit *= 2, stride *= stride) {
        const auto has_bit = hn::TestBit(hn::Iota(ints, 0), hn::Set(ints, bit));
        phasor = choose(hn::RebindMask(floats, has_bit), mul(phasor, all(stride)), phasor);
    }
    for (int n = 0; n < count; n += width, phasor = mul(phasor, all(stride))) {
        const cvec value =
            scale(sub(load_samples(in + n, count - n), all(how.offset)), all(how.gain));
        store(choose(norm(value) < all(how.limit * how.limit), mul(value, phasor), czero()),
              out + n);
        store(phasor, carrier + n);
    }
}

void convolve_samples(
    planar from, planar in, const cfloat* taps, int num_taps, int count, planar out)
{
    using namespace lanes;
    for (int n = 0; n < count; n += 2 * width) {
        cvec low = from.re ? load(from + n) : czero();
        cvec high = from.re ? load(from + (n + width)) : czero();
        for (int i = 0; i < num_taps; ++i) {
            const cvec tap = all(taps[i]);
            low = sub_mul(low, tap, load(in + (n - i)));
            high = sub_mul(high, tap, load(in + (n + width - i)));
        }
        store(from.re ? low : sub(czero(), low), out + n);
        store(from.re ? high : sub(czero(), high), out + (n + width));
    }
}

void correlate_samples(planar a, planar b, int count, int lags, cfloat* out)
{
    int lag = 0;
    for (; lag + 4 <= lags; lag += 4)
        lanes::correlate_lags<4>(a, b - lag, count, out + lag);
    if (lags - lag == 3)
        lanes::correlate_lags<3>(a, b - lag, count, out + lag);
    else if (lags - lag == 2)
        lanes::correlate_lags<2>(a, b - lag, count, out + lag);
    else if (lags - lag == 1)
        lanes::correlate_lags<1>(a, b - lag, count, out + lag);
}

fit_sums sum_fit_samples(planar signal, planar residual, int count)
{
    using namespace lanes;
    vec signal_energy = zero(), residual_energy = zero(), torque = zero();
    vec lever = hn::Iota(floats, 0) - all(0.5F * static_cast<float>(count - 1));
    for (int n = 0; n < count; n += width, lever += all(float{width})) {
        const cvec y = load_first(signal + n, count - n);
        const cvec e = load_first(residual + n, count - n);
        signal_energy += norm(y);
        residual_energy += norm(e);
        torque = hn::MulAdd(lever, hn::NegMulAdd(e.re, y.im, e.im * y.re), torque);
    }
    return {total(signal_energy), total(residual_energy), total(torque)};
}

symbol_sums sum_symbol_moments(planar means, const float* variances, int count)
{
    using namespace lanes;
    vec energy = zero(), variance = zero();
    for (int n = 0; n < count; n += width) {
        const mask inside = hn::FirstN(floats, std::min(width, count - n));
        energy += hn::IfThenElseZero(inside, norm(load(means + n)));
        variance += hn::IfThenElseZero(inside, hn::LoadU(floats, variances + n));
    }
    return {total(energy), total(variance)};
}

} // namespace gr::emmp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp {

HWY_EXPORT(survey_samples);
HWY_EXPORT(mix_samples);
HWY_EXPORT(convolve_samples);
HWY_EXPORT(correlate_samples);
HWY_EXPORT(sum_fit_samples);
HWY_EXPORT(sum_symbol_moments);

void planar::clear(int64_t count) const
{
    std::fill_n(re, count, 0.F);
    std::fill_n(im, count, 0.F);
}

sample_survey survey(const cfloat* samples, int count)
{
    return HWY_DYNAMIC_DISPATCH(survey_samples)(samples, count);
}

void mix(const mixer& how, const cfloat* in, int count, planar out, planar carrier)
{
    HWY_DYNAMIC_DISPATCH(mix_samples)(how, in, count, out, carrier);
}

void convolve(planar in, const cfloat* taps, int num_taps, int count, planar out)
{
    HWY_DYNAMIC_DISPATCH(convolve_samples)({}, in, taps, num_taps, count, out);
}

void subtract_convolved(
    planar from, planar in, const cfloat* taps, int num_taps, int count, planar out)
{
    HWY_DYNAMIC_DISPATCH(convolve_samples)(from, in, taps, num_taps, count, out);
}

void correlate(planar a, planar b, int count, int lags, cfloat* out)
{
    HWY_DYNAMIC_DISPATCH(correlate_samples)(a, b, count, lags, out);
}

fit_sums sum_fit(planar signal, planar residual, int count)
{
    return HWY_DYNAMIC_DISPATCH(sum_fit_samples)(signal, residual, count);
}

symbol_sums sum_symbols(planar means, const float* variances, int count)
{
    return HWY_DYNAMIC_DISPATCH(sum_symbol_moments)(means, variances, count);
}

} // namespace gr::emmp
#endif
