// SPDX-License-Identifier: GPL-3.0-or-later
// The chirp kernels against their defining sums, on each instruction set.
#include <gnuradio/emmp/instruction_set.h>

#include "kernels/chirps.h"

#include <Eigen/QR>
#include <cppunit/extensions/HelperMacros.h>

#include <random>

namespace gr::emmp::kernels {
namespace {

using cfloat = std::complex<float>;

//! The chirp times 1, t, t^2 .. as columns.
Eigen::MatrixXcd basis_of(chirp c, int count, int terms)
{
    Eigen::MatrixXcd basis(count, terms);
    for (int k = 0; k < count; ++k) {
        const double t = k - (count - 1) / 2.0;
        for (int term = 0; term < terms; ++term)
            basis(k, term) = std::pow(2 * t / count, term) *
                             std::polar(1.0, 2 * M_PI * t * (c.frequency + c.rate * t / 2));
    }
    return basis;
}

void check(int count, int terms, double fastest, std::mt19937& random)
{
    std::uniform_real_distribution<float> uniform(-0.5F, 0.5F);
    const chirp c{uniform(random), 2 * fastest * uniform(random)};
    std::vector<cfloat> x(count + overrun);
    for (cfloat& sample : x)
        sample = {uniform(random), uniform(random)};
    const Eigen::VectorXcd samples =
        Eigen::Map<Eigen::VectorXcf>(x.data(), count).cast<std::complex<double>>();
    const Eigen::MatrixXcd basis = basis_of(c, count, terms);
    const Eigen::VectorXcd residual = samples - basis * basis.householderQr().solve(samples);

    const cfloat amplitude(0.3F, -0.7F);
    std::vector<float> errors(count + overrun);
    squared_errors(x.data(), count, float(1 - count) / 2, c, amplitude, errors.data());
    for (int k = 0; k < count; ++k)
        CPPUNIT_ASSERT_DOUBLES_EQUAL(
            std::norm(samples[k] - std::complex<double>(amplitude) * basis(k, 0)), errors[k], 2e-3);

    amplitude_terms sums{};
    CPPUNIT_ASSERT_DOUBLES_EQUAL(samples.squaredNorm(), project(x.data(), count, c, terms, sums),
                                 1e-3);
    auto norm = float(count);
    for (int term = 0; term < terms; ++term, norm *= gram_beta(term, count))
        sums[term] /= norm;
    const std::vector<cfloat> before = x;
    subtract(x.data(), count, c, terms == 1 ? 2 : max_terms, sums);
    for (int k = 0; k < count; ++k)
        CPPUNIT_ASSERT_LESS(1e-3, std::abs(std::complex<double>(x[k]) - residual[k]));
    CPPUNIT_ASSERT(std::equal(x.begin() + count, x.end(), before.begin() + count));

    x = before;
    subtract(x.data(), count, c, terms == 1 ? 2 : max_terms, sums, true);
    for (int k = 0; k < count; ++k) {
        CPPUNIT_ASSERT_DOUBLES_EQUAL(residual[k].real(), x[k].real(), 1e-3);
        CPPUNIT_ASSERT_EQUAL(before[k].imag(), x[k].imag());
    }
}

} // namespace

class cleaner_kernels : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(cleaner_kernels);
    CPPUNIT_TEST(equal_least_squares);
    CPPUNIT_TEST_SUITE_END();

    void equal_least_squares()
    {
        std::mt19937 random(1);
        for (const std::string& name : instruction_sets()) {
            set_instruction_set(name);
            for (const int count : {12, 16, 17, 63, 512, 1001})
                for (const int terms : {1, 3, max_terms})
                    for (const double fastest : {1e-2, 2e-8}) // rates for either oscillator
                        check(count, terms, fastest, random);
        }
        set_instruction_set("auto");
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(cleaner_kernels);

} // namespace gr::emmp::kernels
