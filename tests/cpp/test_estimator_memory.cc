// SPDX-License-Identifier: GPL-3.0-or-later
// The estimators take no memory once built, whatever the window holds.
#include "estimator_cases.h"
#include "estimators/canceller/canceller_core.h"
#include "estimators/windowed/window_estimator.h"

#include <cppunit/extensions/HelperMacros.h>

#include <cerrno>
#include <tuple>
#include <utility>

// The allocator is watched below operator new, so that FFTW's and VOLK's requests count too.
namespace {
bool counting = false;
int allocations = 0;
} // namespace

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
extern "C" int __sanitizer_install_malloc_and_free_hooks(void (*)(const volatile void*, size_t),
                                                         void (*)(const volatile void*));
const int hooked = __sanitizer_install_malloc_and_free_hooks(
    [](const volatile void*, size_t) { allocations += counting; }, [](const volatile void*) {});
#else
extern "C" {
void* __libc_malloc(size_t);
void* __libc_memalign(size_t, size_t);

__attribute__((visibility("default"))) void* malloc(size_t size) noexcept
{
    allocations += counting;
    return __libc_malloc(size);
}
__attribute__((visibility("default"))) void* memalign(size_t alignment, size_t size) noexcept
{
    allocations += counting;
    return __libc_memalign(alignment, size);
}
__attribute__((visibility("default"))) int
posix_memalign(void** memory, size_t alignment, size_t size) noexcept
{
    *memory = memalign(alignment, size);
    return *memory ? 0 : ENOMEM;
}
}
#endif

namespace gr::emmp {

class estimator_memory : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(estimator_memory);
    CPPUNIT_TEST(no_window_allocates);
    CPPUNIT_TEST(two_radios_allocate_nothing);
    CPPUNIT_TEST(a_long_channel_and_a_noisy_reference_allocate_nothing);
    CPPUNIT_TEST_SUITE_END();

    void no_window_allocates()
    {
        constexpr int length = 16000;
        estimator_cases cases(false);
        const auto drawn = cases.signal(cases.polynomial(3), true, length, 0.5);
        const auto sent = cases.white(length);
        std::vector<std::complex<float>> y(drawn.begin(), drawn.end()), u(sent.begin(), sent.end());
        std::fill_n(y.begin() + 9000, 1000, 0);
        std::fill_n(y.begin() + 10000, 5000, 1);
        y[15500] = NAN;

        for (int k = 0; k < 5000; ++k) // a tap that moves
            y[k] += u[k] * std::polar(5 * std::cos(2e-3F * float(k)) + 6, 0.F);

        using kind = estimator_kind;
        constexpr double learned = -1;
        for (const int window : {250, 1009, 3000, 4096})
            for (const auto& [model, num_taps, ar_order, drift] :
                 {std::tuple(kind::autoregression, 0, 4, 0.0),
                  {kind::autoregression, 0, 20, 0.0},
                  {kind::autoregression, 0, 0, 0.0},
                  {kind::blind_channel, 6, 0, 0.0},
                  {kind::referenced_channel, 6, 0, 0.0},
                  {kind::referenced_channel, 6, 0, 1e-5},
                  {kind::referenced_channel, 6, 2, 0.0},
                  {kind::autoregression, 0, 0, learned},
                  {kind::blind_channel, 6, 0, learned},
                  {kind::referenced_channel, 6, 0, learned},
                  {kind::referenced_channel, 6, 2, learned}}) {
                estimator_settings settings;
                settings.kind = model;
                settings.num_taps = num_taps;
                settings.ar_order = ar_order;
                settings.window = window;
                settings.set_drift(drift < 0 ? std::nullopt : std::optional(drift));
                settings.hop = 997;
                allocations = 0;
                counting = true;
                window_estimator<std::complex<float>> estimator(settings);
                const int in_constructor = std::exchange(allocations, 0);
                int fitted = 0;
                for (int end = 1; end < length; end += 997) {
                    const auto* reference = model == kind::referenced_channel ? &u[end] : nullptr;
                    fitted += estimator.run(&y[end], reference, end, 997).em_iterations > 0;
                }
                counting = false;
                CPPUNIT_ASSERT(in_constructor > 0 && fitted > 10);
                CPPUNIT_ASSERT_EQUAL(0, allocations);
            }
    }

    void a_long_channel_and_a_noisy_reference_allocate_nothing()
    {
        constexpr int hop = 4096, length = 3 * hop;
        estimator_cases cases(false);
        const auto sent = estimator_cases::filter({1, 4, 6, 4, 1}, cases.white(length + 4));
        const auto noise = cases.white(2 * length);
        std::vector<std::complex<float>> y(length), u(length);
        for (int k = 0; k < length; ++k) {
            y[k] = std::complex<float>(sent[k] + (k < 500 ? 0 : 0.5 * sent[k - 500]) + noise[k]);
            u[k] = std::complex<float>(sent[k] + noise[length + k]);
        }
        estimator_settings settings;
        settings.kind = estimator_kind::referenced_channel;
        settings.num_taps = 600;
        window_estimator<std::complex<float>> estimator(settings);
        canceller_core<std::complex<float>> canceller({600, 1, false, 0, false, "", 256});
        std::vector<std::complex<float>> out(256);
        int noisy = 0;
        allocations = 0;
        counting = true;
        for (int end = 256; end <= length; end += 256)
            canceller.run(&y[end - 256], 256, end - 256, {stream_view(u.data() + end, -end, 0)},
                          out.data());
        for (int end = hop; end <= length; end += hop)
            noisy += estimator.run(y.data() + end, u.data() + end, end, hop)
                         .reference_snr_db.has_value();
        counting = false;
        CPPUNIT_ASSERT_EQUAL(3, noisy);
        CPPUNIT_ASSERT_EQUAL(0, allocations);
    }

    //! A band-limited reference that drifts, with a delay, a carrier offset and a jump of the gain.
    void two_radios_allocate_nothing()
    {
        constexpr int hop = 4096, length = 8 * hop, delay = 300;
        estimator_cases cases(false);
        const auto sent = estimator_cases::filter({1, 4, 6, 4, 1}, cases.white(length + 4));
        const auto noise = cases.white(length, 0.1);
        std::vector<std::complex<float>> y(noise.begin(), noise.end()), u(sent.begin(), sent.end()),
            out(hop);
        for (int k = delay + 1; k < length; ++k) {
            const double late = double(k) / length;
            y[k] +=
                std::complex<float>(((1 - late) * sent[k - delay] + late * sent[k - delay - 1]) *
                                    std::polar(k < 20000 ? 1.0 : 2.0, 0.1 * k));
        }
        estimator_settings settings;
        settings.kind = estimator_kind::referenced_channel;
        settings.num_taps = 16;
        settings.max_delay = 1000;
        window_estimator<std::complex<float>> estimator(settings);
        canceller_core<std::complex<float>> canceller({16, 1, true, 1000, false, ""});
        int locked = 0;
        allocations = 0;
        counting = true;
        for (int end = hop; end < length; end += hop) {
            locked += estimator.run(&y[end], &u[end], end, hop, length - end).status ==
                      em_status::converged;
            locked += canceller
                          .run(&y[end - hop], hop, end - hop,
                               {stream_view(&u[end], -end, length - end)}, out.data())
                          .status == em_status::converged;
        }
        counting = false;
        CPPUNIT_ASSERT_EQUAL(14, locked);
        CPPUNIT_ASSERT_EQUAL(0, allocations);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(estimator_memory);

} // namespace gr::emmp
