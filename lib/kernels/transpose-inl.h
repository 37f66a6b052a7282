// SPDX-License-Identifier: GPL-3.0-or-later

// Between one array for each lane, and an array of vectors.
#if defined(EMMP_TRANSPOSE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef EMMP_TRANSPOSE_INL_H
#undef EMMP_TRANSPOSE_INL_H
#else
#define EMMP_TRANSPOSE_INL_H
#endif

#include "kernels/complex_lanes-inl.h"

#include <array>
#include <cstring>

HWY_BEFORE_NAMESPACE();
namespace gr::emmp::HWY_NAMESPACE::lanes {

//! One lane of an array of vectors; its values lie `width` floats apart.
HWY_INLINE float* lane_of(void* vectors, int lane) { return static_cast<float*>(vectors) + lane; }

#if HWY_TARGET != HWY_SCALAR
//! Four values from each of the arrays 0, 4, 8, ...
template <class Tag>
HWY_INLINE hn::Vec<Tag> load_blocks(Tag tag, const float* const* from, int index)
{
    if constexpr (hn::MaxLanes(Tag{}) == 4) {
        return hn::LoadU(tag, from[0] + index);
    } else {
        constexpr hn::Half<Tag> half;
        return hn::Combine(tag, load_blocks(half, from + hn::MaxLanes(half), index),
                           load_blocks(half, from, index));
    }
}

template <class Tag>
HWY_INLINE void store_blocks(hn::Vec<Tag> value, Tag tag, float* to, int stride)
{
    if constexpr (hn::MaxLanes(Tag{}) == 4) {
        hn::StoreU(value, tag, to);
    } else {
        constexpr hn::Half<Tag> half;
        store_blocks(hn::LowerHalf(half, value), half, to, stride);
        store_blocks(hn::UpperHalf(half, value), half, to + hn::MaxLanes(half) * stride, stride);
    }
}

//! The sum of a vector's blocks of four lanes.
template <class Tag>
HWY_INLINE hn::Vec<hn::Full128<float>> add_blocks(Tag, hn::Vec<Tag> value)
{
    if constexpr (hn::MaxLanes(Tag{}) == 4) {
        return value;
    } else {
        constexpr hn::Half<Tag> half;
        return add_blocks(half, hn::LowerHalf(half, value) + hn::UpperHalf(half, value));
    }
}

//! Within each block of four lanes.
HWY_INLINE void transpose(vec& a, vec& b, vec& c, vec& d)
{
    const vec low_ac = hn::InterleaveLower(floats, a, c),
              high_ac = hn::InterleaveUpper(floats, a, c);
    const vec low_bd = hn::InterleaveLower(floats, b, d),
              high_bd = hn::InterleaveUpper(floats, b, d);
    a = hn::InterleaveLower(floats, low_ac, low_bd);
    b = hn::InterleaveUpper(floats, low_ac, low_bd);
    c = hn::InterleaveLower(floats, high_ac, high_bd);
    d = hn::InterleaveUpper(floats, high_ac, high_bd);
}
#endif

//! Lane j of to[i * step] gets the bits of array_of(j)[i], for i < count.
template <class ArrayOf>
HWY_INLINE void gather(const ArrayOf& array_of, int count, vec* to, int64_t step)
{
    std::array<const float*, width> from;
    for (int lane = 0; lane < width; ++lane)
        from[lane] = reinterpret_cast<const float*>(array_of(lane));
    int i = 0;
#if HWY_TARGET != HWY_SCALAR
    for (; i + 4 <= count; i += 4) {
        vec a = load_blocks(floats, &from[0], i), b = load_blocks(floats, &from[1], i);
        vec c = load_blocks(floats, &from[2], i), d = load_blocks(floats, &from[3], i);
        transpose(a, b, c, d);
        hn::Store(a, floats, lane_of(to + i * step, 0));
        hn::Store(b, floats, lane_of(to + (i + 1) * step, 0));
        hn::Store(c, floats, lane_of(to + (i + 2) * step, 0));
        hn::Store(d, floats, lane_of(to + (i + 3) * step, 0));
    }
#endif
    for (; i < count; ++i)
        for (int lane = 0; lane < width; ++lane)
            std::memcpy(lane_of(to + i * step, lane), from[lane] + i, sizeof(float));
}

//! to[j * count + i] gets lane j of from[i * step], for i < count.
HWY_INLINE void scatter(vec* from, int64_t step, int count, float* to)
{
    int i = 0;
#if HWY_TARGET != HWY_SCALAR
    for (; i + 4 <= count; i += 4) {
        vec a = from[i * step], b = from[(i + 1) * step];
        vec c = from[(i + 2) * step], d = from[(i + 3) * step];
        transpose(a, b, c, d);
        store_blocks(a, floats, to + i, count);
        store_blocks(b, floats, to + (count + i), count);
        store_blocks(c, floats, to + (2 * count + i), count);
        store_blocks(d, floats, to + (3 * count + i), count);
    }
#endif
    for (; i < count; ++i)
        for (int lane = 0; lane < width; ++lane)
            to[lane * count + i] = *lane_of(from + i * step, lane);
}

} // namespace gr::emmp::HWY_NAMESPACE::lanes
HWY_AFTER_NAMESPACE();

#endif
