// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/unordered_fft.h"

#include "math/targets.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/unordered_fft.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <class Real>
struct fft_passes {
    using complex = std::complex<Real>;
    using plan = typename unordered_fft<Real>::plan;

    static constexpr hn::CappedTag<Real, 8> reals{};
    static constexpr int lanes = hn::MaxLanes(reals);
    //! A block that stays in the first cache through all its levels.
    static constexpr int cached_size = (1 << 14) / sizeof(complex);

    using vec = hn::Vec<hn::CappedTag<Real, 8>>;

    struct cvec {
        vec re, im;

        HWY_INLINE cvec operator+(cvec b) const { return {re + b.re, im + b.im}; }
        HWY_INLINE cvec operator-(cvec b) const { return {re - b.re, im - b.im}; }
        HWY_INLINE cvec operator*(vec b) const { return {re * b, im * b}; }
        HWY_INLINE cvec operator*(cvec b) const
        {
            return {hn::NegMulAdd(im, b.im, re * b.re), hn::MulAdd(im, b.re, re * b.im)};
        }
    };

    static HWY_INLINE cvec times_conj(cvec a, cvec b)
    {
        return {hn::MulAdd(a.im, b.im, a.re * b.re), hn::NegMulAdd(a.re, b.im, a.im * b.re)};
    }

    static HWY_INLINE vec all(Real x) { return hn::Set(reals, x); }
    static HWY_INLINE cvec broadcast(const complex& x) { return {all(x.real()), all(x.imag())}; }
    static HWY_INLINE vec load(const Real* from) { return hn::LoadU(reals, from); }

    static HWY_INLINE cvec load(const complex* from)
    {
        vec re, im;
        hn::LoadInterleaved2(reals, reinterpret_cast<const Real*>(from), re, im);
        return {re, im};
    }

    static HWY_INLINE void store(cvec x, complex* to)
    {
        hn::StoreInterleaved2(x.re, x.im, reals, reinterpret_cast<Real*>(to));
    }

    // Bins may lie in any order, and for doubles this one takes the quickest shuffles.
    static HWY_INLINE cvec load_bins(const complex* from)
    {
#if HWY_TARGET != HWY_SCALAR
        if constexpr (std::is_same_v<Real, double>) {
            const cvec x = load_apart(from);
            return {hn::InterleaveLower(reals, x.re, x.im), hn::InterleaveUpper(reals, x.re, x.im)};
        }
#endif
        return load(from);
    }

    static HWY_INLINE void store_bins(cvec x, complex* to)
    {
#if HWY_TARGET != HWY_SCALAR
        if constexpr (std::is_same_v<Real, double>) {
            store_apart(
                {hn::InterleaveLower(reals, x.re, x.im), hn::InterleaveUpper(reals, x.re, x.im)},
                to);
            return;
        }
#endif
        store(x, to);
    }

    // Between the first pass and the last, each vector of values has its real parts first.
    static HWY_INLINE cvec load_apart(const complex* from)
    {
        const auto* values = reinterpret_cast<const Real*>(from);
        return {load(values), load(values + lanes)};
    }

    static HWY_INLINE void store_apart(cvec x, complex* to)
    {
        auto* values = reinterpret_cast<Real*>(to);
        hn::StoreU(x.re, reals, values);
        hn::StoreU(x.im, reals, values + lanes);
    }

    //! The DFT of x[0], x[Stride] ... It gives the inverse too, whose output q is its output -q.
    template <int Size, int Stride = 1>
    static HWY_INLINE void dft(const cvec* x, cvec* result)
    {
        if constexpr (Size == 1) {
            result[0] = {x[0].re, x[0].im};
        } else {
            constexpr int half = Size / 2;
            cvec even[half], odd[half];
            dft<half, 2 * Stride>(x, even);
            dft<half, 2 * Stride>(x + Stride, odd);
#pragma GCC unroll 4
            for (int q = 0; q < half; ++q) {
                const int eighths = 8 * q / Size; // of a turn, by which odd[q] goes back
                const cvec a = even[q], z = odd[q];
                const cvec b =
                    eighths % 2 ? cvec{z.re + z.im, z.im - z.re} * all(Real(M_SQRT1_2)) : z;
                result[q] = eighths < 2 ? a + b : cvec{a.re + b.im, a.im - b.re};
                result[q + half] = eighths < 2 ? a - b : cvec{a.re - b.im, a.im + b.re};
            }
        }
    }

    //! Of `lanes` vectors. Each round moves one bit of an index from the lane to the vector.
    static HWY_INLINE void transpose([[maybe_unused]] cvec* x)
    {
#if HWY_TARGET != HWY_SCALAR
#pragma GCC unroll 3
        for (int bit = 1; bit < lanes; bit *= 2) {
            cvec y[lanes];
#pragma GCC unroll 4
            for (ptrdiff_t i = 0; i < lanes / 2; ++i) {
                const cvec a = x[2 * i], b = x[2 * i + 1];
                y[i] = {hn::ConcatEven(reals, b.re, a.re), hn::ConcatEven(reals, b.im, a.im)};
                y[i + lanes / 2] = {hn::ConcatOdd(reals, b.re, a.re),
                                    hn::ConcatOdd(reals, b.im, a.im)};
            }
#pragma GCC unroll 8
            for (int i = 0; i < lanes; ++i)
                x[i] = {y[i].re, y[i].im};
        }
#endif
    }

