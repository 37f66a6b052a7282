// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels of fast convolution against plain sums, on each instruction set.
#include <gnuradio/emmp/instruction_set.h>

#include "kernels/unordered_fft.h"
#include "kernels/weighted_powers.h"

#include <cppunit/extensions/HelperMacros.h>

#include <algorithm>
#include <random>

namespace gr::emmp {
namespace {

template <class Real>
std::vector<std::complex<Real>> noise(int count, std::mt19937& random)
{
    std::uniform_real_distribution<Real> uniform(-1, 1);
    std::vector<std::complex<Real>> values(count);
    for (auto& value : values)
        value = {uniform(random), uniform(random)};
    return values;
}

//! Each stretch has ends that no vector's length divides, and the convolution wraps around.
template <class Real>
void check_convolution(int size, Real tolerance, std::mt19937& random)
{
    using values = std::vector<std::complex<Real>>;
    const kernels::stretch of_x{size / 4 + 3, size / 2 + 2}, of_taps{size / 2 - 5, 11};
    const kernels::stretch wanted{5, size - 12};
    const values x = noise<Real>(of_x.count, random), taps = noise<Real>(of_taps.count, random);
    values expected(size), spectrum(size), filter(size), work(size), found(wanted.count);
    for (int k = 0; k < of_x.count; ++k)
        for (int i = 0; i < of_taps.count; ++i)
            expected[(of_x.place + k + of_taps.place + i) % size] += x[k] * taps[i];

    const kernels::unordered_fft<Real> transform(size);
    transform.forward(x.data(), of_x, spectrum.data());
    transform.forward(taps.data(), of_taps, filter.data());
    transform.backward(spectrum.data(), filter.data(), work.data(), wanted, found.data());
    for (int k = 0; k < wanted.count; ++k)
        CPPUNIT_ASSERT(std::abs(found[k] - expected[wanted.place + k]) < tolerance);
    transform.backward(spectrum.data(), nullptr, spectrum.data(), of_x, found.data());
    for (int k = 0; k < of_x.count; ++k)
        CPPUNIT_ASSERT(std::abs(found[k] - x[k]) < tolerance);
}

} // namespace

class convolution_kernels : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(convolution_kernels);
    CPPUNIT_TEST(unordered_transforms_convolve);
    CPPUNIT_TEST(powers_are_weighted_and_added);
    CPPUNIT_TEST_SUITE_END();

    void unordered_transforms_convolve()
    {
        std::mt19937 random(1);
        for (const auto& name : instruction_sets()) {
            set_instruction_set(name);
            for (int size = 256; size <= 32768; size *= 2) {
                check_convolution(size, 1e-13, random);
                check_convolution(size, 2e-5F, random);
            }
        }
    }

    void powers_are_weighted_and_added()
    {
        std::mt19937 random(2);
        for (const auto& name : instruction_sets()) {
            set_instruction_set(name);
            for (const int count : {1, 16, 37}) {
                const auto x = noise<float>(count, random);
                std::vector<float> weights(count), scores(count, 9);
                for (int k = 0; k < count; ++k)
                    weights[k] = float(k + 1);
                for (const int times : {1, 2}) {
                    const float highest = kernels::weighted_powers(x.data(), weights.data(), count,
                                                                   times > 1, scores.data());
                    CPPUNIT_ASSERT_EQUAL(*std::max_element(scores.begin(), scores.end()), highest);
                    for (int k = 0; k < count; ++k)
                        CPPUNIT_ASSERT_DOUBLES_EQUAL(float(times) * weights[k] * std::norm(x[k]),
                                                     scores[k], 1e-4);
                }
            }
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(convolution_kernels);

} // namespace gr::emmp
