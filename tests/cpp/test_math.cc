// SPDX-License-Identifier: GPL-3.0-or-later
// lib/math against dense algebra and the defining sums.
#include "estimator_cases.h"
#include "kernels/flush_denormals.h"
#include "math/cholesky.h"
#include "math/fft.h"
#include "math/spectral_factor.h"

#include <Eigen/LU>
#include <cppunit/extensions/HelperMacros.h>

namespace gr::emmp {
namespace {

using values = estimator_cases::values;

template <class T>
std::vector<T> drawn(estimator_cases& cases, int count)
{
    std::vector<T> result;
    for (const complex_d value : cases.white(count))
        if constexpr (std::is_floating_point_v<T>)
            result.push_back(value.real());
        else
            result.emplace_back(value);
    return result;
}

template <class T>
void check_inner_product(double tolerance)
{
    estimator_cases cases(false);
    for (int count = 0; count < 70; ++count) {
        const auto x = drawn<T>(cases, count + 1), y = drawn<T>(cases, count);
        complex_d sum = 0;
        for (int k = 0; k < count; ++k)
            sum += complex_d(x[k + 1]) * std::conj(complex_d(y[k]));
        CPPUNIT_ASSERT(std::abs(complex_d(inner_product(x.data() + 1, y.data(), count)) - sum) <
                       tolerance);
    }
}

template <class T>
void check_cholesky(double tolerance)
{
    using matrix = Eigen::MatrixXcd;
    estimator_cases cases(false);
    cholesky<T> solver(41);
    for (const int size : {1, 2, 7, 17, 40}) {
        const auto columns = drawn<T>(cases, 3 * size * size);
        const auto element = [&](int i, int j) {
            return inner_product(&columns[3 * size * i], &columns[3 * size * j], 3 * size);
        };
        const auto given = drawn<T>(cases, size);
        const auto bordered = [&](int i, int j) {
            return i < size ? element(i, j) : conjugate(given[j]);
        };
        CPPUNIT_ASSERT(solver.factor(size, bordered, 1));
        auto solution = given, half = given;
        std::vector<T> inverse(size * size);
        solver.solve(solution.data());
        solver.forward(half.data());
        solver.invert(inverse.data());
        std::vector<T> work(size + row_padding<T>);
        std::vector<real_of<T>> diagonal(size);
        solver.inverse_diagonal(diagonal.data(), work.data());
        for (int i = 0; i < size; ++i)
            CPPUNIT_ASSERT(std::abs(diagonal[i] - inverse[i * size + i]) < tolerance);
        const size_t stride = 3 + row_padding<T>;
        std::vector<T> rows(size * stride);
        for (int i = 0; i < size; ++i)
            rows[i * stride + 2] = conjugate(given[i]);
        solver.forward_conjugate(rows.data(), 3, stride);
        for (int i = 0; i < size; ++i)
            CPPUNIT_ASSERT(std::abs(conjugate(rows[i * stride + 2]) - half[i]) < tolerance);

        matrix a(size, size), root = matrix::Zero(size, size), inverted(size, size), x(size, 3);
        for (int i = 0; i < size; ++i) {
            CPPUNIT_ASSERT(std::abs(conjugate(solver.root(size, i)) - half[i]) < tolerance);
            x.row(i) << given[i], solution[i], half[i];
            for (int j = 0; j < size; ++j) {
                a(i, j) = element(i, j);
                inverted(i, j) = inverse[i * size + j];
                root(i, j) = j <= i ? solver.root(i, j) : T{};
            }
        }
        CPPUNIT_ASSERT(a.isApprox(root.lazyProduct(root.adjoint()), tolerance));
        CPPUNIT_ASSERT(x.col(0).isApprox(a.lazyProduct(x.col(1)), tolerance));
        CPPUNIT_ASSERT(x.col(0).isApprox(root.lazyProduct(x.col(2)), tolerance));
        CPPUNIT_ASSERT(a.lazyProduct(inverted).isIdentity(tolerance));
        CPPUNIT_ASSERT_DOUBLES_EQUAL(std::log(a.determinant().real()), solver.log_determinant(),
                                     tolerance);
    }
    CPPUNIT_ASSERT(!solver.factor(2, [](int i, int j) { return T(i == j ? 1 : 2); }));
    CPPUNIT_ASSERT(!solver.factor(1, [](int, int) { return T(NAN); }));
}

//! Sizes go down as well as up, and a failure comes first, so that nothing may be left over.
template <class T>
void check_banded_cholesky(double tolerance)
{
    estimator_cases cases(false);
    for (const int band : {0, 1, 8, 19}) {
        cholesky<T> solver(40);
        solver.set_band(band);
        CPPUNIT_ASSERT(!solver.factor(40, [](int i, int j) { return T(i == j ? 1 : NAN); }) ||
                       band == 0);
        for (const int size : {40, 3, 21}) {
            const auto taps = drawn<T>(cases, band + 1), given = drawn<T>(cases, size);
            const auto element = [&](int i, int j) {
                CPPUNIT_ASSERT(i - j <= band);
                return inner_product(&taps[i - j], taps.data(), band + 1 - (i - j)) +
                       T(i == j ? 1 : 0);
            };
            CPPUNIT_ASSERT(solver.factor(size, element));
            auto solution = given;
            solver.solve(solution.data());
            for (int i = 0; i < size; ++i) {
                T product{};
                for (int j = std::max(0, i - band); j < std::min(size, i + band + 1); ++j)
                    product += (j <= i ? element(i, j) : conjugate(element(j, i))) * solution[j];
                CPPUNIT_ASSERT(std::abs(product - given[i]) < tolerance);
            }
        }
    }
}

template <class Real>
void check_fft(double tolerance)
{
    using complex = std::complex<Real>;
    estimator_cases cases(false);
    for (const int size : {1, 12, 17, 64})
        for (const fft_kind kind :
             {fft_kind::forward, fft_kind::backward, fft_kind::real_forward}) {
            const auto x = drawn<complex>(cases, size);
            volk::vector<complex> input(x.begin(), x.end()), output(size);
            fft<Real>(size, kind).run(input.data(), output.data());
            CPPUNIT_ASSERT(std::equal(x.begin(), x.end(), input.begin()));
            const bool real = kind == fft_kind::real_forward;
            const double turn = (kind == fft_kind::backward ? 2 : -2) * M_PI / size;
            for (int k = 0; k < (real ? size / 2 + 1 : size); ++k) {
                complex_d sum = 0;
                for (int n = 0; n < size; ++n)
                    sum += complex_d(real ? reinterpret_cast<const Real*>(x.data())[n] : x[n]) *
                           std::polar(1.0, turn * k * n);
                CPPUNIT_ASSERT(std::abs(sum - complex_d(output[k])) < tolerance);
            }
        }
}

} // namespace

class math : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(math);
    CPPUNIT_TEST(inner_products_conjugate_the_second);
    CPPUNIT_TEST(cholesky_solves_and_inverts);
    CPPUNIT_TEST(cholesky_solves_within_a_band);
    CPPUNIT_TEST(transforms_are_their_sums);
    CPPUNIT_TEST(a_minimum_phase_filter_is_found_from_its_autocorrelation);
    CPPUNIT_TEST(zeros_on_the_circle_and_silence_are_factored);
    CPPUNIT_TEST(zeros_beside_the_circle_stay_there);
    CPPUNIT_TEST(denormals_are_flushed_while_a_guard_lives);
    CPPUNIT_TEST_SUITE_END();

