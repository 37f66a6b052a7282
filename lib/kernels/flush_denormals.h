// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

#if defined(__SSE__)
#include <xmmintrin.h>
#endif

namespace gr::emmp {

//! While it lives, this thread treats denormal numbers as zero, on x86 and aarch64. Many
//! processors are much slower on them.
class flush_denormals
{
public:
    flush_denormals() { set_control(d_saved | flush_bits); }
    ~flush_denormals() { set_control(d_saved); }
    flush_denormals(const flush_denormals&) = delete;
    flush_denormals& operator=(const flush_denormals&) = delete;

private:
#if defined(__SSE__)
    static constexpr uint64_t flush_bits = 0x8040; // MXCSR: flush to zero, denormals are zero
    static uint64_t control() { return _mm_getcsr(); }
    static void set_control(uint64_t bits) { _mm_setcsr(static_cast<unsigned>(bits)); }
#elif defined(__aarch64__)
    static constexpr uint64_t flush_bits = 1 << 24; // FPCR.FZ, for operands and results alike
    static uint64_t control()
    {
        uint64_t bits = 0;
        asm volatile("mrs %0, fpcr" : "=r"(bits));
        return bits;
    }
    static void set_control(uint64_t bits)
    {
        asm volatile("msr fpcr, %0" : : "r"(bits) : "memory");
    }
#else
    static constexpr uint64_t flush_bits = 0;
    static uint64_t control() { return 0; }
    static void set_control(uint64_t) {}
#endif

    uint64_t d_saved = control();
};

} // namespace gr::emmp
