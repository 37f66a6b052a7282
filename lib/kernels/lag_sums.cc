// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/lag_sums.h"

#include "math/targets.h"

#include <numeric>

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

void add_products(const complex_d* x, const complex_d* y, double gain, int count, complex_d* sums)
{
    int k = 0;
    for (; k + lanes <= count; k += lanes)
        store(load(sums + k) + load(x + k) * load(y + k) * all(gain), sums + k);
    for (; k < count; ++k)
        sums[k] += x[k] * y[k] * gain;
}

void add_conjugate_products(
    const complex_d* x, const complex_d* y, double gain, int count, complex_d* sums)
{
    int k = 0;
    for (; k + lanes <= count; k += lanes)
        store(load(sums + k) + times_conj(load(x + k), load(y + k)) * all(gain), sums + k);
    for (; k < count; ++k)
        sums[k] += x[k] * std::conj(y[k]) * gain;
}

//! Several lags at once keep the multipliers busy: each sum waits for its own last term.
template <int Lags>
HWY_INLINE void some_lag_sums(const complex_d* x, const complex_d* u, int count, complex_d* sums)
{
    cvec sum[Lags];
    std::fill_n(sum, Lags, cvec{all(0), all(0)});
    int k = 0;
    for (; k + lanes <= count; k += lanes) {
        const cvec a = load(x + k);
#pragma GCC unroll 4
        for (int lag = 0; lag < Lags; ++lag) {
            const cvec b = load(u + k - lag);
            sum[lag] = {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum[lag].re)),
                        hn::NegMulAdd(a.re, b.im, hn::MulAdd(a.im, b.re, sum[lag].im))};
        }
    }
#pragma GCC unroll 4
    for (int lag = 0; lag < Lags; ++lag)
        sums[lag] += complex_d(total(sum[lag].re), total(sum[lag].im));
    for (; k < count; ++k)
        for (int lag = 0; lag < Lags; ++lag)
            sums[lag] += x[k] * std::conj(u[k - lag]);
}

void lag_sums(const complex_d* x, const complex_d* u, int count, int lags, complex_d* sums)
{
    constexpr int piece = 512; // samples that stay in the first cache for all the lags
    std::fill_n(sums, lags, 0.0);
    for (int k = 0; k < count; k += piece) {
        const int size = std::min(piece, count - k);
        int lag = 0;
        for (; lag + 4 <= lags; lag += 4)
            some_lag_sums<4>(x + k, u + k - lag, size, sums + lag);
        for (; lag + 2 <= lags; lag += 2)
            some_lag_sums<2>(x + k, u + k - lag, size, sums + lag);
        if (lag < lags)
            some_lag_sums<1>(x + k, u + k - lag, size, sums + lag);
    }
}

template <int Vectors>
HWY_INLINE vec subtract_some(
    const complex_d* y, const complex_d* u, const complex_d* taps, int num_taps, complex_d* result)
{
    cvec rest[Vectors];
#pragma GCC unroll 4
    for (ptrdiff_t v = 0; v < Vectors; ++v)
        rest[v] = load(y + v * lanes);
    for (int lag = 0; lag < num_taps; ++lag) {
        const cvec a{all(taps[lag].real()), all(taps[lag].imag())};
#pragma GCC unroll 4
        for (ptrdiff_t v = 0; v < Vectors; ++v) {
            const cvec b = load(u + v * lanes - lag);
            rest[v] = {hn::MulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, rest[v].re)),
                       hn::NegMulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, rest[v].im))};
        }
    }
    vec squares = all(0);
#pragma GCC unroll 4
    for (ptrdiff_t v = 0; v < Vectors; ++v) {
        squares = squares + norm(rest[v]);
        store(rest[v], result + v * lanes);
    }
    return squares;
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
    for (; k + 4 * lanes <= count; k += 4 * lanes)
        squares = squares + subtract_some<4>(y + k, u + k, taps, num_taps, result + k);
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

complex_d sum_of(const complex_d* x, int count)
{
    cvec sums{all(0), all(0)};
    int k = 0;
    for (; k + lanes <= count; k += lanes)
        sums = sums + load(x + k);
    return std::accumulate(x + k, x + count, complex_d(total(sums.re), total(sums.im)));
}