    void denormals_are_flushed_while_a_guard_lives()
    {
        const volatile float small = 1e-30F, denormal = 1e-40F;
        volatile float shrunk = 1, grown = 1;
        {
            const flush_denormals guard;
            shrunk = small * 1e-10F;
            grown = denormal * 1e30F;
        }
        CPPUNIT_ASSERT(shrunk == 0 && grown == 0);
        CPPUNIT_ASSERT(small * 1e-10F > 0 && denormal * 1e30F > 0);
    }

    void inner_products_conjugate_the_second()
    {
        check_inner_product<float>(1e-5);
        check_inner_product<double>(1e-13);
        check_inner_product<std::complex<float>>(1e-5);
        check_inner_product<complex_d>(1e-13);
    }

    void cholesky_solves_and_inverts()
    {
        check_cholesky<float>(1e-4);
        check_cholesky<double>(1e-12);
        check_cholesky<std::complex<float>>(1e-4);
        check_cholesky<complex_d>(1e-12);
    }

    void cholesky_solves_within_a_band()
    {
        check_banded_cholesky<float>(1e-4);
        check_banded_cholesky<std::complex<float>>(1e-4);
        check_banded_cholesky<complex_d>(1e-12);
    }

    void transforms_are_their_sums()
    {
        check_fft<float>(1e-5);
        check_fft<double>(1e-11);
    }

    void a_minimum_phase_filter_is_found_from_its_autocorrelation()
    {
        spectral_factor<complex_d> factor;
        for (const int degree : {0, 1, 2, 7, 63}) {
            const values expected = estimator_cases(false).polynomial(degree);
            values r(degree + 1), found(degree + 1);
            for (int lag = 0; lag <= degree; ++lag)
                for (int k = 0; k + lag <= degree; ++k)
                    r[lag] += 3.0 * expected[k + lag] * std::conj(expected[k]);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(3, factor.factor(r.data(), degree, found.data()), 1e-7);
            for (int k = 0; k <= degree; ++k)
                CPPUNIT_ASSERT(std::abs(found[k] - expected[k]) < 1e-7);
        }
    }

    //! As those of a strong tone's notch must, with or without a zero that lies far outside.
    void zeros_beside_the_circle_stay_there()
    {
        spectral_factor<double> factor;
        for (const double other : {0.5, 1.3})
            for (int i = 0; i < 500; ++i) {
                const complex_d zero = std::polar(1 + 1e-9 * (i % 50), 0.04 + 0.006 * i);
                const double sum = 2 * zero.real(), product = std::norm(zero);
                std::vector<double> p{1, -sum - other, product + sum * other, -product * other};
                factor.make_minimum_phase(p.data(), 3);
                const complex_d value = ((p[0] * zero + p[1]) * zero + p[2]) * zero + p[3];
                CPPUNIT_ASSERT(std::abs(value) < (other < 1 ? 1e-6 : 1e-5));
            }
    }

    void zeros_on_the_circle_and_silence_are_factored()
    {
        spectral_factor<double> factor;
        std::vector<double> taps{0, 2, -2};
        factor.make_minimum_phase(taps.data(), 2);
        CPPUNIT_ASSERT(std::hypot(taps[0] - 2, taps[1] + 2, taps[2]) < 1e-6);
        taps = {0, 0, 0};
        factor.make_minimum_phase(taps.data(), 2);
        CPPUNIT_ASSERT(taps == std::vector<double>(3));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(math);

} // namespace gr::emmp
