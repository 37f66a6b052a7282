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

//! Sums of p[l] cos(l w) and p[l] sin(l w), over even or odd lags.
struct polynomial_sums {
    HWY_INLINE polynomial_sums() : by_cos{all(0), all(0)}, by_sin{all(0), all(0)} {}
    HWY_INLINE void add(const complex_d& term, cvec turn)
    {
        const vec re = all(term.real());
        const vec im = all(term.imag());
        by_cos = {hn::MulAdd(re, turn.re, by_cos.re), hn::MulAdd(im, turn.re, by_cos.im)};
        by_sin = {hn::MulAdd(re, turn.im, by_sin.re), hn::MulAdd(im, turn.im, by_sin.im)};
    }

    cvec by_cos, by_sin;
};

//! A complex vector in each quadrant. GCC would copy an array of cvec in small pieces.
class quadrant_values
{
public:
    HWY_INLINE quadrant_values(const polynomial_sums& even, const polynomial_sums& odd)
    {
        put(0, even.by_cos + odd.by_cos, even.by_sin + odd.by_sin);
        put(2, even.by_cos - odd.by_cos, even.by_sin - odd.by_sin);
    }
    HWY_INLINE cvec operator[](int q) const { return {load(d_re[q]), load(d_im[q])}; }

private:
    HWY_INLINE void put(int q, cvec by_cos, cvec by_sin)
    {
        store(by_cos.re + by_sin.im, d_re[q]);
        store(by_cos.im - by_sin.re, d_im[q]);
        store(by_cos.re - by_sin.im, d_re[q + 1]);
        store(by_cos.im + by_sin.re, d_im[q + 1]);
    }

    HWY_ALIGN double d_re[4][lanes], d_im[4][lanes];
};

//! sum_l p[l] exp(-j w l) in each quadrant, from exp(j w) in the first.
HWY_INLINE quadrant_values evaluate_at(cvec turn, const complex_d* p, int count)
{
    const cvec two_turns = turn * turn;
    cvec even_turn{all(1), all(0)};
    polynomial_sums even, odd;
    for (int lag = 0; lag < count; lag += 2) {
        even.add(p[lag], even_turn);
        if (lag + 1 < count)
            odd.add(p[lag + 1], turn);
        even_turn = even_turn * two_turns;
        turn = turn * two_turns;
    }
    return {even, odd};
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
    HWY_INLINE quadrant_values evaluate(int v, const complex_d* p, int count) const
    {
        polynomial_sums even, odd;
        for (int lag = 0; lag < count; lag += 2)
            even.add(p[lag], at(lag, v));
        for (int lag = 1; lag < count; lag += 2)
            odd.add(p[lag], at(lag, v));
        return {even, odd};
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

    //! Notes f in one quadrant, for vector v of the tile.
    HWY_INLINE void set(int v, int quadrant, Value f)
    {
        if constexpr (is_complex) {
            store(f.re, d_values[v][0][quadrant]);
            store(f.im, d_values[v][1][quadrant]);
        } else {
            store(f, d_values[v][0][quadrant]);
        }
    }

    //! Adds the tile.
    void add(const harmonics& turns)
    {
        for (int v = 0; v < turns.size(); ++v)
            for (auto& f : d_values[v]) { // to the factors of cos and sin, at even and odd lags
                const vec even = load(f[0]) + load(f[1]), odd = load(f[0]) - load(f[1]);
                const vec far_even = load(f[2]) + load(f[3]), far_odd = load(f[2]) - load(f[3]);
                store(even + far_even, f[0]);
                store(odd + far_odd, f[1]);
                store(even - far_even, f[2]);
                store(odd - far_odd, f[3]);
            }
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
    HWY_INLINE double* at(int lag) const { return d_sums + 2 * lanes * lag; }

    //! Lags first, first + 2, ...
    template <int Lags>
    HWY_INLINE void add_lags(const harmonics& turns, int first) const
    {
        vec re[Lags], im[Lags];
        for (int i = 0; i < Lags; ++i) {
            re[i] = load(at(first + 2 * i));
            im[i] = load(at(first + 2 * i) + lanes);
        }
        const int by_cos = first % 2 * 2;
        const int by_sin = by_cos + 1;
        for (int v = 0; v < turns.size(); ++v)
            for (int i = 0; i < Lags; ++i) {
                const cvec t = turns.at(first + 2 * i, v);
                re[i] = hn::MulAdd(load(d_values[v][0][by_cos]), t.re, re[i]);
                im[i] = hn::MulAdd(load(d_values[v][0][by_sin]), t.im, im[i]);
                if constexpr (is_complex) {
                    re[i] = hn::NegMulAdd(load(d_values[v][1][by_sin]), t.im, re[i]);
                    im[i] = hn::MulAdd(load(d_values[v][1][by_cos]), t.re, im[i]);
                }
            }
        for (int i = 0; i < Lags; ++i) {
            store(re[i], at(first + 2 * i));
            store(im[i], at(first + 2 * i) + lanes);
        }
    }

    double* d_sums;
    int d_count;
    HWY_ALIGN double d_values[tile][is_complex ? 2 : 1][4][lanes];
};

} // namespace gr::emmp::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
