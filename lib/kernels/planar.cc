// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/planar.h"

#include "math/targets.h"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/planar.cc"
#include <hwy/foreach_target.h>

#include "kernels/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE {
namespace lanes {

//! Reads no more than `available` samples; zeros follow them.
HWY_INLINE cvec load_samples(const cfloat* from, int available)
{
    cvec value;
    if (available >= width) {
        hn::LoadInterleaved2(floats, reinterpret_cast<const float*>(from), value.re, value.im);
    } else {
        std::array<cfloat, width> rest{};
        std::copy_n(from, available, rest.begin());
        hn::LoadInterleaved2(floats, reinterpret_cast<float*>(rest.data()), value.re, value.im);
    }
    return value;
}

HWY_INLINE cvec load_first(planar from, int available)
{
    return available >= width ? load(from)
                              : choose(hn::FirstN(floats, available), load(from), czero());
}

//! The sum of the lanes of each of four vectors.
HWY_INLINE std::array<float, 4> totals(vec a, vec b, vec c, vec d)
{
#if HWY_TARGET == HWY_SCALAR
    return {total(a), total(b), total(c), total(d)};
#else
    const auto fold = [](vec x, vec y) HWY_ATTR {
        return hn::InterleaveLower(floats, x, y) + hn::InterleaveUpper(floats, x, y);
    };
    std::array<float, 4> sums;
    hn::StoreU(add_blocks(floats, fold(fold(a, c), fold(b, d))), hn::Full128<float>(), sums.data());
    return sums;
#endif
}

template <class Value>
HWY_INLINE Value load_as(planar from, int index)
{
    if constexpr (std::is_same_v<Value, vec>)
        return hn::LoadU(floats, from.re + index);
    else
        return load(from + index);
}

template <class Value, int Lags>
HWY_INLINE void correlate_lags(planar a, planar b, int first_lag, int count, cfloat* out)
{
    cvec sums[Lags];
    for (cvec& sum : sums)
        sum = czero();
    for (int n = 0; n < count; n += width) {
        const cvec value = load_first(a + n, count - n);
#pragma GCC unroll 5
        for (int lag = 0; lag < Lags; ++lag)
            sums[lag] = add_mul_conj(sums[lag], value, load_as<Value>(b, n - first_lag - lag));
    }
#pragma GCC unroll 4
    for (int lag = 0; lag < Lags; lag += 2) {
        const cvec next = sums[std::min(lag + 1, Lags - 1)];
        const std::array<float, 4> parts = totals(sums[lag].re, sums[lag].im, next.re, next.im);
        std::copy_n(parts.begin(), lag + 1 < Lags ? 4 : 2,
                    reinterpret_cast<float*>(out + first_lag + lag));
    }
}

template <class Value>
void correlate_all(planar a, planar b, int count, int lags, cfloat* out)
{
    int lag = 0;
    for (; lag + 4 <= lags && lag + 5 != lags; lag += 4)
        correlate_lags<Value, 4>(a, b, lag, count, out);
    if (lags - lag == 5)
        correlate_lags<Value, 5>(a, b, lag, count, out);
    else if (lags - lag == 3)
        correlate_lags<Value, 3>(a, b, lag, count, out);
    else if (lags - lag == 2)
        correlate_lags<Value, 2>(a, b, lag, count, out);
    else if (lags - lag == 1)
        correlate_lags<Value, 1>(a, b, lag, count, out);
}

template <class Value, bool Sloped>
void convolve_all(planar from,
                  planar in,
                  const cfloat* taps,
                  int num_taps,
                  int count,
                  planar out,
                  const cfloat* slopes,
                  float centre)
{
    // With four sums the processor would wait for each; so the spare four take the imaginary parts.
    constexpr bool split = !Sloped && std::is_same_v<Value, cvec>;
    for (int n = 0; n < count; n += 2 * width) {
        cvec low = czero(), high = czero(), low_drift = czero(), high_drift = czero();
        for (int i = 0; i < num_taps; ++i) {
            const Value early = load_as<Value>(in, n - i), late = load_as<Value>(in, n + width - i);
            if constexpr (split) {
                low = sub_mul(low, all(taps[i]), early.re);
                high = sub_mul(high, all(taps[i]), late.re);
                low_drift = sub_mul(low_drift, all(taps[i]), early.im);
                high_drift = sub_mul(high_drift, all(taps[i]), late.im);
                continue;
            }
            low = sub_mul(low, all(taps[i]), early);
            high = sub_mul(high, all(taps[i]), late);
            if constexpr (Sloped) {
                low_drift = sub_mul(low_drift, all(slopes[i]), early);
                high_drift = sub_mul(high_drift, all(slopes[i]), late);
            }
        }
        if constexpr (split) {
            low = {low.re - low_drift.im, low.im + low_drift.re};
            high = {high.re - high_drift.im, high.im + high_drift.re};
        }
        if constexpr (Sloped) {
            const vec time = hn::Iota(floats, 0) + all(static_cast<float>(n) - centre);
            low = add_scaled(low, low_drift, time);
            high = add_scaled(high, high_drift, time + all(static_cast<float>(width)));
        }
        low = from.re ? add(load(from + n), low) : sub(czero(), low);
        high = from.re ? add(load(from + (n + width)), high) : sub(czero(), high);
        store(low, out + n);
        store(high, out + (n + width));
    }
}

} // namespace lanes

