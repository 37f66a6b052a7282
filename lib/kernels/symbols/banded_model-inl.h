// SPDX-License-Identifier: GPL-3.0-or-later

// The Gaussian part of the symbols' posterior, as the factor of a banded matrix.
#if defined(EMMP_BANDED_MODEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef EMMP_BANDED_MODEL_INL_H
#undef EMMP_BANDED_MODEL_INL_H
#else
#define EMMP_BANDED_MODEL_INL_H
#endif

#include "kernels/symbols/matched_filter-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE::lanes {

HWY_INLINE cvec unpack(ivec symbol)
{
    const vec step = all(packed_step / 65536);
    return {hn::ConvertTo(floats, symbol) * step,
            hn::ConvertTo(floats, hn::ShiftLeft<16>(symbol)) * step};
}

/*!
 * With a Gaussian site on each symbol, factor() finds G + sites = L D L^H, which is the forward
 * pass of the Kalman smoother in precision form.
 *
 * Symbols are numbered from the last one back. The pass that follows factor() then runs forward in
 * time, and sees a causal minimum-phase channel.
 */
template <class Value, int Memory>
class banded_model : public matched_filter<Value, Memory>
{
public:
    using value = Value;
    using matched_filter<Value, Memory>::memory;
    using matched_filter<Value, Memory>::size;
    static constexpr int fixed_memory = Memory;

    banded_model(const symbol_job& job, const symbol_lane* lanes, int count, arena& space)
        : matched_filter<Value, Memory>(job, lanes, count, space)
    {
        const int m = memory();
        known = space.take<ivec>(size);
        d_pivots = space.take<vec>(size);
        d_row = space.take<Value>(m);
        // Zeros stand for the symbols beyond either end.
        space.take_zeros<Value>(m * m);
        d_lower = space.take<Value>(size * m);
        space.take_zeros<Value>(m * m + m);
        d_forward = space.take<Value>(size);
        space.take_zeros<vec>(m);
        d_inverse = space.take<vec>(size);

        const auto lane_at = [=](int lane) -> auto& { return lanes[std::min(lane, count - 1)]; };
        vec* last = reinterpret_cast<vec*>(known + size - 1);
        gather([&](int lane) { return lane_at(lane).symbols.known; }, size, last, -1);
        gather(
            [&](int lane) {
                return lane_at(lane).entry ? lane_at(lane).entry : lane_at(lane).symbols.known;
            },
            m, last, -1);
    }

    //! A symbol's precision if all others were known.
    HWY_INLINE vec matched_bound() const { return narrow<vec>(widen(*this->gram(size / 2))); }

    HWY_INLINE mask is_known(int k) const
    {
        return hn::RebindMask(floats, known[k] != hn::Set(ints, unknown_symbol));
    }

    //! site(k, precision, weighted_mean) gives the prior of a symbol that is not known.
    template <class Site>
    HWY_INLINE void factor(const Site& site)
    {
        const int m = memory();
        Value fixed_row[Memory ? Memory : 1];
        Value* HWY_RESTRICT row = Memory ? fixed_row : d_row; // L[k, k-1-l] D[k-1-l]
        for (int k = 0; k < size; ++k) {
            vec precision;
            Value forward;
            site(k, precision, forward);
            const mask certain = is_known(k);
            precision = hn::IfThenElse(certain, all(1e12F), precision);
            forward =
                add(this->output(k),
                    choose(certain, scale(narrow<Value>(unpack(known[k])), precision), forward));

            const Value* g = this->gram(k);
            vec pivot = widen(g[0]).re + precision;
            const auto finish = [&](int l, Value sum) HWY_ATTR {
                row[l] = sum;
                const Value entry = scale(sum, d_inverse[k - 1 - l]);
                d_lower[k * m + l] = entry;
                pivot = hn::NegMulAdd(norm(sum), d_inverse[k - 1 - l], pivot);
                forward = sub_mul(forward, entry, d_forward[k - 1 - l]);
            };
            // Two entries at a time, which share the older ones.
            int l = m - 1;
#pragma GCC unroll 2
            for (; l > 0; l -= 2) {
                const Value *column = d_lower + (k - 1 - l) * m, *next_column = column + m;
                Value sum = g[l + 1], next = g[l];
                for (int older = m - 1; older > l; --older) {
                    sum = sub_mul_conj(sum, row[older], column[older - l - 1]);
                    next = sub_mul_conj(next, row[older], next_column[older - l]);
                }
                finish(l, sum);
                finish(l - 1, sub_mul_conj(next, sum, next_column[0]));
            }
            if (l == 0) {
                Value sum = g[1];
                for (int older = m - 1; older > 0; --older)
                    sum = sub_mul_conj(sum, row[older], d_lower[(k - 1) * m + older - 1]);
                finish(0, sum);
            }
            d_pivots[k] = pivot = hn::Max(pivot, precision); // it is no less, but for rounding
            d_inverse[k] = all(1.F) / pivot;
            d_forward[k] = forward;
        }
    }

    // After factor(): given the symbols above it, symbol k has variance variance(k) and mean
    // centre(k) - sum_l u[k+1+l] conj(feedback(k, l)), for l = 0 .. memory - 1.
    HWY_INLINE vec variance(int k) const { return d_inverse[k]; }
    HWY_INLINE vec precision(int k) const { return d_pivots[k]; }
    HWY_INLINE Value centre(int k) const { return scale(d_forward[k], d_inverse[k]); }
    HWY_INLINE Value feedback(int k, int l) const { return d_lower[(k + 1 + l) * memory() + l]; }

    ivec* known;

private:
    Value* d_lower; // L[k, k-1-l] at k * memory + l
    vec *d_pivots, *d_inverse;
    Value* d_forward;
    Value* d_row;
};

} // namespace gr::emmp::HWY_NAMESPACE::lanes
HWY_AFTER_NAMESPACE();

#endif
