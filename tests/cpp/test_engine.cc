// SPDX-License-Identifier: GPL-3.0-or-later
// The engine through its C++ headers. tests/qa/qa_engine_*.py hold its rules to dense algebra.
#include <gnuradio/emmp/engine/fit.h>
#include <gnuradio/emmp/engine/generic.h>
#include <gnuradio/emmp/engine/state_space.h>

#include <cppunit/extensions/HelperMacros.h>

#include <random>

using namespace gr::emmp::engine;

class engine_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(engine_test);
    CPPUNIT_TEST(the_fit_and_the_general_smoother_agree);
    CPPUNIT_TEST(a_chain_learns_a_coin);
    CPPUNIT_TEST(nodes_that_cannot_learn_are_refused);
    CPPUNIT_TEST_SUITE_END();

    using complex = std::complex<double>;

    void the_fit_and_the_general_smoother_agree()
    {
        const complex pole = std::polar(0.9, 1.0);
        std::mt19937 random(1);
        std::normal_distribution<double> normal;
        const auto draw = [&] { return complex{normal(random), normal(random)}; };
        std::vector<complex> y(500);
        series<complex> data{matrix<complex>(y.size(), 1)};
        complex w = 0;
        for (size_t k = 0; k < y.size(); k++) {
            w = pole * w + draw();
            data.y(k, 0) = y[k] = w + draw();
        }

        const fit_result<complex> fit = fit_ar(y, 1);
        CPPUNIT_ASSERT(fit.stopped == stop_reason::converged);
        CPPUNIT_ASSERT(std::abs(fit.coeffs[0] - pole) < 0.05);

        const double power = fit.innovation_var / (1 - std::norm(fit.coeffs[0]));
        const state_space<complex> model{
            autoregression<complex>(vector<complex>::Constant(1, fit.coeffs[0]),
                                    fit.innovation_var),
            inner_product<complex>(vector<complex>::Ones(1), fit.noise_var),
            covariance_form<complex>{vector<complex>::Zero(1),
                                     matrix<complex>::Constant(1, 1, power)}};
        const smoothed_states<complex> general = smooth(model, data);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(general.log_likelihood, fit.log_likelihood.back(), 1e-9);
        const std::vector<complex> smoothed = expect_ar<complex>(y, fit).smoothed;
        for (size_t k = 0; k < y.size(); k++)
            CPPUNIT_ASSERT(std::abs(general.states[k].mean(0) - smoothed[k]) < 1e-9);
    }

    void a_chain_learns_a_coin()
    {
        const auto three_heads_one_tail = [](const std::vector<double>& theta) {
            const double head = std::log(theta[0]);
            return table{head, head, head, std::log(1 - theta[0])};
        };
        const learned_chain result = learn({{1}, three_heads_one_tail}, {0.1});
        CPPUNIT_ASSERT_DOUBLES_EQUAL(0.75, result.theta[0], 1e-4);
    }

    void nodes_that_cannot_learn_are_refused()
    {
        const series<double> data{matrix<double>::Ones(5, 1)};
        const node<double> soft = inner_product<double>(vector<double>::Ones(1), 1);
        const node<double> hard = inner_product<double>(vector<double>::Ones(1), 0);
        node<double> without_rule = soft;
        without_rule.em_message = nullptr;
        for (const node<double>& observation : {hard, without_rule, node<double>{}})
            CPPUNIT_ASSERT_THROW(learn<double>({soft, observation, {}}, data),
                                 std::invalid_argument);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(engine_test);
