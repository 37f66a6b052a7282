// SPDX-License-Identifier: GPL-3.0-or-later

// What a lane's samples say about its symbols.
#if defined(EMMP_MATCHED_FILTER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef EMMP_MATCHED_FILTER_INL_H
#undef EMMP_MATCHED_FILTER_INL_H
#else
#define EMMP_MATCHED_FILTER_INL_H
#endif

#include "kernels/symbols/symbol_lanes.h"
#include "kernels/transpose-inl.h"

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

    //! The same, all 0.
    template <class T>
    T* take_zeros(int count)
    {
        std::memset(d_next, 0, count * sizeof(T));
        return take<T>(count);
    }

private:
    float* d_next;
};

/*!
 * The samples give the symbols the message exp(-u^H G u + 2 Re(u^H z)), with G = H^H W H, z = H^H W
 * y and W the samples' precisions. Symbols and rows are numbered from the last one back.
 *
 * Taps on straight lines make each diagonal of G a parabola, so only its two ends are held; and,
 * apart from them, what the samples with weights take away.
 *
 * `Value` is `vec` for real symbols, on which only the real parts bear, and otherwise `cvec`.
 * `Memory` is the job's memory, or 0 to read it at run time.
 */
template <class Value, int Memory>
class matched_filter
{
public:
    matched_filter(const symbol_job& job, const symbol_lane* lanes, int count, arena& space)
        : size(job.rows + job.memory), d_memory(job.memory), d_rows(job.rows),
          d_curved(lanes[0].slopes && d_rows > d_memory + 1)
    {
        const int m = memory();
        const bool all_listed = lanes[0].slopes && !d_curved;
        d_output = space.take_zeros<Value>(size + 1);
        d_ends = space.take_zeros<Value>((2 * m + 2) * (m + 1));
        d_curvature = space.take_zeros<Value>(m + 1);
        d_rise = space.take<Value>(m + 1);
        d_row = space.take<Value>(m + 1);
        if (lanes[0].weights || all_listed)
            d_listed = space.take_zeros<Value>(size * (m + 1));

        arena scratch = space;
        scratch.take_zeros<cvec>(m);
        cvec* samples = scratch.take<cvec>(d_rows);
        scratch.take_zeros<cvec>(m + 1);
        const branch one{samples, lanes[0].weights ? scratch.take<vec>(d_rows) : nullptr,
                         scratch.take<cvec>(m + 1), scratch.take_zeros<cvec>(m + 1),
                         scratch.take<cvec>(m + 1)};
        for (int b = 0; b < job.branches; ++b) {
            gather_branch(job, lanes, count, b, one);
            if (lanes[0].slopes)
                add_output<true>(one);
            else
                add_output<false>(one);
            if (d_curved)
                add_parabolas(one);
            else if (!all_listed)
                add_constant(one);
            for (int row = 0; d_listed && row < d_rows; ++row) {
                const vec rest =
                    (one.weights ? one.weights[row] : all(1.F)) - all(all_listed ? 0.F : 1.F);
                if (!hn::AllTrue(floats, rest == zero()))
                    add_row(one, row, rest, 0, m + 1, d_listed + row * (m + 1));
            }
        }
        for (int l = 0; d_curved && l <= m; ++l)
            d_rise[l] = scale(sub(end_row(m + 1)[l], end_row(m)[l]),
                              all(1 / static_cast<float>(d_rows - 1 - m)));
    }

    HWY_INLINE int memory() const { return Memory ? Memory : d_memory; }

    //! z[k]
    HWY_INLINE Value output(int k) const { return d_output[k]; }

    //! G[k, k-l] for l = 0 .. memory, until the next call.
    HWY_INLINE const Value* gram(int k) const
    {
        const int m = memory();
        const Value* found = end_row(k < d_rows ? std::min(k, m) : k - d_rows + m + 2);
        if (d_curved && k > m && k < d_rows) {
            const vec gone = all(static_cast<float>(k - m));
            const vec left = all(static_cast<float>(k + 1 - d_rows));
            for (int l = 0; l <= m; ++l)
                d_row[l] = add_scaled(found[l], add_scaled(d_rise[l], d_curvature[l], left), gone);
            found = d_row;
        }
        for (int l = 0; d_listed && l <= m; ++l)
            d_row[l] = add(found[l], d_listed[k * (m + 1) + l]);
        return d_listed ? d_row : found;
    }

    const int size;

private:
    //! One branch of every lane, over the noise's standard deviation.
    struct branch {
        cvec* samples; //!< weighted
        vec* weights;  //!< or null
        cvec* taps;    //!< at row 0
        cvec* slopes;  //!< by the rows' numbers
        cvec* work;
    };

    //! The first memory + 1 rows of G, and then the last as many.
    HWY_INLINE Value* end_row(int i) const { return d_ends + i * (memory() + 1); }

