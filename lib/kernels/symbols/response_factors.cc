// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/symbols/response_factors.h"

#include "math/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/symbols/response_factors.cc"
#include <hwy/foreach_target.h>

#include "kernels/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE {
namespace lanes {

//! Schur's recursion: `front` is the next column of the Toeplitz matrix's Cholesky factor.
template <class Value>
void factor_some(const response_spectrum& shape,
                 const cfloat* const* responses,
                 int count,
                 cfloat* factors)
{
    // A round of `span` steps that lowers s by less than this share is the last.
    constexpr float settled = 2e-3F;
    constexpr int most_rounds = 16;
    constexpr float rounding = 1e-6F; // of the spectrum's mean
    const int span = shape.span;
    cvec taps[max_span];
    Value front[max_span], back[max_span + 1];
    const Value none = narrow<Value>(czero());
    std::fill_n(front, span, none);
    for (int b = 0; b < shape.branches; ++b) {
        gather([&](int lane) { return responses[std::min(lane, count - 1)] + b * span; }, 2 * span,
               reinterpret_cast<vec*>(taps), 1);
        for (int lag = 0; lag < span; ++lag) {
            Value sum = none;
            for (int t = lag; t < span; ++t)
                sum = add_mul_conj(sum, taps[t], taps[t - lag]);
            front[lag] = add_scaled(front[lag], sum, all(1 / shape.noise_var));
        }
    }
    std::copy(front + 1, front + span, back);
    back[span - 1] = none;
    const vec least = hn::MulAdd(widen(front[0]).re, all(rounding), all(shape.prior));
    vec pivot = widen(front[0]).re + least;
    for (int round = 0; round < most_rounds; ++round) {
        const vec before = pivot;
        for (int step = 0; step < span; ++step) {
            const Value reflection = scale(back[0], all(1.F) / pivot);
            pivot = hn::Max(least, hn::NegMulAdd(norm(reflection), pivot, pivot));
            for (int i = 1; i < span; ++i) {
                const Value ahead = back[i];
                back[i - 1] = sub_mul(ahead, reflection, front[i]);
                front[i] = sub_mul_conj(front[i], ahead, reflection);
            }
        }
        if (hn::AllFalse(floats, pivot < before * all(1 - settled)))
            break;
    }
    for (int t = 0; t < span; ++t) {
        cvec value = t == 0 ? widen(pivot) : widen(front[t]);
        for (int lane = 0; lane < count; ++lane)
            factors[lane * span + t] = {*lane_of(&value.re, lane), *lane_of(&value.im, lane)};
    }
}

} // namespace lanes

void factor_in_lanes(const response_spectrum& shape,
                     const cfloat* const* responses,
                     int count,
                     cfloat* factors)
{
    using namespace lanes;
    for (int first = 0; first < count; first += width)
        (shape.real ? factor_some<vec> : factor_some<cvec>)(shape, responses + first,
                                                            std::min(width, count - first),
                                                            factors + first * shape.span);
}

} // namespace gr::emmp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp {

HWY_EXPORT(factor_in_lanes);

void factor_responses(const response_spectrum& shape,
                      const cfloat* const* responses,
                      int count,
                      cfloat* factors)
{
    HWY_DYNAMIC_DISPATCH(factor_in_lanes)(shape, responses, count, factors);
}

} // namespace gr::emmp
#endif
