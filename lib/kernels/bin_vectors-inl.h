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
#include <type_traits>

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

//! Vectors of bins that are swept together. Their sums run in registers, lag by lag.
constexpr int tile = 8;

//! Takes `count` vectors from `space`, and moves that on.
HWY_INLINE double* take(double*& space, int count)
{
    return (space += count * lanes) - count * lanes;
}

//! cos(l w) and sin(l w) for one tile of first-quadrant bins. A lag costs one multiply a bin, since
//! the other quadrants differ only in signs.
class harmonics
{
public:
    HWY_INLINE harmonics(double*& space, int lags)
        : d_lags(lags), d_turns(take(space, 2 * tile * (lags + 1)))
    {
    }

    //! Moves to the tile that starts at bin `first`, and returns how many vectors it has.
    HWY_INLINE int start(const bin_frequencies& grid, int first)
    {
        d_size = std::min(tile, (grid.size / 4 - first + lanes - 1) / lanes);
        for (int v = 0; v < d_size; ++v) {
            const cvec turn{load(&grid.cos[first + v * lanes]), load(&grid.sin[first + v * lanes])};
            const cvec two_turns = turn * turn;
            cvec even{all(1), all(0)};
            cvec odd = turn;
            for (int lag = 0; lag < d_lags; lag += 2) {
                put(even, lag, v);
                put(odd, lag + 1, v);
                even = even * two_turns;
                odd = odd * two_turns;
            }
        }
        return d_size;
    }

    HWY_INLINE int size() const { return d_size; }
    HWY_INLINE cvec at(int lag, int v) const
    {
        return {load(place(lag, v)), load(place(lag, v) + lanes)};
    }

    //! sum_l p[l] exp(-j w l) in each quadrant, for vector v of the tile.
    HWY_INLINE void evaluate(int v, const complex_d* p, int count, cvec* values) const
    {
        const cvec zero{all(0), all(0)};
        cvec by_cos[2] = {zero, zero}; // even and odd lags
        cvec by_sin[2] = {zero, zero};
        for (int parity = 0; parity < 2; ++parity)
            for (int lag = parity; lag < count; lag += 2) {
                const cvec term{all(p[lag].real()), all(p[lag].imag())};
                const cvec turn = at(lag, v);
                by_cos[parity] = by_cos[parity] + term * turn.re;
                by_sin[parity] = by_sin[parity] + term * turn.im;
            }
        const cvec c[2] = {by_cos[0] + by_cos[1], by_cos[0] - by_cos[1]};
        const cvec s[2] = {by_sin[0] + by_sin[1], by_sin[0] - by_sin[1]};
        for (int half = 0; half < 2; ++half) {
            values[2 * half] = {c[half].re + s[half].im, c[half].im - s[half].re};
            values[2 * half + 1] = {c[half].re - s[half].im, c[half].im + s[half].re};
        }
    }

private:
    HWY_INLINE double* place(int lag, int v) const
    {
        return d_turns + 2 * lanes * (lag * tile + v);
    }
    HWY_INLINE void put(cvec turn, int lag, int v) const
    {
        store(turn.re, place(lag, v));
        store(turn.im, place(lag, v) + lanes);
    }

    int d_lags;
    double* d_turns;
    int d_size = 0;
};

//! Running sums of f(w) exp(j w l) for `count` lags, lane by lane; Value is vec or cvec.
template <class Value>
class moment_sums
{
    static constexpr bool is_complex = std::is_same_v<Value, cvec>;

public:
    HWY_INLINE moment_sums(double*& space, int count)
        : d_sums(take(space, 2 * count)), d_count(count)
    {
        std::fill(d_sums, space, 0.0);
    }

    //! Notes f in the four quadrants, for vector v of the tile.
    HWY_INLINE void set(int v, const Value* f)
    {
        const Value even[2] = {f[0] + f[1], f[2] + f[3]};
        const Value odd[2] = {f[0] - f[1], f[2] - f[3]};
        d_factors[0][v] = {even[0] + even[1], odd[0] + odd[1]};
        d_factors[1][v] = {even[0] - even[1], odd[0] - odd[1]};
    }

    //! Adds the tile.
    void add(const harmonics& turns) const
    {
        for (int parity = 0; parity < 2; ++parity) {
            int lag = parity;
            for (; lag + 4 < d_count; lag += 6)
                add_lags<3>(turns, lag);
            if (lag + 2 < d_count)
                add_lags<2>(turns, lag);
            else if (lag < d_count)
                add_lags<1>(turns, lag);
        }
    }

    HWY_INLINE void finish(complex_d* moments) const
    {
        for (int lag = 0; lag < d_count; ++lag)
            moments[lag] = {total(load(at(lag))), total(load(at(lag) + lanes))};
    }

private:
    struct factors {
        Value by_cos, by_sin;
    };

    HWY_INLINE double* at(int lag) const { return d_sums + 2 * lanes * lag; }

    //! Lags first, first + 2, ...
    template <int Lags>
    HWY_INLINE void add_lags(const harmonics& turns, int first) const
    {
        cvec sums[Lags];
        for (int i = 0; i < Lags; ++i)
            sums[i] = {load(at(first + 2 * i)), load(at(first + 2 * i) + lanes)};
        for (int v = 0; v < turns.size(); ++v) {
            const factors& f = d_factors[first % 2][v];
            for (int i = 0; i < Lags; ++i) {
                const cvec t = turns.at(first + 2 * i, v);
                if constexpr (is_complex)
                    sums[i] = {
                        hn::NegMulAdd(f.by_sin.im, t.im, hn::MulAdd(f.by_cos.re, t.re, sums[i].re)),
                        hn::MulAdd(f.by_sin.re, t.im, hn::MulAdd(f.by_cos.im, t.re, sums[i].im))};
                else
                    sums[i] = {hn::MulAdd(f.by_cos, t.re, sums[i].re),
                               hn::MulAdd(f.by_sin, t.im, sums[i].im)};
            }
        }
        for (int i = 0; i < Lags; ++i) {
            store(sums[i].re, at(first + 2 * i));
            store(sums[i].im, at(first + 2 * i) + lanes);
        }
    }

    double* d_sums;
    int d_count;
    factors d_factors[2][tile]; // for even and odd lags
};

} // namespace gr::emmp::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
