// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/transform.h"

#include "math/fft.h"

#include <array>
#include <map>
#include <mutex>

namespace gr::emmp::sync {
namespace {

// A longer transform is put together from shorter ones. FFTW's plan for it would be larger than the
// samples, and could not be paused.
constexpr int longest_plan = 1 << 14;
constexpr int block = 256; // butterflies whose twiddles come from one sine and cosine

const fft<float>& plan_for(int size, fft_kind kind)
{
    static std::mutex mutex;
    static std::map<std::pair<int, fft_kind>, fft<float>> plans;
    const std::lock_guard lock(mutex);
    return plans.try_emplace({size, kind}, size, kind).first->second;
}

//! Turns the transforms of the even and of the odd values, side by side, into that of all.
void join_halves(cfloat* halves, int half, fft_kind kind)
{
    const double step = (kind == fft_kind::forward ? -M_PI : M_PI) / half;
    std::array<float, block> cosines, sines; // apart, so that the compiler vectorises
    std::complex<double> twiddle = 1;
    const std::complex<double> turn = std::polar(1., step);
    for (int k = 0; k < block; ++k, twiddle *= turn)
        cosines[k] = static_cast<float>(twiddle.real()),
        sines[k] = static_cast<float>(twiddle.imag());
    for (int at = 0; at < half; at += block) {
        const auto first = cfloat(std::polar(1., step * at));
        auto* const low = reinterpret_cast<float*>(halves + at);
        auto* const high = reinterpret_cast<float*>(halves + at + half);
        for (int k = 0; k < block; ++k) {
            const float cosine = first.real() * cosines[k] - first.imag() * sines[k];
            const float sine = first.real() * sines[k] + first.imag() * cosines[k];
            const float real = high[2 * k] * cosine - high[2 * k + 1] * sine;
            const float imag = high[2 * k] * sine + high[2 * k + 1] * cosine;
            const float even_real = low[2 * k], even_imag = low[2 * k + 1];
            low[2 * k] = even_real + real, low[2 * k + 1] = even_imag + imag;
            high[2 * k] = even_real - real, high[2 * k + 1] = even_imag - imag;
        }
    }
    spend(2. * half);
}

//! Of value(first), value(first + stride) and so on, of which those from `count` on are 0.
template <class Value>
void run(const Value& value, int count, int first, int stride, cfloat* to, int size, fft_kind kind)
{
    if (size > longest_plan && size % (2 * block) == 0) {
        run(value, count, first, 2 * stride, to, size / 2, kind);
        run(value, count, first + stride, 2 * stride, to + size / 2, size / 2, kind);
        join_halves(to, size / 2, kind);
        return;
    }
    thread_local volk::vector<cfloat> gathered, result;
    gathered.resize(std::max(length(gathered), size));
    result.resize(gathered.size());
    const int present = std::min(size, (count - first + stride - 1) / stride);
    for (int i = 0; i < present; ++i)
        gathered[i] = value(first + i * stride);
    std::fill(gathered.begin() + present, gathered.begin() + size, cfloat{});
    plan_for(size, kind).run(gathered.data(), result.data());
    std::copy_n(result.begin(), size, to);
    spend((stride > 1 ? 8. : 2.5) * size);
}

} // namespace

int fast_size(double count)
{
    const auto from = [&](int size) {
        while (size < count)
            size *= 2;
        return size;
    };
    return std::min({from(1), from(3), from(5)});
}

void transform(const cfloat* values, int count, samples& spectrum)
{
    run([=](int i) { return values[i]; }, count, 0, 1, spectrum.data(), length(spectrum),
        fft_kind::forward);
}

samples spectrum_of_finite(const cfloat* values, int count, int size)
{
    samples spectrum(size);
    run([=](int i) { return finite(values[i]); }, count, 0, 1, spectrum.data(), size,
        fft_kind::forward);
    return spectrum;
}

samples spectrum_of(const samples& values, int size)
{
    samples spectrum(size);
    transform(values.data(), length(values), spectrum);
    return spectrum;
}

samples signal_of(const samples& spectrum)
{
    samples values(spectrum.size());
    run([&](int i) { return spectrum[i]; }, length(values), 0, 1, values.data(), length(values),
        fft_kind::backward);
    return values;
}

} // namespace gr::emmp::sync
