// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/chirps.h"

#include "math/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/chirps.cc"
#include <hwy/foreach_target.h>

#include "kernels/complex_lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::kernels::HWY_NAMESPACE {
using namespace gr::emmp::HWY_NAMESPACE::lanes;

HWY_INLINE cvec load_samples(const cfloat* from)
{
    cvec x;
    hn::LoadInterleaved2(floats, reinterpret_cast<const float*>(from), x.re, x.im);
    return x;
}

//! By Taylor's series for half the angle, to 1e-5.
HWY_INLINE cvec phasor_of(vec turns)
{
    const vec half = (turns - hn::Round(turns)) * all(float(M_PI));
    const vec square = half * half;
    vec sine = all(1.F / 362880), cosine = all(-1.F / 3628800);
    for (const float term : {-1.F / 5040, 1.F / 120, -1.F / 6, 1.F})
        sine = hn::MulAdd(sine, square, all(term));
    for (const float term : {1.F / 40320, -1.F / 720, 1.F / 24, -1.F / 2, 1.F})
        cosine = hn::MulAdd(cosine, square, all(term));
    sine = sine * half;
    return {hn::NegMulAdd(sine + sine, sine, all(1.F)), (sine + sine) * cosine};
}

//! A chirp's values, one vector after another. Its phase is set anew in double precision every few
//! hundred samples, so that a float's rounding does not grow with the length.
class oscillator
{
public:
    oscillator(chirp shape, double first) : d_shape(shape), d_time(first) {}

    HWY_INLINE cvec next()
    {
        constexpr int run = 256;
        if (d_left == 0) {
            const double turns = d_time * (d_shape.frequency + d_shape.rate * d_time / 2);
            const double frequency = d_shape.frequency + d_shape.rate * d_time;
            d_phase = float(turns - double(int64_t(turns)));
            d_frequency = float(frequency - double(int64_t(frequency)));
            d_time += run;
            d_left = run;
        }
        const vec t = hn::Iota(floats, 0) + all(float(run - d_left));
        d_left -= width;
        const vec mean = hn::MulAdd(t, all(float(d_shape.rate / 2)), all(d_frequency));
        return phasor_of(hn::MulAdd(t, mean, all(d_phase)));
    }

private:
    chirp d_shape;
    double d_time;
    float d_phase = 0, d_frequency = 0;
    int d_left = 0;
};

template <int Terms>
struct gram_polynomials {
    explicit gram_polynomials(int count) : step(2.F / float(count))
    {
        for (int k = 0; k < Terms; ++k)
            beta[k] = gram_beta(k, count);
    }

    HWY_INLINE void evaluate(vec t, vec* values) const
    {
        values[0] = all(1.F);
        for (int k = 1; k < Terms; ++k)
            values[k] =
                k == 1 ? t * all(step)
                       : hn::NegMulAdd(all(beta[k - 1]), values[k - 2], values[1] * values[k - 1]);
    }

    float step;
    float beta[Terms];
};

template <int Terms>
float project_on(const cfloat* x, int count, chirp c, amplitude_terms& sums)
{
    const gram_polynomials<Terms> polynomials(count);
    oscillator wave(c, -(count - 1) / 2.0);
    cvec totals[Terms];
    for (cvec& sum : totals)
        sum = czero();
    vec energy = zero(), t = hn::Iota(floats, 0) - all(float(count - 1) / 2), values[Terms];
    for (int at = 0; at < count; at += width, t = t + all(float(width))) {
        const cvec sample = choose(t < all(float(count) / 2), load_samples(x + at), czero());
        const cvec turned = mul(sample, conj(wave.next()));
        energy = energy + norm(sample);
        polynomials.evaluate(t, values);
        for (int k = 0; k < Terms; ++k)
            totals[k] = add(totals[k], scale(turned, values[k]));
    }
    for (int k = 0; k < Terms; ++k)
        sums[k] = {total(totals[k].re), total(totals[k].im)};
    return total(energy);
}

float project(const cfloat* x, int count, chirp c, int terms, amplitude_terms& sums)
{
    return terms == 1   ? project_on<1>(x, count, c, sums)
           : terms == 3 ? project_on<3>(x, count, c, sums)
                        : project_on<max_terms>(x, count, c, sums);
}

template <int Terms>
void subtract_with(cfloat* x, int count, chirp c, const amplitude_terms& amplitude)
{
    const gram_polynomials<Terms> polynomials(count);
    oscillator wave(c, -(count - 1) / 2.0);
    vec t = hn::Iota(floats, 0) - all(float(count - 1) / 2), values[Terms];
    for (int at = 0; at < count; at += width, t = t + all(float(width))) {
        polynomials.evaluate(t, values);
        cvec sum = czero();
        for (int k = 0; k < Terms; ++k)
            sum = add(sum, scale(all(amplitude[k]), values[k]));
        const cvec rest = sub_mul(load_samples(x + at),
                                  choose(t < all(float(count) / 2), sum, czero()), wave.next());
        hn::StoreInterleaved2(rest.re, rest.im, floats, reinterpret_cast<float*>(x + at));
    }
}

void subtract(cfloat* x, int count, chirp c, int terms, const amplitude_terms& amplitude)
{
    if (terms == 2)
        subtract_with<2>(x, count, c, amplitude);
    else
        subtract_with<max_terms>(x, count, c, amplitude);
}

void squared_errors(
    const cfloat* x, int count, float first, chirp c, cfloat amplitude, float* errors)
{
    oscillator wave(c, first);
    for (int at = 0; at < count; at += width)
        hn::StoreU(norm(sub_mul(load_samples(x + at), all(amplitude), wave.next())), floats,
                   errors + at);
}

} // namespace gr::emmp::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp::kernels {

HWY_EXPORT(project);
HWY_EXPORT(subtract);
HWY_EXPORT(squared_errors);

float project(const cfloat* x, int count, chirp c, int terms, amplitude_terms& sums)
{
    return HWY_DYNAMIC_DISPATCH(project)(x, count, c, terms, sums);
}

void subtract(cfloat* x, int count, chirp c, int terms, const amplitude_terms& amplitude)
{
    HWY_DYNAMIC_DISPATCH(subtract)(x, count, c, terms, amplitude);
}

void squared_errors(
    const cfloat* x, int count, float first, chirp c, cfloat amplitude, float* errors)
{
    HWY_DYNAMIC_DISPATCH(squared_errors)(x, count, first, c, amplitude, errors);
}

} // namespace gr::emmp::kernels
#endif
