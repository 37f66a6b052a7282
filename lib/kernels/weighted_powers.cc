// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/weighted_powers.h"

#include "math/targets.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/weighted_powers.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

float weighted_powers(
    const std::complex<float>* x, const float* weights, int count, bool add, float* scores)
{
    constexpr hn::CappedTag<float, 16> floats;
    constexpr int width = hn::MaxLanes(floats);
    const auto zero = hn::Zero(floats);
    auto highest = zero;
    int k = 0;
    for (; k + width <= count; k += width) {
        auto re = zero, im = zero;
        hn::LoadInterleaved2(floats, reinterpret_cast<const float*>(x + k), re, im);
        const auto score = hn::MulAdd(hn::MulAdd(re, re, im * im), hn::LoadU(floats, weights + k),
                                      add ? hn::LoadU(floats, scores + k) : zero);
        hn::StoreU(score, floats, scores + k);
        highest = hn::Max(highest, score);
    }
    float result = hn::GetLane(hn::MaxOfLanes(floats, highest));
    for (; k < count; ++k) {
        scores[k] = weights[k] * std::norm(x[k]) + (add ? scores[k] : 0);
        result = std::max(result, scores[k]);
    }
    return result;
}

} // namespace gr::emmp::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp::kernels {

HWY_EXPORT(weighted_powers);

float weighted_powers(
    const std::complex<float>* x, const float* weights, int count, bool add, float* scores)
{
    return HWY_DYNAMIC_DISPATCH(weighted_powers)(x, weights, count, add, scores);
}

} // namespace gr::emmp::kernels
#endif
