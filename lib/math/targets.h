// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Include this before any Highway header: kernels are compiled for AVX-512, AVX2 and the
// compiler's baseline, which is NEON on aarch64, and called through HWY_DYNAMIC_DISPATCH.
// Highway gives its newer targets the lower bits, so these masks cover those that it adds.
#define EMMP_PAST_AVX3 (HWY_AVX3 - 1)
#define EMMP_PAST_NEON (HWY_NEON - (2LL << HWY_HIGHEST_TARGET_BIT_X86))
#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SSE4 | EMMP_PAST_AVX3 | EMMP_PAST_NEON)

// With one target, that of the whole file, functions need no attributes. Under them GCC could not
// construct a struct of vectors, as its implicit constructor gets none.
#if defined(__aarch64__)
#define HWY_COMPILE_ONLY_STATIC
#define HWY_DISABLE_ATTR
#define TOOLCHAIN_MISS_SYS_AUXV_H // the same to Highway 1.0.3, which then has no dispatch
#endif
