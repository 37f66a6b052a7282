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

//! The same for a chirp whose frequency hardly moves in a run of vectors. Each vector is then the
//! run's middle one, turned by a number.
class slow_oscillator
{
public:
    static constexpr int vectors = 16, run = vectors * width;

    static bool suits(chirp shape, int count)
    {
        constexpr double most_error = 2e-5; // turns, in the corners of a run
        return count >= 2 * run && std::abs(shape.rate) * run * width / 4 < most_error;
    }

    slow_oscillator(chirp shape, double first) : d_shape(shape), d_middle(first + (run - 1) / 2.0)
    {
    }

    HWY_INLINE cvec next()
    {
        if (d_next == vectors)
            start_run();
        const cvec turn{all(d_turns_re[d_next]), all(d_turns_im[d_next])};
        ++d_next;
        return mul(d_lanes, turn);
    }

private:
    HWY_INLINE void start_run()
    {
        const auto fraction = [](double turns) { return all(float(turns - std::floor(turns))); };
        const double frequency = d_shape.frequency + d_shape.rate * d_middle;
        const vec half_rate = all(float(d_shape.rate / 2));
        const double first_lane = (1 - width) / 2.0, first_vector = (1 - vectors) / 2.0 * width;
        const double phase = d_middle * (d_shape.frequency + d_shape.rate * d_middle / 2) +
                             frequency * (first_lane + first_vector);
        const vec lane = hn::Iota(floats, 0);
        d_lanes = phasor_of(hn::MulAdd(lane, fraction(frequency), fraction(phase)));
        for (int i = 0; i < vectors; i += width) {
            const vec index = lane + all(float(i));
            const vec t = hn::MulAdd(index, all(float(width)), all(float(first_vector)));
            const cvec turn =
                phasor_of(hn::MulAdd(index, fraction(frequency * width), half_rate * t * t));
            hn::StoreU(turn.re, floats, d_turns_re + i);
            hn::StoreU(turn.im, floats, d_turns_im + i);
        }
        d_middle += run;
        d_next = 0;
    }

    chirp d_shape;
    double d_middle;
    cvec d_lanes = czero();
    float d_turns_re[vectors]{}, d_turns_im[vectors]{};
    int d_next = vectors;
};

//! Calls `use` with the oscillator that suits a stretch of `count` samples.
template <class Use>
HWY_INLINE auto with_oscillator(chirp c, int count, const Use& use)
{
    const double first = -(count - 1) / 2.0;
    return slow_oscillator::suits(c, count) ? use(slow_oscillator(c, first))
                                            : use(oscillator(c, first));
}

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

template <int Terms, class Oscillator>
float project_on(Oscillator wave, const cfloat* x, int count, amplitude_terms& sums)
{
    const gram_polynomials<Terms> polynomials(count);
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
    return with_oscillator(c, count, [&](auto wave) HWY_ATTR {
        return terms == 1   ? project_on<1>(wave, x, count, sums)
               : terms == 3 ? project_on<3>(wave, x, count, sums)
                            : project_on<max_terms>(wave, x, count, sums);
    });
}

template <int Terms, class Oscillator>
void subtract_with(
    Oscillator wave, cfloat* x, int count, const amplitude_terms& amplitude, bool is_real)
{
    const gram_polynomials<Terms> polynomials(count);
    vec t = hn::Iota(floats, 0) - all(float(count - 1) / 2), values[Terms];
    for (int at = 0; at < count; at += width, t = t + all(float(width))) {
        polynomials.evaluate(t, values);
        cvec sum = czero();
        for (int k = 0; k < Terms; ++k)
            sum = add(sum, scale(all(amplitude[k]), values[k]));
        const cvec sample = load_samples(x + at);
        const cvec rest =
            sub_mul(sample, choose(t < all(float(count) / 2), sum, czero()), wave.next());
        hn::StoreInterleaved2(rest.re, is_real ? sample.im : rest.im, floats,
                              reinterpret_cast<float*>(x + at));
    }
}

void subtract(
    cfloat* x, int count, chirp c, int terms, const amplitude_terms& amplitude, bool is_real)
{
    with_oscillator(c, count, [&](auto wave) HWY_ATTR {
        if (terms == 2)
            subtract_with<2>(wave, x, count, amplitude, is_real);
        else
            subtract_with<max_terms>(wave, x, count, amplitude, is_real);
    });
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

void subtract(
    cfloat* x, int count, chirp c, int terms, const amplitude_terms& amplitude, bool is_real)
{
    HWY_DYNAMIC_DISPATCH(subtract)(x, count, c, terms, amplitude, is_real);
}

void squared_errors(
    const cfloat* x, int count, float first, chirp c, cfloat amplitude, float* errors)
{
    HWY_DYNAMIC_DISPATCH(squared_errors)(x, count, first, c, amplitude, errors);
}

} // namespace gr::emmp::kernels
#endif
