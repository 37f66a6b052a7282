// SPDX-License-Identifier: GPL-3.0-or-later

// The Gaussian part of the symbols' posterior, as a banded matrix and its factor.
#if defined(EMMP_BANDED_MODEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef EMMP_BANDED_MODEL_INL_H
#undef EMMP_BANDED_MODEL_INL_H
#else
#define EMMP_BANDED_MODEL_INL_H
#endif

#include "kernels/symbols/symbol_lanes.h"
#include "kernels/symbols/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE::lanes {

//! Hands out pieces of a workspace.
class arena
{
public:
    explicit arena(float* memory) : d_next(memory) {}

    template <class T>
    T* take(int count)
    {
        T* piece = reinterpret_cast<T*>(d_next);
        d_next += count * (sizeof(T) / sizeof(float));
        return piece;
    }

private:
    float* d_next;
};

HWY_INLINE cvec unpack(ivec symbol)
{
    const vec step = all(packed_step / 65536);
    return {hn::ConvertTo(floats, symbol) * step,
            hn::ConvertTo(floats, hn::ShiftLeft<16>(symbol)) * step};
}

/*!
 * The samples give the symbols the message exp(-u^H G u + 2 Re(u^H z)), with G = H^H H / noise_var
 * and z = H^H y / noise_var. With a Gaussian site on each symbol, factor() finds
 * G + sites = L D L^H, which is the forward pass of the Kalman smoother in precision form.
 *
 * Symbols are numbered from the last one back. The pass that follows factor() then runs forward in
 * time, and sees a causal minimum-phase channel.
 *
 * `Memory` is the job's memory, or 0 to read it at run time.
 */
template <int Memory>
class banded_model
{
public:
    banded_model(const symbol_job& job, const symbol_lane* lanes, int count, arena& space)
        : size(job.rows + job.memory), d_memory(job.memory), d_rows(job.rows),
          d_varying(lanes[0].weights || lanes[0].slopes)
    {
        const int m = memory(), grams = (d_varying ? size : 2 * m + 1) * (m + 1);
        known = space.take<ivec>(size);
        d_matched = space.take<cvec>(size);
        d_gram = space.take<cvec>(grams);
        d_lower = space.take<cvec>((size + 2 * m) * m) + m * m;
        d_inverse = space.take<vec>(size + m) + m;
        d_forward = space.take<cvec>(size + m) + m;
        d_row = space.take<cvec>(m);
        std::fill_n(d_lower - m * m, m * m, czero());
        std::fill_n(d_lower + size * m, m * m, czero());
        std::fill_n(d_inverse - m, m, zero());
        std::fill_n(d_forward - m, m, czero());
        std::fill_n(d_matched, size, czero());
        std::fill_n(d_gram, grams, czero());

        gather_known(lanes, count);
        arena scratch = space;
        const branch one{scratch.take<cvec>(size + m) + m, scratch.take<vec>(size),
                         scratch.take<cvec>(m + 1), scratch.take<cvec>(m + 1),
                         scratch.take<cvec>(2 * m + 2)};
        const vec precision = all(1 / job.noise_var);
        const bool smooth = d_varying && !lanes[0].weights && d_rows > 2 * m + 2;
        cvec* curvature = scratch.take<cvec>(m + 1);
        std::fill_n(curvature, m + 1, czero());
        for (int b = 0; b < job.branches; ++b) {
            gather_branch(lanes, count, b, job.stride, one);
            if (!d_varying) {
                add_constant(one, precision);
            } else if (smooth) {
                add_varying(one, false, precision, 0, m + 1, true);
                add_varying(one, false, precision, m + 1, d_rows - m - 1, false);
                add_varying(one, false, precision, d_rows - m - 1, d_rows, true);
                add_curvature(one, precision, curvature);
            } else {
                add_varying(one, lanes[0].weights != nullptr, precision, 0, d_rows, true);
            }
        }
        if (smooth)
            fill_middle(curvature);
        if (job.symbols->is_real) { // only the real parts bear on real symbols
            for (int k = 0; k < size; ++k)
                d_matched[k].im = zero();
            for (int i = 0; i < grams; ++i)
                d_gram[i].im = zero();
        }
    }

    HWY_INLINE int memory() const { return Memory ? Memory : d_memory; }

    //! A symbol's precision if all others were known.
    HWY_INLINE vec matched_bound() const { return gram(size / 2)[0].re; }