sample_survey survey_samples(const cfloat* samples, int count)
{
    using namespace lanes;
    constexpr int run = 256; // summed in float
    sample_survey result;
    for (int begin = 0; begin < count; begin += run) {
        cvec sum = czero();
        vec energy = zero();
        for (int n = begin; n < std::min(count, begin + run); n += width) {
            const cvec value = load_samples(samples + n, count - n);
            const vec power = norm(value);
            const mask usable = power < all(1e30F);
            sum = add(sum, choose(usable, value, czero()));
            energy += hn::IfThenElseZero(usable, power);
            result.unusable += width - static_cast<int>(hn::CountTrue(floats, usable));
        }
        result.sum += std::complex<double>(total(sum.re), total(sum.im));
        result.energy += total(energy);
    }
    return result;
}

int blank_samples(const cfloat* in, int count, cfloat offset, float gain, float limit, planar out)
{
    using namespace lanes;
    int blanked = 0;
    for (int n = 0; n < count; n += width) {
        const cvec value = scale(sub(load_samples(in + n, count - n), all(offset)), all(gain));
        const mask usable = norm(value) < all(limit);
        store(choose(usable, value, czero()), out + n);
        if (!hn::AllTrue(floats, usable))
            blanked += static_cast<int>(
                hn::CountTrue(floats, hn::AndNot(usable, hn::FirstN(floats, count - n))));
    }
    return blanked;
}

void interpolate_samples(
    const polyphase_bank& bank, planar in, const float* times, int count, planar out)
{
    using namespace lanes;
    constexpr int run = 128; // whose places are found first, so that no filter waits for its own
    const int length = bank.length;
    std::array<int32_t, run> starts, filters;
    for (int first = 0; first < count; first += run) {
        const int some = std::min(run, count - first);
        for (int n = 0; n < (some + 3) / 4 * 4; n += width) {
            // Lanes past the end read the first sample.
            const vec time = hn::IfThenElseZero(hn::FirstN(floats, std::max(0, some - n)),
                                                hn::LoadU(floats, times + first + n));
            const ivec whole = hn::ConvertTo(ints, time);
            const vec phase =
                (time - hn::ConvertTo(floats, whole)) * all(static_cast<float>(bank.phases));
            hn::StoreU(whole, ints, &starts[n]);
            hn::StoreU(hn::NearestInt(phase) * hn::Set(ints, length), ints, &filters[n]);
        }
        for (int n = 0; n < some; n += 4) {
            cvec sums[4];
#pragma GCC unroll 4
            for (int j = 0; j < 4; ++j) {
                const planar from = in + starts[n + j];
                const float* taps = bank.taps + filters[n + j];
                sums[j] = scale(load(from), hn::LoadU(floats, taps));
                for (int i = width; i < length; i += width)
                    sums[j] = add_scaled(sums[j], load(from + i), hn::LoadU(floats, taps + i));
            }
            const auto re = totals(sums[0].re, sums[1].re, sums[2].re, sums[3].re);
            const auto im = totals(sums[0].im, sums[1].im, sums[2].im, sums[3].im);
            std::copy(re.begin(), re.end(), out.re + first + n);
            std::copy(im.begin(), im.end(), out.im + first + n);
        }
    }
}

