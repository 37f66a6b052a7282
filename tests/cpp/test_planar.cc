// SPDX-License-Identifier: GPL-3.0-or-later
// The vectorised sums over planar signals against plain loops, on each instruction set.
#include <gnuradio/emmp/instruction_set.h>

#include "kernels/planar.h"

#include <cppunit/extensions/HelperMacros.h>

#include <array>
#include <numeric>
#include <random>

namespace gr::emmp {

class planar_kernels : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(planar_kernels);
    CPPUNIT_TEST(equal_plain_loops);
    CPPUNIT_TEST_SUITE_END();

    static constexpr int count = 53, lags = 7;

    static void check(cfloat exact, cfloat found)
    {
        CPPUNIT_ASSERT_LESS(1e-4F * (1 + std::abs(exact)), std::abs(exact - found));
    }

    static void check_sums(planar x, const cfloat* taps, int used, bool real)
    {
        planar_buffer filtered(count);
        const planar y = filtered.data(), input = real ? x.real() : x;
        std::array<cfloat, lags> sums, exact{};
        subtract_convolved(x, input, taps, used, count, y, taps + lags, 9);
        correlate(y, input, count, used, sums.data());
        for (int n = 0; n < count; ++n) {
            cfloat left = x[n];
            for (int lag = 0; lag < used; ++lag) {
                const cfloat value = real ? x.re[n - lag] : x[n - lag];
                left -= (taps[lag] + static_cast<float>(n - 9) * taps[lags + lag]) * value;
                exact[lag] += y[n] * std::conj(value);
            }
            check(left, y[n]);
        }
        for (int lag = 0; lag < used; ++lag)
            check(exact[lag], sums[lag]);
    }

    static void check_filters(planar x, const cfloat* taps)
    {
        for (int used = 1; used <= lags; ++used)
            for (const bool real : {false, true})
                check_sums(x, taps, used, real);

        std::vector<float> powers(count + planar_buffer::padding, 1);
        add_combined_power(x - lags, 2, taps, 3, count, powers.data());
        for (int n = 0; n < count; ++n)
            check(1 + std::norm(taps[0] * x[n - lags] + taps[1] * x[n + 2 - lags] +
                                taps[2] * x[n + 4 - lags]),
                  powers[n]);

        planar_buffer filtered(count);
        const planar y = filtered.data();
        constexpr int outputs = 19;
        std::vector<float> times(outputs + planar_buffer::padding, -1e9);
        for (int n = 0; n < outputs; ++n)
            times[n] = static_cast<float>(n) + std::array{0.1F, 0.4F, 0.9F}[n % 3];
        interpolate({x.re, 16, 2}, x, times.data(), outputs, y);
        for (int n = 0; n < outputs; ++n) {
            cfloat sum;
            for (int i = 0; i < 16; ++i)
                sum += x.re[16 * (n % 3) + i] * x[n + i];
            check(sum, y[n]);
        }
    }

    static void check_carrier(planar x)
    {
        planar_buffer carrier(count), turned(count), residual(count), rows(count, 2);
        std::vector<float> phase(count + 1 + planar_buffer::padding), weights(phase.size());
        for (int n = 0; n <= count; ++n) {
            phase[n] = 3 * static_cast<float>(n) - 60 + x.re[n];
            weights[n] = static_cast<float>(n % 3);
        }
        phasors(phase.data(), 0.5, count, carrier.data());
        derotate(x, 2, carrier.data(), count, turned.data());
        x.copy_to(residual.data(), count);
        const residual_sums sums =
            weigh_residual(turned.data(), residual.data(), carrier.data(), weights.data(), count,
                           {rows[0].re, rows[0].im, rows[1].re}, false);
        residual_sums exact{};
        for (int n = 0; n < count; ++n) {
            const cfloat wave = std::polar(1.F, (phase[n] + phase[n + 1]) / 2);
            const cfloat signal = (x[n] - 2.F) / wave - x[n];
            check(signal + x[n], turned.data()[n]);
            check({std::norm(x[n]), weights[n] * (x[n] * std::conj(signal)).imag()}, rows[0][n]);
            check(weights[n] * std::norm(signal), rows[1].re[n]);
            exact = {exact.offset + weights[n] * x[n] * wave,
                     exact.energy + weights[n] * std::norm(x[n]),
                     std::max(exact.peak_energy, std::norm(x[n]))};
        }
        check(exact.offset, sums.offset);
        check({exact.energy, exact.peak_energy}, {sums.energy, sums.peak_energy});
        check(exact.energy, static_cast<float>(std::inner_product(
                                weights.begin(), weights.begin() + count, rows[0].re, 0.)));
        check(energy(x, count), sum(rows[0].re, count));
    }

    void equal_plain_loops()
    {
        std::mt19937 random(1);
        std::normal_distribution<float> normal;
        std::vector<cfloat> raw(count + lags + 1);
        for (cfloat& sample : raw)
            sample = {normal(random), normal(random)};
        raw[20] = NAN;
        raw[30] = 100;
        for (const std::string& name : instruction_sets()) {
            set_instruction_set(name);
            const int size = static_cast<int>(raw.size());
            planar_buffer scaled(size);
            CPPUNIT_ASSERT_EQUAL(2,
                                 scale_and_blank(raw.data(), size, 0.1F, 0.5F, 100, scaled.data()));
            for (int n = 0; n < size; ++n)
                check(n == 20 || n == 30 ? 0 : (raw[n] - 0.1F) * 0.5F, scaled.data()[n]);
            CPPUNIT_ASSERT_EQUAL(1, survey(raw.data(), count).unusable);
            check_filters(scaled.data() + lags, raw.data());
            check_carrier(scaled.data() + lags);
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(planar_kernels);

} // namespace gr::emmp
