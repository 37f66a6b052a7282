// SPDX-License-Identifier: GPL-3.0-or-later
#include "math/fft.h"

#include <fftw3.h>

namespace gr::emmp {
namespace {

template <class Real>
struct fftw;

#define EMMP_FFTW(Real, prefix)                                                                    \
    template <>                                                                                    \
    struct fftw<Real> {                                                                            \
        using plan = prefix##_plan;                                                                \
        using complex = prefix##_complex;                                                          \
        static constexpr auto plan_complex = prefix##_plan_dft_1d;                                 \
        static constexpr auto plan_real = prefix##_plan_dft_r2c_1d;                                \
        static constexpr auto run_complex = prefix##_execute_dft;                                  \
        static constexpr auto run_real = prefix##_execute_dft_r2c;                                 \
        static constexpr auto destroy = prefix##_destroy_plan;                                     \
    };
EMMP_FFTW(float, fftwf)
EMMP_FFTW(double, fftw)
#undef EMMP_FFTW

// GNU Radio's blocks use the same planners, so a lock of our own would not do.
[[maybe_unused]] const bool planners_lock =
    (fftw_make_planner_thread_safe(), fftwf_make_planner_thread_safe(), true);

} // namespace

template <class Real>
fft<Real>::fft(int size, fft_kind kind) : d_size(size), d_kind(kind)
{
    using api = fftw<Real>;
    volk::vector<complex> input(size), output(size);
    auto* from = reinterpret_cast<typename api::complex*>(input.data());
    auto* to = reinterpret_cast<typename api::complex*>(output.data());
    const int sign = kind == fft_kind::backward ? FFTW_BACKWARD : FFTW_FORWARD;
    const auto plan = [&](unsigned flags) {
        return kind == fft_kind::real_forward ? api::plan_real(size, *from, to, flags)
                                              : api::plan_complex(size, from, to, sign, flags);
    };
    // A measured plan would differ from run to run, and with it the last bits of a result. Buffers
    // are allocated as a plan runs, but some sizes have no plan without them.
    const auto unbuffered = plan(FFTW_ESTIMATE | FFTW_NO_BUFFERING);
    d_plan.reset(unbuffered ? unbuffered : plan(FFTW_ESTIMATE), api::destroy);
}

template <class Real>
void fft<Real>::run(const complex* input, complex* output) const
{
    using api = fftw<Real>;
    const auto plan = static_cast<typename api::plan>(d_plan.get());
    auto* from = reinterpret_cast<typename api::complex*>(const_cast<complex*>(input));
    auto* to = reinterpret_cast<typename api::complex*>(output);
    if (d_kind == fft_kind::real_forward)
        api::run_real(plan, *from, to);
    else
        api::run_complex(plan, from, to);
}

template class fft<float>;
template class fft<double>;

bool is_fast_fft_size(int size)
{
    for (const int prime : {2, 3, 5, 7, 11, 13})
        while (size > 1 && size % prime == 0)
            size /= prime;
    return size == 1;
}

int power_of_two_from(int least)
{
    int size = 1;
    while (size < least)
        size *= 2;
    return size;
}

} // namespace gr::emmp
