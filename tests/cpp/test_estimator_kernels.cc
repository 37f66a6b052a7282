// SPDX-License-Identifier: GPL-3.0-or-later
// The estimators' tuned sweeps against the engine's messages, on each instruction set.
#include <gnuradio/emmp/engine/fit.h>
#include <gnuradio/emmp/instruction_set.h>

#include "estimator_cases.h"
#include "estimators/windowed/ar_fitter.h"
#include "estimators/windowed/reference_fitter.h"
#include "math/spectral_factor.h"

#include <cppunit/extensions/HelperMacros.h>

namespace gr::emmp {
namespace {

using values = estimator_cases::values;

template <class Check>
void on_each_set(Check&& check)
{
    for (const std::string& name : instruction_sets()) {
        set_instruction_set(name);
        check();
    }
    set_instruction_set("auto");
}

complex_d response(const values& taps, double frequency)
{
    complex_d sum = 0;
    for (size_t k = 0; k < taps.size(); ++k)
        sum += taps[k] * std::polar(1.0, -frequency * double(k));
    return sum;
}

//! A window, and a model that is near its own.
struct spectral_case {
    spectral_case(spectral_kind kind, int degree, int size, bool real)
        : filters(kind == spectral_kind::autoregression), likelihood(kind, degree, 2048, real),
          point(degree)
    {
        estimator_cases cases(real);
        point.polynomial = cases.polynomial(degree);
        point.floor = filters ? 0.6 : 0.3;
        point.gain = filters ? 0.4 : 1;
        y = cases.signal(point.polynomial, filters, size, 0.5);
        whole = y;
        likelihood.binner().load(whole.data(), size, 1);
        y.erase(y.begin(), y.begin() + size % 4);
    }

    //! An autoregression's samples, filtered by P, are those of the channel P in white noise.
    engine::expectation<complex_d> by_engine() const
    {
        engine::filter_model<complex_d> model{point.polynomial, {}, 0, point.floor * point.scale};
        for (complex_d& tap : model.coeffs)
            tap *= std::sqrt(point.gain * point.scale);
        const int degree = static_cast<int>(model.coeffs.size()) - 1;
        return engine::expect_fir(filters ? estimator_cases::filter(point.polynomial, y)
                                          : values(y.begin() + degree, y.end()),
                                  model);
    }

    spectral_point moved(const std::vector<double>& direction, double distance)
    {
        std::vector<double> step = direction;
        for (double& element : step)
            element *= distance;
        spectral_point to = point;
        likelihood.move(point, step.data(), to);
        likelihood.evaluate(to);
        return to;
    }

    bool filters;
    spectral_likelihood likelihood;
    spectral_point point;
    values whole, y; // y is cut as the binner cuts it
};

template <class Check>
void on_each_case(Check&& check)
{
    on_each_set([&] {
        for (const auto kind : {spectral_kind::autoregression, spectral_kind::blind_channel})
            for (const int degree : {1, 2, 5, 12})
                for (const int size : {100, 333, 2048}) {
                    spectral_case sample(kind, degree, size, degree == 2);
                    check(sample);
                }
    });
}

} // namespace

class estimator_kernels : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(estimator_kernels);
    CPPUNIT_TEST(the_likelihood_is_the_engines_on_fine_and_coarse_grids);
    CPPUNIT_TEST(a_panels_rule_sums_polynomials_and_data);
    CPPUNIT_TEST(few_nodes_give_the_likelihood_of_narrow_lines);
    CPPUNIT_TEST(a_channels_gradient_is_the_engines_message);
    CPPUNIT_TEST(the_quadratic_follows_the_cost);
    CPPUNIT_TEST(a_reference_gives_the_engines_taps);
    CPPUNIT_TEST(reflected_zeros_keep_the_magnitude_response);
    CPPUNIT_TEST_SUITE_END();

    void the_likelihood_is_the_engines_on_fine_and_coarse_grids()
    {
        int coarse_cases = 0;
        on_each_case([&](spectral_case& c) {
            const double count = double(c.y.size() + 1 - c.point.polynomial.size());
            for (const bool fine : {true, false}) {
                fine ? c.likelihood.evaluate_exactly(c.point) : c.likelihood.evaluate(c.point);
                coarse_cases +=
                    c.likelihood.binner().node_count() < c.likelihood.binner().samples();
                CPPUNIT_ASSERT_DOUBLES_EQUAL(c.by_engine().log_likelihood,
                                             c.point.prior - c.point.cost - count * std::log(M_PI),
                                             fine ? 1e-6 : 0.3);
            }
        });
        CPPUNIT_ASSERT(coarse_cases >= 8);
    }

    void a_panels_rule_sums_polynomials_and_data()
    {
        for (int size = panel_nodes; size <= 1 << 18; size *= 2) {
            const panel_rule rule(size);
            const auto power = [&](double position, int n) { return std::pow(position / size, n); };
            const values data = estimator_cases(true).white(std::min(size, 64));
            double smooth = 0, rough = 0;
            for (int k = 0; k < size; ++k)
                smooth += power(k, 15);
            for (int m = 0; m < panel_nodes; ++m)
                smooth -= rule.counts[m] * power(rule.nodes[m], 15);
            for (size_t i = 0; i < data.size(); ++i) {
                const size_t k = i * size / data.size();
                const node_values shares = rule.share(double(k), data[i].real());
                rough += data[i].real() * power(double(k), 7);
                for (int m = 0; m < panel_nodes; ++m)
                    rough -= rule.counts[m] * shares[m] * power(rule.nodes[m], 7);
            }
            CPPUNIT_ASSERT_DOUBLES_EQUAL(0, smooth / size, 1e-12);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(0, rough, 1e-10);
        }
    }