void phasor_samples(const float* phase, float fraction, int count, planar out)
{
    using namespace lanes;
    for (int n = 0; n < count; n += width) {
        const vec now = hn::LoadU(floats, phase + n), next = hn::LoadU(floats, phase + n + 1);
        const vec turns = hn::MulAdd(next - now, all(fraction), now) * all(0.15915494F);
        // Polynomials for half the angle, good to 6e-7 up to pi / 2; then the square.
        const vec x = turns - hn::Round(turns), xx = x * x;
        vec sine = all(-0.55460885F), cosine = all(0.22003005F);
        for (const float term : {2.5418871F, -5.1671413F, 3.1415820F})
            sine = hn::MulAdd(sine, xx, all(term));
        for (const float term : {-1.3320681F, 4.0584473F, -4.9347953F, 1.F})
            cosine = hn::MulAdd(cosine, xx, all(term));
        const cvec half{cosine, sine * x};
        store(mul(half, half), out + n);
    }
}

void derotate_samples(planar in, cfloat offset, planar carrier, int count, planar out)
{
    using namespace lanes;
    for (int n = 0; n < count; n += width)
        store(mul(sub(load(in + n), all(offset)), conj(load(carrier + n))), out + n);
}

void convolve_samples(planar from,
                      planar in,
                      const cfloat* taps,
                      int num_taps,
                      int count,
                      planar out,
                      const cfloat* slopes,
                      float centre)
{
    using namespace lanes;
    const auto run = in.im    ? (slopes ? convolve_all<cvec, true> : convolve_all<cvec, false>)
                     : slopes ? convolve_all<vec, true>
                              : convolve_all<vec, false>;
    run(from, in, taps, num_taps, count, out, slopes, centre);
}

void correlate_samples(planar a, planar b, int count, int lags, cfloat* out)
{
    using namespace lanes;
    (b.im ? correlate_all<cvec> : correlate_all<vec>)(a, b, count, lags, out);
}

void combine_samples(
    planar in, int stride, const cfloat* weights, int num_weights, int count, float* out)
{
    using namespace lanes;
    for (int n = 0; n < count; n += 2 * width) {
        cvec sums[2] = {czero(), czero()};
        for (int i = 0; i < num_weights; ++i)
            for (int half = 0; half < 2; ++half)
                sums[half] = sub_mul(sums[half], all(weights[i]),
                                     load(in + (i * stride + n + half * width)));
        for (int half = 0, at = n; half < 2 && at < count; ++half, at += width)
            hn::StoreU(hn::LoadU(floats, out + at) +
                           hn::IfThenElseZero(hn::FirstN(floats, count - at), norm(sums[half])),
                       floats, out + at);
    }
}

float sum_values(const float* values, int count)
{
    using namespace lanes;
    vec sum = zero();
    for (int n = 0; n < count; n += width)
        sum += hn::IfThenElseZero(hn::FirstN(floats, count - n), hn::LoadU(floats, values + n));
    return total(sum);
}

tally tally_values(const float* values, int count)
{
    using namespace lanes;
    vec sum = zero();
    int n = 0, found = 0;
    for (; n + width <= count; n += width) {
        const vec value = hn::LoadU(floats, values + n);
        sum += hn::Max(value, zero());
        found += static_cast<int>(hn::CountTrue(floats, value >= zero()));
    }
    tally result{total(sum), found};
    for (; n < count; ++n)
        result = {result.sum + std::max(values[n], 0.F), result.count + (values[n] >= 0 ? 1 : 0)};
    return result;
}

void scale_samples(planar in, const float* weights, int count, planar out)
{
    using namespace lanes;
    for (int n = 0; n < count; n += width)
        store(scale(load(in + n), hn::LoadU(floats, weights + n)), out + n);
}

residual_sums weigh_samples(planar samples,
                            planar residual,
                            planar carrier,
                            const float* weights,
                            int count,
                            const row_terms& rows,
                            bool adding)
{
    using namespace lanes;
    cvec offset = czero();
    vec energy = zero(), peak = zero();
    for (int n = 0; n < count; n += width) {
        const auto put = [&](vec value, float* to) HWY_ATTR {
            hn::StoreU(adding ? value + hn::LoadU(floats, to + n) : value, floats, to + n);
        };
        cvec error = load_first(residual + n, count - n);
        const cvec signal = sub(load(samples + n), error);
        const vec misfit = norm(error);
        const vec weight = weights ? hn::LoadU(floats, weights + n) : all(1.F);
        if (weights)
            store(error = scale(error, weight), residual + n);
        put(misfit, rows.misfit);
        put(mul(error, conj(signal)).im, rows.phase_gradient);
        put(weight * norm(signal), rows.signal_power);
        offset = add(offset, mul(error, load(carrier + n)));
        energy = hn::MulAdd(weight, misfit, energy);
        peak = hn::Max(peak, misfit);
    }
    const std::array<float, 4> sums = totals(offset.re, offset.im, energy, energy);
    return {{sums[0], sums[1]}, sums[2], hn::GetLane(hn::MaxOfLanes(floats, peak))};
}

} // namespace gr::emmp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp {

