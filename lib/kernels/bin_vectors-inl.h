// SPDX-License-Identifier: GPL-3.0-or-later

// Complex vectors over the four quadrants of `bins`. Highway includes this once for each target.
#if defined(EMMP_BIN_VECTORS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef EMMP_BIN_VECTORS_INL_H
#undef EMMP_BIN_VECTORS_INL_H
#else
#define EMMP_BIN_VECTORS_INL_H
#endif

#include "kernels/bin_sweeps.h"

#include <hwy/highway.h>

#include <algorithm>
#include <array>

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::CappedTag<double, bins::widest_vector> doubles;
constexpr int lanes = hn::MaxLanes(doubles);
using vec = decltype(hn::Zero(doubles));

HWY_INLINE vec all(double x) { return hn::Set(doubles, x); }
HWY_INLINE vec load(const double* from) { return hn::LoadU(doubles, from); }
HWY_INLINE void store(vec x, double* to) { hn::StoreU(x, doubles, to); }
HWY_INLINE double total(vec x) { return hn::GetLane(hn::SumOfLanes(doubles, x)); }

struct cvec {
    vec re, im;
};

HWY_INLINE cvec operator+(cvec a, cvec b) { return {a.re + b.re, a.im + b.im}; }
HWY_INLINE cvec operator-(cvec a, cvec b) { return {a.re - b.re, a.im - b.im}; }
HWY_INLINE cvec operator*(cvec a, vec b) { return {a.re * b, a.im * b}; }
HWY_INLINE cvec operator*(cvec a, cvec b)
{
    return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}
//! a conj(b)
HWY_INLINE cvec times_conj(cvec a, cvec b)
{
    return {hn::MulAdd(a.im, b.im, a.re * b.re), hn::NegMulAdd(a.re, b.im, a.im * b.re)};
}
HWY_INLINE cvec conj(cvec a) { return {a.re, hn::Neg(a.im)}; }
HWY_INLINE vec norm(cvec a) { return hn::MulAdd(a.re, a.re, a.im * a.im); }

HWY_INLINE cvec load(const bins& from, int quadrant, int k)
{
    return {load(from.re(quadrant) + k), load(from.im(quadrant) + k)};
}
HWY_INLINE void store(cvec x, bins& to, int quadrant, int k)
{
    store(x.re, to.re(quadrant) + k);
    store(x.im, to.im(quadrant) + k);
}

//! cos(l w) and sin(l w) for one vector of first-quadrant bins. A lag costs one multiply a bin,
//! since the other quadrants differ only in signs.
class harmonics
{
public:
    HWY_INLINE harmonics(const bin_frequencies& grid, int k, int last_lag)
    {
        const cvec turn{load(&grid.cos[k]), load(&grid.sin[k])};
        const cvec two_turns = turn * turn;
        d_turns[0] = {all(1), all(0)};
        d_turns[1] = turn;
        for (int lag = 2; lag <= last_lag; ++lag)
            d_turns[lag] = d_turns[lag - 2] * two_turns;
    }

    HWY_INLINE const cvec& operator[](int lag) const { return d_turns[lag]; }

    //! sum_l p[l] exp(-j w l) in each quadrant.
    HWY_INLINE void evaluate(const complex_d* p, int count, cvec* values) const
    {
        const cvec zero{all(0), all(0)};
        cvec by_cos[2] = {zero, zero}; // even and odd lags
        cvec by_sin[2] = {zero, zero};
        for (int parity = 0; parity < 2; ++parity)
            for (int lag = parity; lag < count; lag += 2) {
                const cvec term{all(p[lag].real()), all(p[lag].imag())};
                by_cos[parity] = by_cos[parity] + term * d_turns[lag].re;
                by_sin[parity] = by_sin[parity] + term * d_turns[lag].im;
            }
        const cvec c[2] = {by_cos[0] + by_cos[1], by_cos[0] - by_cos[1]};
        const cvec s[2] = {by_sin[0] + by_sin[1], by_sin[0] - by_sin[1]};
        for (int half = 0; half < 2; ++half) {
            values[2 * half] = {c[half].re + s[half].im, c[half].im - s[half].re};
            values[2 * half + 1] = {c[half].re - s[half].im, c[half].im + s[half].re};
        }
    }

private:
    cvec d_turns[2 * max_degree + 1];
};

//! Running sums of f(w) exp(j w l) for `count` lags, lane by lane.
class moment_sums
{
public:
    //! Takes its room from `space`, and moves that on.
    HWY_INLINE moment_sums(double*& space, int count) : d_sums(space), d_count(count)
    {
        space += 2 * lanes * count;
        std::fill(d_sums, space, 0.0);
    }

    HWY_INLINE void add(const harmonics& turns, const cvec* f) const
    {
        const cvec even[2] = {f[0] + f[1], f[2] + f[3]};
        const cvec odd[2] = {f[0] - f[1], f[2] - f[3]};
        add_lags(turns, 0, even[0] + even[1], odd[0] + odd[1]);
        add_lags(turns, 1, even[0] - even[1], odd[0] - odd[1]);
    }

    HWY_INLINE void add(const harmonics& turns, const vec* f) const
    {
        const vec even[2] = {f[0] + f[1], f[2] + f[3]};
        const vec odd[2] = {f[0] - f[1], f[2] - f[3]};
        add_lags(turns, 0, even[0] + even[1], odd[0] + odd[1]);
        add_lags(turns, 1, even[0] - even[1], odd[0] - odd[1]);
    }

    HWY_INLINE void finish(complex_d* moments) const
    {
        for (int lag = 0; lag < d_count; ++lag)
            moments[lag] = {total(load(at(lag))), total(load(at(lag) + lanes))};
    }

private:
    HWY_INLINE double* at(int lag) const { return d_sums + 2 * lanes * lag; }

    HWY_INLINE void add_lags(const harmonics& turns, int first, cvec by_cos, cvec by_sin) const
    {
        for (int lag = first; lag < d_count; lag += 2) {
            const cvec t = turns[lag];
            double* sum = at(lag);
            store(hn::NegMulAdd(by_sin.im, t.im, hn::MulAdd(by_cos.re, t.re, load(sum))), sum);
            store(hn::MulAdd(by_sin.re, t.im, hn::MulAdd(by_cos.im, t.re, load(sum + lanes))),
                  sum + lanes);
        }
    }

    HWY_INLINE void add_lags(const harmonics& turns, int first, vec by_cos, vec by_sin) const
    {
        for (int lag = first; lag < d_count; lag += 2) {
            double* sum = at(lag);
            store(hn::MulAdd(by_cos, turns[lag].re, load(sum)), sum);
            store(hn::MulAdd(by_sin, turns[lag].im, load(sum + lanes)), sum + lanes);
        }
    }

    double* d_sums;
    int d_count;
};

} // namespace gr::emmp::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
