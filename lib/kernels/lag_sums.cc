// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/lag_sums.h"

#include "math/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/lag_sums.cc"
#include <hwy/foreach_target.h>

#include "kernels/bin_vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::kernels::HWY_NAMESPACE {

HWY_INLINE const double* parts(const complex_d* x) { return reinterpret_cast<const double*>(x); }

//! Two vectors' worth of complex values, with their parts apart.
HWY_INLINE cvec load(const complex_d* from)
{
#if HWY_TARGET == HWY_SCALAR
    return {all(from->real()), all(from->imag())};
#else
    // The order of the lanes is mixed, but always alike, and store() undoes it.
    const vec first = load(parts(from));
    const vec second = load(parts(from) + lanes);
    return {hn::InterleaveLower(doubles, first, second),
            hn::InterleaveUpper(doubles, first, second)};
#endif
}

HWY_INLINE void store(cvec x, complex_d* to)
{
#if HWY_TARGET == HWY_SCALAR
    *to = {hn::GetLane(x.re), hn::GetLane(x.im)};
#else
    auto* values = reinterpret_cast<double*>(to);
    store(hn::InterleaveLower(doubles, x.re, x.im), values);
    store(hn::InterleaveUpper(doubles, x.re, x.im), values + lanes);
#endif
}

double widen(const float* samples, int count, double* wide)
{
    const hn::Rebind<float, decltype(doubles)> floats;
    vec squares[2] = {all(0), all(0)};
    int k = 0;
    for (; k + 2 * lanes <= count; k += 2 * lanes)
        for (int half = 0; half < 2; ++half) {
            const vec x = hn::PromoteTo(doubles, hn::LoadU(floats, samples + k + half * lanes));
            squares[half] = hn::MulAdd(x, x, squares[half]);
            store(x, wide + k + half * lanes);
        }
    double energy = total(squares[0] + squares[1]);
    for (; k < count; ++k) {
        wide[k] = samples[k];
        energy += wide[k] * wide[k];
    }
    return energy;
}

void multiply(const complex_d* x, const complex_d* y, double gain, int count, complex_d* result)
{
    int k = 0;
    for (; k + lanes <= count; k += lanes)
        store(load(x + k) * load(y + k) * all(gain), result + k);
    for (; k < count; ++k)
        result[k] = x[k] * y[k] * gain;
}

void lag_sums(const complex_d* x, const complex_d* u, int count, int lags, complex_d* sums)
{
    for (int lag = 0; lag < lags; ++lag) {
        cvec sum{all(0), all(0)};
        int k = 0;
        for (; k + lanes <= count; k += lanes)
            sum = sum + times_conj(load(x + k), load(u + k - lag));
        sums[lag] = {total(sum.re), total(sum.im)};
        for (; k < count; ++k)
            sums[lag] += x[k] * std::conj(u[k - lag]);
    }
}

double subtract_filtered(const complex_d* y,
                         const complex_d* u,
                         int count,
                         const complex_d* taps,
                         int num_taps,
                         complex_d* result)
{
    vec squares = all(0);
    int k = 0;
    for (; k + lanes <= count; k += lanes) {
        cvec rest = load(y + k);
        for (int lag = 0; lag < num_taps; ++lag)
            rest = rest - load(u + k - lag) * cvec{all(taps[lag].real()), all(taps[lag].imag())};
        squares = squares + norm(rest);
        store(rest, result + k);
    }
    double energy = total(squares);
    for (; k < count; ++k) {
        complex_d rest = y[k];
        for (int lag = 0; lag < num_taps; ++lag)
            rest -= taps[lag] * u[k - lag];
        energy += std::norm(rest);
        result[k] = rest;
    }
    return energy;
}

} // namespace gr::emmp::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp::kernels {

HWY_EXPORT(widen);
HWY_EXPORT(multiply);
HWY_EXPORT(lag_sums);
HWY_EXPORT(subtract_filtered);

double widen(const float* samples, int count, double* wide)
{
    return HWY_DYNAMIC_DISPATCH(widen)(samples, count, wide);
}

void multiply(const complex_d* x, const complex_d* y, double gain, int count, complex_d* result)
{
    HWY_DYNAMIC_DISPATCH(multiply)(x, y, gain, count, result);
}

void lag_sums(const complex_d* x, const complex_d* u, int count, int lags, complex_d* sums)
{
    HWY_DYNAMIC_DISPATCH(lag_sums)(x, u, count, lags, sums);
}

double subtract_filtered(const complex_d* y,
                         const complex_d* u,
                         int count,
                         const complex_d* taps,
                         int num_taps,
                         complex_d* result)
{
    return HWY_DYNAMIC_DISPATCH(subtract_filtered)(y, u, count, taps, num_taps, result);
}

} // namespace gr::emmp::kernels
#endif
