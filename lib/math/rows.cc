// SPDX-License-Identifier: GPL-3.0-or-later
#include "math/rows.h"

#include "math/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "math/rows.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

//! `Width` vectors of y, which stay in registers meanwhile.
template <int Width, class T>
HWY_INLINE void
subtract_block(T* y, const T* rows, size_t row_stride, const T* weights, size_t stride, int count)
{
    using real = real_of<T>;
    const hn::ScalableTag<real> d;
    const size_t lanes = hn::Lanes(d);
    auto* parts = reinterpret_cast<real*>(y);
    decltype(hn::Zero(d)) straight[Width], crossed[Width];
    for (int v = 0; v < Width; ++v) {
        straight[v] = hn::LoadU(d, parts + v * lanes);
        crossed[v] = hn::Zero(d);
    }
    for (int k = 0; k < count; ++k, rows += row_stride, weights += stride)
        for (int v = 0; v < Width; ++v) {
            const auto x = hn::LoadU(d, reinterpret_cast<const real*>(rows) + v * lanes);
            straight[v] = hn::NegMulAdd(x, hn::Set(d, std::real(*weights)), straight[v]);
            if constexpr (!std::is_same_v<T, real>)
                crossed[v] = hn::MulAdd(x, hn::Set(d, weights->imag()), crossed[v]);
        }
    for (int v = 0; v < Width; ++v) {
#if HWY_TARGET != HWY_SCALAR
        if constexpr (!std::is_same_v<T, real>) {
            const auto swapped = hn::Reverse2(d, crossed[v]);
            straight[v] = straight[v] + hn::OddEven(swapped, hn::Neg(swapped));
        }
#endif
        hn::StoreU(straight[v], d, parts + v * lanes);
    }
}

template <class T>
HWY_INLINE void subtract_all(
    T* y, int length, const T* rows, size_t row_stride, const T* weights, size_t stride, int count)
{
#if HWY_TARGET == HWY_SCALAR
    for (int k = 0; k < count; ++k) {
        const T weight = conjugate(weights[k * stride]);
        for (int i = 0; i < length; ++i)
            y[i] -= weight * rows[k * row_stride + i];
    }
#else
    const int step = static_cast<int>(hn::Lanes(hn::ScalableTag<uint8_t>()) / sizeof(T));
    int i = 0;
    for (; length - i > 3 * step; i += 4 * step)
        subtract_block<4>(y + i, rows + i, row_stride, weights, stride, count);
    if (length - i > 2 * step)
        subtract_block<3>(y + i, rows + i, row_stride, weights, stride, count);
    else if (length - i > step)
        subtract_block<2>(y + i, rows + i, row_stride, weights, stride, count);
    else if (length > i)
        subtract_block<1>(y + i, rows + i, row_stride, weights, stride, count);
#endif
}

template <class T>
bool factor_all(T* columns, size_t stride, int size, int rows, int band, real_of<T>* reciprocals)
{
    const hn::ScalableTag<real_of<T>> d;
    const int lanes = static_cast<int>(hn::Lanes(d));
    constexpr int parts = std::is_floating_point_v<T> ? 1 : 2;
    for (int j = 0; j < size; ++j) {
        T* own = columns + stride * j + j;
        const int length = std::min(rows - j, band + 1), count = std::min(j, band);
        const T* earlier = own - stride * count;
        subtract_all(own, length, earlier, stride, earlier, stride, count);
        const real_of<T> pivot = std::real(*own);
        if (!(pivot > 0) || !std::isfinite(pivot))
            return false;
        reciprocals[j] = std::sqrt(pivot) * (1 / pivot); // the two run side by side
        auto* values = reinterpret_cast<real_of<T>*>(own);
        for (int i = 0; i < parts * length; i += lanes)
            hn::StoreU(hn::LoadU(d, values + i) * hn::Set(d, reciprocals[j]), d, values + i);
    }
    return true;
}

// Highway 1.0 dispatches no templates.
// NOLINTBEGIN(bugprone-macro-parentheses): T is a type
#define EMMP_NAME(name, T)                                                                         \
    void name(T* y, int n, const T* rows, size_t apart, const T* weights, size_t step, int count)  \
    {                                                                                              \
        subtract_all(y, n, rows, apart, weights, step, count);                                     \
    }                                                                                              \
    bool name##_factor(T* columns, size_t stride, int size, int rows, int band,                    \
                       real_of<T>* reciprocals)                                                    \
    {                                                                                              \
        return factor_all(columns, stride, size, rows, band, reciprocals);                         \
    }
EMMP_NAME(float_rows, float)
EMMP_NAME(double_rows, double)
EMMP_NAME(complex_f_rows, std::complex<float>)
EMMP_NAME(complex_d_rows, complex_d)
#undef EMMP_NAME

} // namespace gr::emmp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp {

#define EMMP_DISPATCH(name, T)                                                                     \
    HWY_EXPORT(name);                                                                              \
    template <>                                                                                    \
    void subtract_rows(T* y, int n, const T* rows, size_t apart, const T* weights, size_t step,    \
                       int count)                                                                  \
    {                                                                                              \
        HWY_DYNAMIC_DISPATCH(name)(y, n, rows, apart, weights, step, count);                       \
    }                                                                                              \
    HWY_EXPORT(name##_factor);                                                                     \
    template <>                                                                                    \
    bool factor_columns(T* columns, size_t stride, int size, int rows, int band,                   \
                        real_of<T>* reciprocals)                                                   \
    {                                                                                              \
        return HWY_DYNAMIC_DISPATCH(name##_factor)(columns, stride, size, rows, band,              \
                                                   reciprocals);                                   \
    }
EMMP_DISPATCH(float_rows, float)
EMMP_DISPATCH(double_rows, double)
EMMP_DISPATCH(complex_f_rows, std::complex<float>)
EMMP_DISPATCH(complex_d_rows, complex_d)
// NOLINTEND(bugprone-macro-parentheses)

} // namespace gr::emmp
#endif