    //! A fit would make use of any error, so this looks where fits end.
    void few_nodes_give_the_likelihood_of_narrow_lines()
    {
        on_each_set([] {
            estimator_cases cases(false);
            for (const int size : {4096, 5003})
                for (const int order : {2, 4, 16})
                    for (const double level : {0.3, 30.0, 3e4}) {
                        values y = cases.white(size);
                        const double turn = std::arg(y[0]), other = std::arg(y[1]);
                        for (int k = 0; k < size; ++k)
                            y[k] += std::polar(level, turn * k) + std::polar(1.0, other * k);
                        ar_fitter fitter(order, size, false);
                        fitter.climb({y.data(), size, squared_norm(y.data(), size) / size, size},
                                     100, 0.3);
                        spectral_point point = fitter.best();
                        fitter.likelihood().evaluate(point);
                        CPPUNIT_ASSERT(fitter.likelihood().binner().node_count() < size / 2);
                        fitter.likelihood().evaluate_exactly(point);
                        CPPUNIT_ASSERT_DOUBLES_EQUAL(point.cost, fitter.best().cost, 0.3);
                    }
        });
    }

    void a_channels_gradient_is_the_engines_message()
    {
        on_each_set([] {
            spectral_case c(spectral_kind::blind_channel, 4, 600, false);
            c.likelihood.evaluate_exactly(c.point);
            local_quadratic quadratic(c.likelihood.parameter_count());
            c.likelihood.expand(c.point, quadratic);
            const auto message = c.by_engine();
            for (int i = 0; i < quadratic.size; ++i) {
                const int lag = i > 4 ? i - 4 : i; // the real parts come first
                complex_d slope = -message.weighted_mean[lag];
                for (int j = 0; j <= 4; ++j)
                    slope += message.weight[lag * 5 + j] * c.point.polynomial[j];
                std::vector<double> axis(quadratic.size);
                axis[i] = 1;
                const double by_prior =
                    (c.moved(axis, 1e-5).prior - c.moved(axis, -1e-5).prior) / 4e-5;
                CPPUNIT_ASSERT_DOUBLES_EQUAL(i > 4 ? slope.imag() : slope.real(),
                                             quadratic.gradient[i] - by_prior, 1e-4);
            }
        });
    }

    void the_quadratic_follows_the_cost()
    {
        on_each_case([](spectral_case& c) {
            c.likelihood.evaluate(c.point);
            c.likelihood.evaluate(c.point); // the grid depends on the scale, which is now known
            local_quadratic quadratic(c.likelihood.parameter_count());
            c.likelihood.expand(c.point, quadratic);

            std::vector<double> direction;
            for (const complex_d value : estimator_cases(true).white(quadratic.size))
                direction.push_back(value.real());
            double slope = 0, curvature = 0;
            for (int i = 0; i < quadratic.size; ++i) {
                slope += 2 * quadratic.gradient[i] * direction[i];
                for (int j = 0; j <= i; ++j)
                    curvature += (i == j ? 1 : 2) * quadratic.hessian[quadratic.at(i, j)] *
                                 direction[i] * direction[j];
            }
            constexpr double step = 1e-5;
            const double up = c.moved(direction, step).cost - c.point.cost;
            const double down = c.moved(direction, -step).cost - c.point.cost;
            CPPUNIT_ASSERT_DOUBLES_EQUAL((up - down) / (2 * step), slope,
                                         1e-4 * (1 + std::abs(slope)));
            if (c.y.size() == 2048) // the curvature leaves out terms that do not grow with length
                CPPUNIT_ASSERT_DOUBLES_EQUAL(1, (up + down) / (2 * step * step) / curvature, 0.1);
        });
    }

    void a_reference_gives_the_engines_taps()
    {
        on_each_set([] {
            for (const int num_taps : {1, 6, 19}) {
                constexpr int size = 301;
                estimator_cases cases(false);
                const values u = cases.signal(cases.polynomial(2), false, size + num_taps - 1, 0.1);
                values y = estimator_cases::filter(cases.white(num_taps), u);
                const values noise = cases.white(size);
                std::transform(y.begin(), y.end(), noise.begin(), y.begin(), std::plus<>());

                window_fit fit;
                fit.taps.resize(num_taps);
                fit.tap_variances.resize(num_taps);
                reference_fitter(num_taps, size, false)
                    .fit({y.data(), size, 1, size, &u[num_taps - 1], 1}, {}, fit);
                const auto expected = engine::fit_fir(y, u, num_taps);
                for (int i = 0; i < num_taps; ++i)
                    CPPUNIT_ASSERT(std::abs(fit.taps[i] - expected.coeffs[i]) < 1e-6);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(expected.noise_var, fit.noise_var, 1e-9);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(expected.log_likelihood.back(),
                                             fit.log_likelihood * size, 1e-6);
            }
        });
    }

    void reflected_zeros_keep_the_magnitude_response()
    {
        for (const bool real : {false, true})
            for (const int degree : {0, 1, 2, 7, 40, 255}) {
                const values taps = estimator_cases(real).white(degree + 1, 1.0 / (degree + 1));
                values reflected = taps;
                spectral_factor<complex_d>().make_minimum_phase(reflected.data(), degree);
                for (int k = 0; k < 50; ++k)
                    CPPUNIT_ASSERT_DOUBLES_EQUAL(std::abs(response(taps, k)),
                                                 std::abs(response(reflected, k)), 1e-7);
                values a(degree), work(degree);
                for (int j = 0; j < degree; ++j)
                    a[j] = -reflected[j + 1] / reflected[0];
                CPPUNIT_ASSERT(is_stable(a.data(), degree, work.data()));
                CPPUNIT_ASSERT(reflected[0].real() > 0 && reflected[0].imag() == 0);
            }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(estimator_kernels);

} // namespace gr::emmp
