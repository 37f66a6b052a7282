// SPDX-License-Identifier: GPL-3.0-or-later
// The engine through its C++ headers. tests/qa/qa_engine_*.py hold its rules to dense algebra.
#include <gnuradio/emmp/engine/fit.h>
#include <gnuradio/emmp/engine/generic.h>
#include <gnuradio/emmp/engine/state_space.h>

#include "engine/problem.h"
#include "kernels/state_sweeps.h"

#include <cppunit/extensions/HelperMacros.h>

#include <random>

using namespace gr::emmp::engine;

class engine_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(engine_test);
    CPPUNIT_TEST(the_fit_and_the_general_smoother_agree);
    CPPUNIT_TEST(the_streams_sweeps_learn_the_same_on_both_schedules);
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

    // qa_model_estimator.py does this for every node, on the one schedule that the block has.
    void the_streams_sweeps_learn_the_same_on_both_schedules()
    {
        std::mt19937 random(2);
        std::normal_distribution<double> normal;
        series<double> data{matrix<double>(400, 1)};
        double w = 0;
        for (Index k = 0; k < data.y.size(); k++) {
            w = 0.9 * w + normal(random);
            data.y(k) = k % 150 == 70 ? NAN : w + normal(random);
        }
        for (const Index size : {2, 3}) {
            state_space<double> model{
                autoregression<double>(vector<double>::Zero(size), 1),
                known_matrix<double>(matrix<double>::Identity(1, size), matrix<double>::Ones(1, 1)),
                {}};
            model.observation.learn_noise = noise_form::scale;
            model = completed(model, data);
            const auto sweeps = gr::emmp::kernels::state_sweeps<double>::make(size, 1);
            sweeps->load(model, data);
            for (const schedule order : {schedule::sweeps, schedule::serial}) {
                const learn_options options{{6}, order, 64};
                const learned<double> exact = learn(model, data, options);
                const learned<double> found = learn_with(*sweeps, model, data, options);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(exact.log_likelihood.back(),
                                             found.log_likelihood.back(), 1e-8);
                for (Index k = 0; k < data.y.size(); k++)
                    CPPUNIT_ASSERT_DOUBLES_EQUAL(exact.states[k].mean(0), sweeps->mean(k, 0), 1e-8);
            }
        }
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