    HWY_INLINE mask is_known(int k) const
    {
        return hn::RebindMask(floats, known[k] != hn::Set(ints, unknown_symbol));
    }

    //! site(k, precision, weighted_mean) gives the prior of a symbol that is not known.
    template <class Site>
    HWY_INLINE void factor(const Site& site)
    {
        const int m = memory();
        cvec fixed_row[Memory ? Memory : 1];
        cvec* HWY_RESTRICT row = Memory ? fixed_row : d_row; // L[k, k-1-l] D[k-1-l]
        for (int k = 0; k < size; ++k) {
            vec precision;
            cvec forward;
            site(k, precision, forward);
            const mask certain = is_known(k);
            precision = hn::IfThenElse(certain, all(1e12F), precision);
            forward =
                add(d_matched[k], choose(certain, scale(unpack(known[k]), precision), forward));

            const cvec* g = gram(k);
            vec pivot = g[0].re + precision;
#pragma GCC unroll 8
            for (int l = m - 1; l >= 0; --l) {
                const cvec* column = d_lower + (k - 1 - l) * m;
                cvec sum = g[l + 1];
#pragma GCC unroll 8
                for (int older = m - 1; older > l; --older)
                    sum = sub_mul_conj(sum, row[older], column[older - l - 1]);
                row[l] = sum;
                const cvec entry = scale(sum, d_inverse[k - 1 - l]);
                d_lower[k * m + l] = entry;
                pivot = hn::NegMulAdd(norm(sum), d_inverse[k - 1 - l], pivot);
                forward = sub_mul(forward, entry, d_forward[k - 1 - l]);
            }
            d_inverse[k] = all(1.F) / hn::Max(pivot, precision); // it is no less, but for rounding
            d_forward[k] = forward;
        }
    }

    // After factor(): given the symbols above it, symbol k has variance variance(k) and mean
    // centre(k) - sum_l u[k+1+l] conj(feedback(k, l)), for l = 0 .. memory - 1.
    HWY_INLINE vec variance(int k) const { return d_inverse[k]; }
    HWY_INLINE cvec centre(int k) const { return scale(d_forward[k], d_inverse[k]); }
    HWY_INLINE cvec feedback(int k, int l) const { return d_lower[(k + 1 + l) * memory() + l]; }

    const int size;
    ivec* known;

private:
    //! One branch of every lane.
    struct branch {
        cvec* samples;
        vec* weights;
        cvec* taps; //!< at the last row
        cvec* slopes;
        cvec* work;
    };

    //! G[k, k-l] for l = 0 .. memory. If nothing varies, only the rows at the two ends differ.
    HWY_INLINE cvec* gram(int k) const
    {
        const int m = memory();
        return d_gram + (d_varying    ? k
                         : k < d_rows ? std::min(k, m)
                                      : k - d_rows + m + 1) *
                            (m + 1);
    }

    void gather_known(const symbol_lane* lanes, int count)
    {
        const auto lane_at = [=](int lane) -> auto& { return lanes[std::min(lane, count - 1)]; };
        vec* last = reinterpret_cast<vec*>(known + size - 1);
        gather([&](int lane) { return lane_at(lane).symbols.known; }, size, last, -1);
        gather(
            [&](int lane) {
                return lane_at(lane).entry ? lane_at(lane).entry : lane_at(lane).symbols.known;
            },
            memory(), last, -1);
    }

    void
    gather_branch(const symbol_lane* lanes, int count, int b, int stride, const branch& to) const
    {
        const auto lane_at = [=](int lane) -> auto& { return lanes[std::min(lane, count - 1)]; };
        const int m = memory(), rows = d_rows, first = b * stride;
        std::fill_n(to.samples - m, m, czero());
        std::fill_n(to.samples + rows, m, czero());
        vec* last = reinterpret_cast<vec*>(to.samples + rows - 1);
        gather([&](int lane) { return lane_at(lane).samples.re + first; }, rows, last, -2);
        gather([&](int lane) { return lane_at(lane).samples.im + first; }, rows, last + 1, -2);
        if (lanes[0].weights)
            gather([&](int lane) { return lane_at(lane).weights + first; }, rows,
                   to.weights + rows - 1, -1);
        for (int lane = 0; lane < width; ++lane) {
            const symbol_lane& from = lane_at(lane);
            for (int t = 0; t <= m; ++t) {
                const cfloat slope = from.slopes ? from.slopes[b * (m + 1) + t] : cfloat{};
                const cfloat tap = from.taps[b * (m + 1) + t] +
                                   slope * (static_cast<float>(rows - 1) - from.centre);
                *lane_of(&to.taps[t].re, lane) = tap.real();
                *lane_of(&to.taps[t].im, lane) = tap.imag();
                *lane_of(&to.slopes[t].re, lane) = slope.real();
                *lane_of(&to.slopes[t].im, lane) = slope.imag();
            }
        }
    }