    //! w^j for j < lanes, in the last blocks from `first` on.
    static HWY_INLINE void last_turns(const plan& steps, int first, cvec* turns)
    {
        const cvec w{load(&steps.last_re[first]), load(&steps.last_im[first])};
#pragma GCC unroll 8
        for (int j = 0; j < lanes; ++j)
            turns[j] = j == 0 ? cvec{all(1), all(0)} : j == 1 ? w : turns[j / 2] * turns[j - j / 2];
    }

    //! The blocks of one vector each, from value `first` to before `end`; a lane takes a block.
    static void split_last(const plan& steps, int first, int end, complex* values)
    {
        for (int k = first; k < end; k += lanes * lanes) {
            cvec x[lanes], turns[lanes], parts[lanes];
#pragma GCC unroll 8
            for (ptrdiff_t i = 0; i < lanes; ++i)
                x[i] = load_apart(values + k + i * lanes);
            transpose(x);
            last_turns(steps, k / lanes, turns);
#pragma GCC unroll 8
            for (int i = 0; i < lanes; ++i)
                parts[i] = i == 0 ? x[i] : x[i] * turns[i];
            dft<lanes>(parts, x);
#pragma GCC unroll 8
            for (ptrdiff_t q = 0; q < lanes; ++q)
                store_bins(x[q], values + k + q * lanes);
        }
    }

    template <bool Filtered>
    static void join_last(const plan& steps,
                          int first,
                          int end,
                          const complex* spectrum,
                          const complex* filter,
                          complex* values)
    {
        for (int k = first; k < end; k += lanes * lanes) {
            cvec x[lanes], turns[lanes], parts[lanes];
#pragma GCC unroll 8
            for (int q = 0; q < lanes; ++q) {
                const int bin = k + q * lanes;
                x[(lanes - q) % lanes] = Filtered
                                             ? load_bins(spectrum + bin) * load_bins(filter + bin)
                                             : load_bins(spectrum + bin);
            }
            dft<lanes>(x, parts);
            last_turns(steps, k / lanes, turns);
#pragma GCC unroll 8
            for (int i = 0; i < lanes; ++i)
                x[i] = i == 0 ? parts[0] : times_conj(parts[i], turns[i]);
            transpose(x);
#pragma GCC unroll 8
            for (ptrdiff_t i = 0; i < lanes; ++i)
                store_apart(x[i], values + k + i * lanes);
        }
    }

    //! Splits the blocks of one level that lie from `first` to before `end`, or joins them again.
    template <bool Splits>
    static void sweep(const plan& steps, int level, int first, int end, complex* values)
    {
        const ptrdiff_t size = steps.size / steps.first_parts >> 2 * level, part = size / 4;
        const complex* turn = &steps.turns[level][first / size * 3];
        for (complex* block = values + first; block < values + end; block += size, turn += 3) {
            const cvec w1 = broadcast(turn[0]), w2 = broadcast(turn[1]), w3 = broadcast(turn[2]);
            for (complex* at = block; at < block + part; at += lanes) {
                const cvec a = load_apart(at), b = load_apart(at + part);
                const cvec c = load_apart(at + 2 * part), d = load_apart(at + 3 * part);
                const cvec x[4] = {a, Splits ? b * w1 : d, Splits ? c * w2 : c,
                                   Splits ? d * w3 : b};
                cvec y[4];
                dft<4>(x, y);
                store_apart(y[0], at);
                store_apart(Splits ? y[1] : times_conj(y[1], w1), at + part);
                store_apart(Splits ? y[2] : times_conj(y[2], w2), at + 2 * part);
                store_apart(Splits ? y[3] : times_conj(y[3], w3), at + 3 * part);
            }
        }
    }

    //! The first pass, which pads x.
    template <int Parts>
    static void split_first(int size, const complex* x, stretch given, complex* values)
    {
        const int part = size / Parts;
        for (int k = 0; k < part; k += lanes) {
            cvec in[Parts], out[Parts];
#pragma GCC unroll 8
            for (int j = 0; j < Parts; ++j) {
                const int first = k + j * part - given.place;
                if (first >= 0 && first + lanes <= given.count) {
                    in[j] = load(x + first);
                } else if (first + lanes <= 0 || first >= given.count) {
                    in[j] = {all(0), all(0)};
                } else {
                    complex edge[lanes];
                    for (int i = std::max(first, 0); i < std::min(first + lanes, given.count); ++i)
                        edge[i - first] = x[i];
                    in[j] = load(edge);
                }
            }
            dft<Parts>(in, out);
#pragma GCC unroll 8
            for (ptrdiff_t q = 0; q < Parts; ++q)
                store_apart(out[q], values + k + q * part);
        }
    }