HWY_EXPORT(survey_samples);
HWY_EXPORT(blank_samples);
HWY_EXPORT(interpolate_samples);
HWY_EXPORT(phasor_samples);
HWY_EXPORT(derotate_samples);
HWY_EXPORT(convolve_samples);
HWY_EXPORT(correlate_samples);
HWY_EXPORT(combine_samples);
HWY_EXPORT(sum_values);
HWY_EXPORT(tally_values);
HWY_EXPORT(scale_samples);
HWY_EXPORT(weigh_samples);

void planar::clear(int64_t count) const
{
    std::fill_n(re, count, 0.F);
    std::fill_n(im, count, 0.F);
}

void planar::copy_to(planar to, int64_t count) const
{
    std::copy_n(re, count, to.re);
    std::copy_n(im, count, to.im);
}

void interleave(planar in, float gain, int count, cfloat* out)
{
    auto* parts = reinterpret_cast<float*>(out);
    for (int64_t n = 0; n < count; ++n) {
        parts[2 * n] = in.re[n] * gain;
        parts[2 * n + 1] = in.im[n] * gain;
    }
}

sample_survey survey(const cfloat* samples, int count)
{
    return HWY_DYNAMIC_DISPATCH(survey_samples)(samples, count);
}

int scale_and_blank(const cfloat* in, int count, cfloat offset, float gain, float limit, planar out)
{
    return HWY_DYNAMIC_DISPATCH(blank_samples)(in, count, offset, gain, limit, out);
}

void interpolate(const polyphase_bank& bank, planar in, const float* times, int count, planar out)
{
    HWY_DYNAMIC_DISPATCH(interpolate_samples)(bank, in, times, count, out);
}

void phasors(const float* phase, float fraction, int count, planar out)
{
    HWY_DYNAMIC_DISPATCH(phasor_samples)(phase, fraction, count, out);
}

void derotate(planar in, cfloat offset, planar carrier, int count, planar out)
{
    HWY_DYNAMIC_DISPATCH(derotate_samples)(in, offset, carrier, count, out);
}

void convolve(planar in, const cfloat* taps, int num_taps, int count, planar out)
{
    subtract_convolved({}, in, taps, num_taps, count, out);
}

void subtract_convolved(planar from,
                        planar in,
                        const cfloat* taps,
                        int num_taps,
                        int count,
                        planar out,
                        const cfloat* slopes,
                        float centre)
{
    HWY_DYNAMIC_DISPATCH(convolve_samples)(from, in, taps, num_taps, count, out, slopes, centre);
}

void correlate(planar a, planar b, int count, int lags, cfloat* out)
{
    HWY_DYNAMIC_DISPATCH(correlate_samples)(a, b, count, lags, out);
}

void add_combined_power(
    planar in, int stride, const cfloat* weights, int num_weights, int count, float* out)
{
    HWY_DYNAMIC_DISPATCH(combine_samples)(in, stride, weights, num_weights, count, out);
}

float energy(planar signal, int count)
{
    cfloat result;
    correlate(signal, signal, count, 1, &result);
    return result.real();
}

float sum(const float* values, int count)
{
    return HWY_DYNAMIC_DISPATCH(sum_values)(values, count);
}

tally sum_non_negative(const float* values, int count)
{
    return HWY_DYNAMIC_DISPATCH(tally_values)(values, count);
}

void weigh(planar in, const float* weights, int count, planar out)
{
    HWY_DYNAMIC_DISPATCH(scale_samples)(in, weights, count, out);
}

residual_sums weigh_residual(planar samples,
                             planar residual,
                             planar carrier,
                             const float* weights,
                             int count,
                             const row_terms& rows,
                             bool add)
{
    return HWY_DYNAMIC_DISPATCH(weigh_samples)(samples, residual, carrier, weights, count, rows,
                                               add);
}

} // namespace gr::emmp
#endif
