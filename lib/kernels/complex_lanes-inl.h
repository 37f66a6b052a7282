// SPDX-License-Identifier: GPL-3.0-or-later

// Vectors of complex floats. Highway includes this file once for each instruction set.
#if defined(EMMP_COMPLEX_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef EMMP_COMPLEX_LANES_INL_H
#undef EMMP_COMPLEX_LANES_INL_H
#else
#define EMMP_COMPLEX_LANES_INL_H
#endif

#include "kernels/planar.h"

#include <hwy/highway.h>

#include <type_traits>

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE::lanes {
namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::CappedTag<float, 16> floats;
constexpr hn::CappedTag<int32_t, 16> ints;
constexpr int width = hn::MaxLanes(floats);

using vec = hn::Vec<hn::CappedTag<float, 16>>;
using ivec = hn::Vec<hn::CappedTag<int32_t, 16>>;
using mask = hn::Mask<hn::CappedTag<float, 16>>;

struct cvec {
    vec re, im;
};

HWY_INLINE vec all(float value) { return hn::Set(floats, value); }
HWY_INLINE cvec all(cfloat value) { return {all(value.real()), all(value.imag())}; }
HWY_INLINE vec zero() { return hn::Zero(floats); }
HWY_INLINE cvec czero() { return {zero(), zero()}; }
HWY_INLINE float total(vec v) { return hn::GetLane(hn::SumOfLanes(floats, v)); }

HWY_INLINE cvec load(planar from)
{
    return {hn::LoadU(floats, from.re), hn::LoadU(floats, from.im)};
}

HWY_INLINE void store(cvec value, planar to)
{
    hn::StoreU(value.re, floats, to.re);
    hn::StoreU(value.im, floats, to.im);
}

HWY_INLINE cvec add(cvec a, cvec b) { return {a.re + b.re, a.im + b.im}; }
HWY_INLINE cvec sub(cvec a, cvec b) { return {a.re - b.re, a.im - b.im}; }
HWY_INLINE cvec scale(cvec a, vec b) { return {a.re * b, a.im * b}; }
HWY_INLINE cvec conj(cvec a) { return {a.re, hn::Neg(a.im)}; }
HWY_INLINE vec norm(cvec a) { return hn::MulAdd(a.re, a.re, a.im * a.im); }

HWY_INLINE cvec choose(mask which, cvec yes, cvec no)
{
    return {hn::IfThenElse(which, yes.re, no.re), hn::IfThenElse(which, yes.im, no.im)};
}

HWY_INLINE cvec mul(cvec a, cvec b)
{
    return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}

//! sum + a b
HWY_INLINE cvec add_scaled(cvec sum, cvec a, vec b)
{
    return {hn::MulAdd(a.re, b, sum.re), hn::MulAdd(a.im, b, sum.im)};
}

//! sum - a b
HWY_INLINE cvec sub_mul(cvec sum, cvec a, cvec b)
{
    return {hn::MulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, sum.im))};
}

//! sum + a conj(b)
HWY_INLINE cvec add_mul_conj(cvec sum, cvec a, cvec b)
{
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::MulAdd(a.im, b.re, hn::NegMulAdd(a.re, b.im, sum.im))};
}

//! sum - a conj(b)
HWY_INLINE cvec sub_mul_conj(cvec sum, cvec a, cvec b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

// The same for code that takes `vec` or `cvec` as its `Value`. A real sum keeps the real part.

template <class Value>
HWY_INLINE Value narrow(cvec a)
{
    if constexpr (std::is_same_v<Value, vec>)
        return a.re;
    else
        return a;
}

HWY_INLINE cvec widen(cvec a) { return a; }
HWY_INLINE cvec widen(vec a) { return {a, zero()}; }
HWY_INLINE vec add(vec a, vec b) { return a + b; }
HWY_INLINE vec sub(vec a, vec b) { return a - b; }
HWY_INLINE vec scale(vec a, vec b) { return a * b; }
HWY_INLINE vec conj(vec a) { return a; }
HWY_INLINE vec norm(vec a) { return a * a; }
HWY_INLINE vec choose(mask which, vec yes, vec no) { return hn::IfThenElse(which, yes, no); }
HWY_INLINE vec add_scaled(vec sum, vec a, vec b) { return hn::MulAdd(a, b, sum); }
HWY_INLINE vec sub_mul(vec sum, vec a, vec b) { return hn::NegMulAdd(a, b, sum); }
HWY_INLINE vec sub_mul_conj(vec sum, vec a, vec b) { return hn::NegMulAdd(a, b, sum); }
HWY_INLINE vec add_mul_conj(vec sum, vec a, vec b) { return hn::MulAdd(a, b, sum); }

HWY_INLINE cvec add_mul_conj(cvec sum, cvec a, vec b) { return add_scaled(sum, a, b); }

HWY_INLINE cvec sub_mul(cvec sum, cvec a, vec b)
{
    return {hn::NegMulAdd(a.re, b, sum.re), hn::NegMulAdd(a.im, b, sum.im)};
}

HWY_INLINE vec add_mul_conj(vec sum, cvec a, cvec b)
{
    return hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum));
}

} // namespace gr::emmp::HWY_NAMESPACE::lanes
HWY_AFTER_NAMESPACE();

#endif
