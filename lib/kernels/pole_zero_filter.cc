// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/pole_zero_filter.h"

#include "math/targets.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/pole_zero_filter.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

constexpr int width = pole_zero_filter<double>::block_doubles;

//! A block of outputs, summed over rows in enough independent chains to hide the adder's latency.
class block_sum
{
public:
    block_sum()
    {
        for (auto& sum : d_sums)
            sum = hn::Zero(d);
    }

    //! Adds weights[i] times row i, for a multiple of 4 rows; returns the row after them.
    HWY_INLINE const double* add(const double* weights, int count, const double* row)
    {
        for (int i = 0; i < count; i += chains, row += chains * width) {
#pragma GCC unroll 16
            for (int v = 0; v < chains * vectors; ++v)
                d_sums[v] = hn::MulAdd(hn::Set(d, weights[i + v / vectors]),
                                       hn::LoadU(d, row + v * lanes), d_sums[v]);
        }
        return row;
    }

    HWY_INLINE void store(double* to)
    {
#pragma GCC unroll 16
        for (int v = chains * vectors - 1; v >= vectors; --v)
            d_sums[v - vectors] += d_sums[v];
#pragma GCC unroll 16
        for (int v = 0; v < vectors; ++v)
            hn::StoreU(d_sums[v], d, to + v * lanes);
    }

private:
    static constexpr hn::CappedTag<double, 8> d{};
    static constexpr int lanes = hn::MaxLanes(d);
    static constexpr int vectors = width / lanes;
    static constexpr int chains = std::max(1, 8 / vectors);
    hn::Vec<hn::CappedTag<double, 8>> d_sums[chains * vectors];
};

void run_blocks(const double* rows, int memory, const double* x, double* y, int blocks)
{
    for (int n = 0; n < blocks; ++n, x += width, y += width) {
        block_sum sum;
        sum.add(y - memory, memory, sum.add(x - memory, memory + width, rows));
        sum.store(y);
    }
}

int widen_floats(const float* from, double* to, int count, float limit)
{
    const hn::ScalableTag<double> wide;
    const hn::Rebind<float, decltype(wide)> half;
    const int lanes = static_cast<int>(hn::Lanes(wide));
    int i = 0;
    for (; i + lanes <= count; i += lanes) {
        const auto values = hn::PromoteTo(wide, hn::LoadU(half, from + i));
        if (!hn::AllTrue(wide, hn::Abs(values) <= hn::Set(wide, limit)))
            break;
        hn::StoreU(values, wide, to + i);
    }
    for (; i < count && std::abs(from[i]) <= limit; ++i)
        to[i] = from[i];
    return i;
}

void narrow_doubles(const double* from, float* to, int count)
{
    for (int i = 0; i < count; ++i) // the compiler vectorises it for each target
        to[i] = static_cast<float>(from[i]);
}

void mirror_doubles(const double* from, double* to, int count, double gain, bool complex)
{
    int i = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::ScalableTag<double> d;
    const int lanes = static_cast<int>(hn::Lanes(d));
    const auto gains = hn::OddEven(hn::Set(d, complex ? -gain : gain), hn::Set(d, gain));
    for (; i + lanes <= count; i += lanes) {
        const auto mirrored = hn::Reverse(d, hn::LoadU(d, from + count - lanes - i));
        hn::StoreU(gains * (complex ? hn::Reverse2(d, mirrored) : mirrored), d, to + i);
    }
#endif
    const int swap = complex ? 1 : 0;
    for (; i < count; ++i)
        to[i] = (i & swap ? -gain : gain) * from[(count - 1 - i) ^ swap];
}

} // namespace gr::emmp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp {

HWY_EXPORT(run_blocks);
HWY_EXPORT(widen_floats);
HWY_EXPORT(narrow_doubles);
HWY_EXPORT(mirror_doubles);

namespace {

template <class T>
constexpr int parts = sizeof(T) / sizeof(double);

} // namespace

template <class T>
void pole_zero_filter<T>::set_coefficients(const std::vector<T>& a, const std::vector<T>& b)
{
    const int order = static_cast<int>(a.size());
    constexpr int multiple = 4 / parts<T>;
    d_memory = (order + multiple - 1) / multiple * multiple;
    d_rows.resize((2 * d_memory + block) * block_doubles);

    T* row = d_rows.data();
    std::array<T, block> drive; // what a 1 at position `at` feeds into the recursion
    for (int at = -d_memory; at < block; ++at) {
        for (int k = 0, lag = -at; k < block; ++k, ++lag)
            drive[k] = lag == 0 ? T{1} : lag > 0 && lag <= order ? -a[lag - 1] : T{};
        row = tabulate(row, drive.data(), b);
    }
    for (int at = -d_memory; at < 0; ++at) {
        for (int k = 0, lag = -at; k < block; ++k, ++lag)
            drive[k] = lag <= order ? b[lag - 1] : T{};
        row = tabulate(row, drive.data(), b);
    }
}

//! Runs `response` through the poles, and writes it as the rows of a real and an imaginary part.
template <class T>
T* pole_zero_filter<T>::tabulate(T* row, T* response, const std::vector<T>& b)
{
    for (int k = 1; k < block; ++k)
        for (int lag = std::min(k, static_cast<int>(b.size())); lag >= 1; --lag)
            response[k] += b[lag - 1] * response[k - lag];
    row = std::copy_n(response, block, row);
    if constexpr (parts<T> == 2)
        row = std::transform(response, response + block, row, [](T value) {
            return T{-value.imag(), value.real()};
        });
    return row;
}

template <class T>
void pole_zero_filter<T>::run(T* x, T* y, int count) const
{
    const int blocks = (count + block - 1) / block;
    std::fill(x + count, x + blocks * block, T{});
    HWY_DYNAMIC_DISPATCH(run_blocks)
    (reinterpret_cast<const double*>(d_rows.data()), d_memory * parts<T>,
     reinterpret_cast<const double*>(x), reinterpret_cast<double*>(y), blocks);
}

template class pole_zero_filter<double>;
template class pole_zero_filter<std::complex<double>>;

int widen_while_within(const float* from, double* to, int count, float limit)
{
    return HWY_DYNAMIC_DISPATCH(widen_floats)(from, to, count, limit);
}

void narrow(const double* from, float* to, int count)
{
    HWY_DYNAMIC_DISPATCH(narrow_doubles)(from, to, count);
}

template <class T>
void mirror_conjugate(const T* from, T* to, int count, double gain)
{
    HWY_DYNAMIC_DISPATCH(mirror_doubles)
    (reinterpret_cast<const double*>(from), reinterpret_cast<double*>(to), count * parts<T>, gain,
     parts<T> == 2);
}

template void mirror_conjugate(const double*, double*, int, double);
template void mirror_conjugate(const std::complex<double>*, std::complex<double>*, int, double);

} // namespace gr::emmp
#endif
