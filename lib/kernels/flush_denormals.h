// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#if defined(__SSE__)
#include <xmmintrin.h>
#endif

namespace gr::emmp {

//! While it lives, this thread treats denormal numbers as zero; x86 is many times slower on them.
class flush_denormals
{
public:
    flush_denormals(const flush_denormals&) = delete;
    flush_denormals& operator=(const flush_denormals&) = delete;
#if defined(__SSE__)
    flush_denormals() { _mm_setcsr(d_saved | flush_to_zero | denormals_are_zero); }
    ~flush_denormals() { _mm_setcsr(d_saved); }

private:
    static constexpr unsigned flush_to_zero = 0x8000;
    static constexpr unsigned denormals_are_zero = 0x40;
    unsigned d_saved = _mm_getcsr();
#else
    flush_denormals() {}
#endif
};

} // namespace gr::emmp