    void gather_branch(
        const symbol_job& job, const symbol_lane* lanes, int count, int b, const branch& to) const
    {
        const auto lane_at = [=](int lane) -> auto& { return lanes[std::min(lane, count - 1)]; };
        const int m = memory(), rows = d_rows, first = b * job.stride;
        vec* last = reinterpret_cast<vec*>(to.samples + rows - 1);
        gather([&](int lane) { return lane_at(lane).samples.re + first; }, rows, last, -2);
        gather([&](int lane) { return lane_at(lane).samples.im + first; }, rows, last + 1, -2);
        if (to.weights)
            gather([&](int lane) { return lane_at(lane).weights + first; }, rows,
                   to.weights + rows - 1, -1);
        const vec gain = all(1 / std::sqrt(job.noise_var));
        for (int row = 0; row < rows; ++row)
            to.samples[row] = scale(to.samples[row], to.weights ? to.weights[row] * gain : gain);

        gather([&](int lane) { return lane_at(lane).taps + b * (m + 1); }, 2 * (m + 1),
               reinterpret_cast<vec*>(to.taps), 1);
        if (lanes[0].slopes)
            gather([&](int lane) { return lane_at(lane).slopes + b * (m + 1); }, 2 * (m + 1),
                   reinterpret_cast<vec*>(to.slopes), 1);
        vec centre;
        gather([&](int lane) { return &lane_at(lane).centre; }, 1, &centre, 1);
        const vec ahead = all(static_cast<float>(rows - 1)) - centre;
        for (int t = 0; t <= m; ++t) {
            to.taps[t] = scale(add_scaled(to.taps[t], to.slopes[t], ahead), gain);
            to.slopes[t] = scale(to.slopes[t], hn::Neg(gain));
        }
    }

    template <bool Sloped>
    void add_output(const branch& from)
    {
        const int m = memory();
        cvec* HWY_RESTRICT taps = from.work; // as symbol 0 meets them
        for (int t = 0; t <= m; ++t)
            taps[t] = add_scaled(from.taps[t], from.slopes[t], all(static_cast<float>(-t)));
        // Two symbols at a time, which share the taps and nearly all samples.
        for (int k = 0; k < size; k += 2) {
            const vec time = all(static_cast<float>(k));
            Value sum = d_output[k], next = d_output[k + 1];
            cvec later = from.samples[k + 1];
#pragma GCC unroll 5
            for (int t = 0; t <= m; ++t) {
                const cvec sample = from.samples[k - t];
                const cvec tap = Sloped ? add_scaled(taps[t], from.slopes[t], time) : taps[t];
                sum = add_mul_conj(sum, sample, tap);
                next = add_mul_conj(next, later, Sloped ? add(tap, from.slopes[t]) : tap);
                later = sample;
            }
            d_output[k] = sum;
            d_output[k + 1] = next;
        }
    }

    //! What a row adds to G through the taps [first, end); tap `first` adds to the row at `to`.
    void add_row(const branch& from, int row, vec weight, int first, int end, Value* to) const
    {
        cvec* HWY_RESTRICT taps = from.work;
        for (int t = 0; t < end; ++t)
            taps[t] = add_scaled(from.taps[t], from.slopes[t], all(static_cast<float>(row)));
        for (int t = first; t < end; ++t, to += memory() + 1) {
            const cvec tap = scale(taps[t], weight);
            for (int l = 0; l <= t; ++l)
                to[l] = add_mul_conj(to[l], taps[t - l], tap);
        }
    }

    void add_parabolas(const branch& from)
    {
        const int m = memory();
        for (int t = 0; t <= m; ++t) {
            add_row(from, t, all(1.F), 0, m + 1 - t, end_row(t));
            add_row(from, d_rows - 1 - t, all(1.F), t, m + 1, end_row(m + 1));
            for (int l = 0; l <= t; ++l)
                d_curvature[l] = add_mul_conj(d_curvature[l], from.slopes[t - l], from.slopes[t]);
        }
    }

    //! G[k, k-l] sums conj(taps[t]) taps[t-l] over the t for which row k - t exists.
    void add_constant(const branch& from)
    {
        const int m = memory();
        for (int l = 0; l <= m; ++l) {
            Value head = narrow<Value>(czero()), tail = head;
            for (int t = l; t <= m; ++t) {
                head = add_mul_conj(head, from.taps[t - l], from.taps[t]);
                end_row(t)[l] = add(end_row(t)[l], head);
            }
            for (int t = m; t >= 1; --t) {
                if (t >= l)
                    tail = add_mul_conj(tail, from.taps[t - l], from.taps[t]);
                end_row(m + 1 + t)[l] = add(end_row(m + 1 + t)[l], tail);
            }
        }
    }

    const int d_memory;
    const int d_rows;
    const bool d_curved;
    Value* d_output;
    Value* d_ends;
    Value *d_rise, *d_curvature; // of each diagonal, between the ends
    Value* d_listed = nullptr;   // the rest of G, row by row
    Value* d_row;
};

} // namespace gr::emmp::HWY_NAMESPACE::lanes
HWY_AFTER_NAMESPACE();

#endif
