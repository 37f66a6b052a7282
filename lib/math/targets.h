// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Include this before any Highway header: kernels are compiled for AVX-512, AVX2 and the
// compiler's baseline only, and called through HWY_DYNAMIC_DISPATCH.
#define HWY_DISABLED_TARGETS                                                                       \
    (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)