    HWY_INLINE void add_varying(
        const branch& from, bool weighted, vec precision, int first, int end, bool with_gram)
    {
        const int m = memory();
        cvec fixed_taps[Memory + 1];
        cvec* HWY_RESTRICT taps = Memory ? fixed_taps : from.work;
        for (int row = first; row < end; ++row) {
            const vec weight = weighted ? from.weights[row] * precision : precision;
            const vec time = all(static_cast<float>(-row));
            const cvec sample = from.samples[row];
#pragma GCC unroll 5
            for (int t = 0; t <= m; ++t) {
                taps[t] = add_scaled(from.taps[t], from.slopes[t], time);
                const cvec tap = scale(taps[t], weight);
                d_matched[row + t] = add_mul_conj(d_matched[row + t], sample, tap);
                if (!with_gram)
                    continue;
                cvec* HWY_RESTRICT g = d_gram + (row + t) * (m + 1);
#pragma GCC unroll 5
                for (int l = 0; l <= t; ++l)
                    g[l] = add_mul_conj(g[l], taps[t - l], tap);
            }
        }
    }

    void add_curvature(const branch& from, vec precision, cvec* curvature) const
    {
        for (int t = 0; t <= memory(); ++t)
            for (int l = 0; l <= t; ++l)
                curvature[l] = add_mul_conj(curvature[l], from.slopes[t - l],
                                            scale(from.slopes[t], precision));
    }

    //! Taps on straight lines make each diagonal of G a parabola, between its two ends.
    void fill_middle(const cvec* curvature)
    {
        const int m = memory(), last = d_rows - 1;
        const cvec *begin = gram(m), *end = gram(last);
        for (int k = m + 1; k < last; ++k) {
            const vec share = all(static_cast<float>(k - m) / static_cast<float>(last - m));
            const vec bend = all(static_cast<float>((k - m) * (k - last)));
            for (int l = 0; l <= m; ++l)
                d_gram[k * (m + 1) + l] = add_scaled(
                    add_scaled(begin[l], sub(end[l], begin[l]), share), curvature[l], bend);
        }
    }

    void add_constant(const branch& from, vec precision)
    {
        const int m = memory();
        const cvec *samples = from.samples, *taps = from.taps;
        cvec* weights = from.work;
        for (int t = 0; t <= m; ++t)
            weights[t] = scale(taps[t], precision);
        for (int k = 0; k < size; ++k) {
            cvec sum = d_matched[k];
#pragma GCC unroll 9
            for (int t = 0; t <= m; ++t)
                sum = add_mul_conj(sum, samples[k - t], weights[t]);
            d_matched[k] = sum;
        }
        // G[k, k-l] sums conj(weights[t]) taps[t-l] over the t for which row k - t exists.
        for (int l = 0; l <= m; ++l) {
            cvec head = czero(), tail = czero();
            for (int t = l; t <= m; ++t) {
                head = add_mul_conj(head, taps[t - l], weights[t]);
                cvec& entry = d_gram[t * (m + 1) + l];
                entry = add(entry, head);
            }
            for (int t = m; t >= 1; --t) {
                if (t >= l)
                    tail = add_mul_conj(tail, taps[t - l], weights[t]);
                cvec& entry = d_gram[(m + t) * (m + 1) + l];
                entry = add(entry, tail);
            }
        }
    }

    const int d_memory;
    const int d_rows;
    const bool d_varying;
    cvec* d_matched;
    cvec* d_gram;
    cvec* d_lower; // L[k, k-1-l] at k * memory + l
    vec* d_inverse;
    cvec* d_forward;
    cvec* d_row;
};

} // namespace gr::emmp::HWY_NAMESPACE::lanes
HWY_AFTER_NAMESPACE();

#endif