    //! Its inverse, which scales and cuts x.
    template <int Parts>
    static void join_first(int size, const complex* values, stretch wanted, complex* x)
    {
        const int part = size / Parts;
        const vec scale = all(1 / Real(size));
        for (int k = 0; k < part; k += lanes) {
            cvec in[Parts], out[Parts];
#pragma GCC unroll 8
            for (ptrdiff_t q = 0; q < Parts; ++q)
                in[(Parts - q) % Parts] = load_apart(values + k + q * part);
            dft<Parts>(in, out);
#pragma GCC unroll 8
            for (int j = 0; j < Parts; ++j) {
                const int first = k + j * part - wanted.place;
                if (first >= 0 && first + lanes <= wanted.count) {
                    store(out[j] * scale, x + first);
                } else if (first + lanes > 0 && first < wanted.count) {
                    complex edge[lanes];
                    store(out[j] * scale, edge);
                    for (int i = std::max(first, 0); i < std::min(first + lanes, wanted.count); ++i)
                        x[i] = edge[i - first];
                }
            }
        }
    }

    // A cached stretch goes through all its levels at once. A larger block is split when its first
    // stretch is due, and joined when its last is done.
    static void forward(const plan& steps, const complex* x, stretch given, complex* spectrum)
    {
        (steps.first_parts == 4 ? split_first<4> : split_first<8>)(steps.size, x, given, spectrum);
        const int levels = static_cast<int>(steps.turns.size());
        const int length = std::min(steps.size, cached_size);
        for (int first = 0; first < steps.size; first += length) {
            for (int level = 0; level < levels; ++level) {
                const int size = std::max(steps.size / steps.first_parts >> 2 * level, length);
                if (first % size == 0)
                    sweep<true>(steps, level, first, first + size, spectrum);
            }
            split_last(steps, first, first + length, spectrum);
        }
    }

    static void backward(const plan& steps,
                         const complex* spectrum,
                         const complex* filter,
                         complex* work,
                         stretch wanted,
                         complex* x)
    {
        const int levels = static_cast<int>(steps.turns.size());
        const int length = std::min(steps.size, cached_size);
        for (int end = length; end <= steps.size; end += length) {
            (filter ? join_last<true> : join_last<false>)(steps, end - length, end, spectrum,
                                                          filter, work);
            for (int level = levels - 1; level >= 0; --level) {
                const int size = std::max(steps.size / steps.first_parts >> 2 * level, length);
                if (end % size == 0)
                    sweep<false>(steps, level, end - size, end, work);
            }
        }
        (steps.first_parts == 4 ? join_first<4> : join_first<8>)(steps.size, work, wanted, x);
    }
};

template <class Real>
typename unordered_fft<Real>::passes passes_for()
{
    return {fft_passes<Real>::lanes, fft_passes<Real>::forward, fft_passes<Real>::backward};
}

void choose_float_passes(unordered_fft<float>::passes& chosen) { chosen = passes_for<float>(); }
void choose_double_passes(unordered_fft<double>::passes& chosen) { chosen = passes_for<double>(); }

} // namespace gr::emmp::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::emmp::kernels {

HWY_EXPORT(choose_float_passes);
HWY_EXPORT(choose_double_passes);

namespace {

//! A block is known by the phase of its w^r, in turns backwards.
std::vector<double> split_phases(const std::vector<double>& phases, int parts)
{
    std::vector<double> result;
    for (const double phase : phases)
        for (int q = 0; q < parts; ++q)
            result.push_back((phase + q) / parts);
    return result;
}

std::complex<double> turn_back(double phase) { return std::polar(1.0, -2 * M_PI * phase); }

} // namespace

template <class Real>
unordered_fft<Real>::unordered_fft(int size) : d_plan{size, 4, {}, {}, {}}
{
    if constexpr (std::is_same_v<Real, float>)
        HWY_DYNAMIC_DISPATCH(choose_float_passes)(d_passes);
    else
        HWY_DYNAMIC_DISPATCH(choose_double_passes)(d_passes);
    const int lanes = d_passes.lanes;
    const auto vectors = static_cast<size_t>(size / lanes);
    d_plan.first_parts = hwy::CeilLog2(vectors) % 2 == 0 ? 4 : 8;
    std::vector<double> phases = split_phases({0}, d_plan.first_parts);
    for (; phases.size() < vectors; phases = split_phases(phases, 4)) {
        std::vector<complex>& turns = d_plan.turns.emplace_back();
        for (const double phase : phases)
            for (int j = 1; j < 4; ++j)
                turns.emplace_back(turn_back(phase * j / 4));
    }
    for (const double phase : phases) {
        const complex turn(turn_back(phase / lanes));
        d_plan.last_re.push_back(turn.real());
        d_plan.last_im.push_back(turn.imag());
    }
}

template class unordered_fft<float>;
template class unordered_fft<double>;

} // namespace gr::emmp::kernels
#endif