void rotate(complex_d* x, int count, double phase, double frequency)
{
    complex_d first[lanes];
    for (int k = 0; k < lanes; ++k)
        first[k] = std::polar(1.0, phase + frequency * k);
    cvec carrier = load(first);
    const cvec turn{all(std::cos(frequency * lanes)), all(std::sin(frequency * lanes))};
    int k = 0;
    for (; k + lanes <= count; k += lanes, carrier = carrier * turn)
        store(load(x + k) * carrier, x + k);
    for (; k < count; ++k)
        x[k] *= std::polar(1.0, phase + frequency * k);
}

offset_sums sum_offsets(const complex_d* residual,
                        const complex_d* signal,
                        const complex_d* slope,
                        complex_d turn,
                        int count)
{
    complex_d first[lanes];
    for (int k = 0; k < lanes; ++k)
        first[k] = k;
    vec time = load(first).re;
    const cvec half_turn{all(turn.real() / 2), all(turn.imag() / 2)};
    vec sums[8];
    std::fill_n(sums, 8, all(0));
    for (int k = 0; k + lanes <= count; k += lanes, time = time + all(lanes)) {
        const cvec r = load(residual + k), s = load(signal + k);
        const cvec d =
            slope ? load(slope + k)
                  : times_conj(load(signal + k + 1), half_turn) - load(signal + k - 1) * half_turn;
        const vec power = norm(s), along_slope = times_conj(r, d).re;
        sums[0] = sums[0] + power;
        sums[1] = hn::MulAdd(time, power, sums[1]);
        sums[2] = hn::MulAdd(time * time, power, sums[2]);
        sums[3] = hn::MulAdd(time, times_conj(r, s).im, sums[3]);
        sums[4] = sums[4] + along_slope;
        sums[5] = hn::MulAdd(time, along_slope, sums[5]);
        sums[6] = sums[6] + norm(d);
        sums[7] = sums[7] + times_conj(d, s).im;
    }
    offset_sums result{total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3]),
                       total(sums[4]), total(sums[5]), total(sums[6]), total(sums[7])};
    for (int k = count / lanes * lanes; k < count; ++k) {
        const double power = std::norm(signal[k]);
        const complex_d d =
            slope ? slope[k] : (signal[k + 1] * std::conj(turn) - signal[k - 1] * turn) / 2.0;
        const double along_slope = (residual[k] * std::conj(d)).real();
        result.energy += power;
        result.first_moment += k * power;
        result.second_moment += double(k) * k * power;
        result.timed_quadrature += k * (residual[k] * std::conj(signal[k])).imag();
        result.along_slope += along_slope;
        result.timed_along_slope += k * along_slope;
        result.slope_energy += std::norm(d);
        result.slope_quadrature += (d * std::conj(signal[k])).imag();
    }
    return result;
}

} // namespace gr::emmp::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp::kernels {

HWY_EXPORT(widen);
HWY_EXPORT(multiply);
HWY_EXPORT(add_products);
HWY_EXPORT(add_conjugate_products);
HWY_EXPORT(lag_sums);
HWY_EXPORT(subtract_filtered);
HWY_EXPORT(sum_of);
HWY_EXPORT(rotate);
HWY_EXPORT(sum_offsets);

double widen(const float* samples, int count, double* wide)
{
    return HWY_DYNAMIC_DISPATCH(widen)(samples, count, wide);
}

void multiply(const complex_d* x, const complex_d* y, double gain, int count, complex_d* result)
{
    HWY_DYNAMIC_DISPATCH(multiply)(x, y, gain, count, result);
}

void add_products(const complex_d* x, const complex_d* y, double gain, int count, complex_d* sums)
{
    HWY_DYNAMIC_DISPATCH(add_products)(x, y, gain, count, sums);
}

void add_conjugate_products(
    const complex_d* x, const complex_d* y, double gain, int count, complex_d* sums)
{
    HWY_DYNAMIC_DISPATCH(add_conjugate_products)(x, y, gain, count, sums);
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

complex_d sum_of(const complex_d* x, int count) { return HWY_DYNAMIC_DISPATCH(sum_of)(x, count); }

void rotate(complex_d* x, int count, double phase, double frequency)
{
    HWY_DYNAMIC_DISPATCH(rotate)(x, count, phase, frequency);
}

offset_sums sum_offsets(const complex_d* residual,
                        const complex_d* signal,
                        const complex_d* slope,
                        complex_d turn,
                        int count)
{
    return HWY_DYNAMIC_DISPATCH(sum_offsets)(residual, signal, slope, turn, count);
}

} // namespace gr::emmp::kernels
#endif
