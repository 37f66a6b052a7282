// SPDX-License-Identifier: GPL-3.0-or-later
// VOLK has these for single precision only.
#include "math/vectors.h"

#include "math/targets.h"

#include <volk/volk.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "math/vectors.cc"
#include <hwy/foreach_target.h>

#include <hwy/contrib/dot/dot-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

double real_product(const double* x, const double* y, int count)
{
    return hn::Dot::Compute<0>(hn::ScalableTag<double>(), x, y, count);
}

complex_d complex_product(const complex_d* x, const complex_d* y, int count)
{
    complex_d sum = 0;
    int k = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::ScalableTag<double> d;
    const int step = static_cast<int>(hn::Lanes(d)) / 2;
    auto straight = hn::Zero(d), crossed = straight;
    for (; k + step <= count; k += step) {
        const auto a = hn::LoadU(d, reinterpret_cast<const double*>(x + k));
        const auto b = hn::LoadU(d, reinterpret_cast<const double*>(y + k));
        straight = hn::MulAdd(a, b, straight);
        crossed = hn::MulAdd(a, hn::Reverse2(d, b), crossed);
    }
    sum = {hn::GetLane(hn::SumOfLanes(d, straight)),
           hn::GetLane(hn::SumOfLanes(d, hn::OddEven(crossed, hn::Neg(crossed))))};
#endif
    for (; k < count; ++k)
        sum += x[k] * std::conj(y[k]);
    return sum;
}

} // namespace gr::emmp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp {

HWY_EXPORT(real_product);
HWY_EXPORT(complex_product);

template <class T>
T long_inner_product(const T* x, const T* y, int count)
{
    T sum{};
    if constexpr (std::is_same_v<T, double>)
        sum = HWY_DYNAMIC_DISPATCH(real_product)(x, y, count);
    else if constexpr (std::is_same_v<T, complex_d>)
        sum = HWY_DYNAMIC_DISPATCH(complex_product)(x, y, count);
    else if constexpr (std::is_same_v<T, float>)
        volk_32f_x2_dot_prod_32f_u(&sum, x, y, count);
    else
        volk_32fc_x2_conjugate_dot_prod_32fc_u(&sum, x, y, count);
    return sum;
}

template float long_inner_product(const float*, const float*, int);
template double long_inner_product(const double*, const double*, int);
template lv_32fc_t long_inner_product(const lv_32fc_t*, const lv_32fc_t*, int);
template complex_d long_inner_product(const complex_d*, const complex_d*, int);

} // namespace gr::emmp
#endif
