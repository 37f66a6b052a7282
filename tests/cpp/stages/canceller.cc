// SPDX-License-Identifier: GPL-3.0-or-later
// The canceller's equations for long filters, against plain sums and a factorisation.
#include "signals.h"

#include "estimators/canceller/bank_equations.h"

#include <numeric>

namespace gr::emmp::stages {
namespace {

constexpr int count = 700;
constexpr sample_range range{37, count - 5};

//! Coloured branches with DC, which have much in common.
filter_bank random_bank(draws& random, const bank_shape& shape)
{
    filter_bank bank(shape, count);
    const int before = shape.num_taps - 1;
    const signal common = random.white(count + before);
    for (int b = 0; b < shape.branches(); ++b) {
        const signal own =
            recursed({random.phasor(0.8)}, added(common, random.white(count + before, 0.1)));
        for (int k = 0; k < count + before; ++k)
            bank.branch(b)[k - before] = own[k] + 2.0;
    }
    bank.filled({0, count});
    return bank;
}

complex_d input_of(const filter_bank& bank, int k, int coefficient)
{
    return bank.branch(coefficient / bank.num_taps())[k - coefficient % bank.num_taps()];
}

complex_d output_of(const filter_bank& bank, const signal& h, int k)
{
    complex_d sum;
    for (int i = 0; i < length(h); ++i)
        sum += h[i] * input_of(bank, k, i);
    return sum;
}

//! The energy of what h leaves of y, less its mean.
double error_of(const filter_bank& bank, const signal& y, const signal& h)
{
    const signal left = tabulated(range.size(), [&](int n) {
        return y[range.first + n] - output_of(bank, h, range.first + n);
    });
    const complex_d sum = std::accumulate(left.begin(), left.end(), complex_d());
    return squared_norm(left.data(), range.size()) - std::norm(sum) / range.size();
}

} // namespace

class canceller_stages : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(canceller_stages);
    CPPUNIT_TEST(long_filters_give_the_plain_sums);
    CPPUNIT_TEST(long_filters_are_fitted_as_by_least_squares);
    CPPUNIT_TEST(the_preconditioner_undoes_a_long_autoregression);
    CPPUNIT_TEST_SUITE_END();

    template <class Check>
    static void for_shapes(const Check& check)
    {
        for (const bank_shape shape : {bank_shape{1, 1, 131}, {3, 1, 45}, {2, 5, 13}})
            for_seeds([&](draws& random) { check(random, shape, random_bank(random, shape)); }, 1);
    }

    void long_filters_give_the_plain_sums()
    {
        for_shapes([](draws& random, const bank_shape& shape, const filter_bank& bank) {
            const signal y = random.white(count), h = random.white(shape.coefficients());
            signal left(count);
            bank.subtract(y.data(), range, h, left.data());
            for (int k = range.first; k < range.end; ++k)
                CPPUNIT_ASSERT(std::abs(y[k] - output_of(bank, h, k) - left[k]) < 1e-9);
            const auto message = bank_equations::make(shape);
            message->sum(bank, y.data(), range);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1, message->error(h) / error_of(bank, y, h), 1e-8);
        });
    }

    void long_filters_are_fitted_as_by_least_squares()
    {
        for_shapes([](draws& random, const bank_shape& shape, const filter_bank& bank) {
            const int size = shape.coefficients();
            const signal taps = random.white(size);
            const signal y = tabulated(count, [&](int k) {
                return output_of(bank, taps, k) + 5.0 + random.gaussian(0.01);
            });
            signal best = least_squares(
                range.size(), size + 1, [&](int n) { return y[range.first + n]; },
                [&](int n, int i) { return i < size ? input_of(bank, range.first + n, i) : 1; });
            best.pop_back();

            const auto message = bank_equations::make(shape);
            message->sum(bank, y.data(), range);
            signal found(size);
            double noise_var = 0;
            CPPUNIT_ASSERT(message->fit(std::vector(size, 1e-6), noise_var, found));
            const double least = error_of(bank, y, best);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1, error_of(bank, y, found) / least, 0.005);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1, noise_var * (range.size() - size) / least, 0.005);
        });
    }

    //! The second branch also holds the first one's past. Both lags need filters by transforms.
    void the_preconditioner_undoes_a_long_autoregression()
    {
        constexpr int samples = 40000, taps = 150;
        draws random(1);
        const bank_shape shape{2, 1, taps};
        filter_bank bank(shape, samples);
        signal first = random.white(samples + taps), second = random.white(samples + taps);
        for (int k = 50; k < length(first); ++k) {
            first[k] += 0.8 * first[k - 40];
            second[k] += complex_d(0, 1) * first[k - 50];
        }
        std::copy_n(first.begin() + 1, samples + taps - 1, bank.branch(0) - taps + 1);
        std::copy_n(second.begin() + 1, samples + taps - 1, bank.branch(1) - taps + 1);
        bank.filled({0, samples});
        signal h = random.white(2 * taps), y(samples), found(h.size());
        bank.subtract(nullptr, {0, samples}, h, y.data());

        const auto message = bank_equations::make(shape);
        message->sum(bank, y.data(), {0, samples});
        double noise_var = 0;
        CPPUNIT_ASSERT(message->fit(std::vector(h.size(), 1e-6), noise_var, found));
        found = message->weighted_mean();
        message->divide(found);
        CPPUNIT_ASSERT(message->error(found) < 0.02 * message->energy());
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(canceller_stages);

} // namespace gr::emmp::stages
