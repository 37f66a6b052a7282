// SPDX-License-Identifier: GPL-3.0-or-later
// The filters' tuned sweeps against the engine's messages, on each instruction set.
#include <gnuradio/emmp/engine/state_space.h>
#include <gnuradio/emmp/instruction_set.h>

#include "estimators/filters/wiener_smoother.h"
#include "math/polynomials.h"

#include <cppunit/extensions/HelperMacros.h>

#include <random>

namespace gr::emmp {
namespace {

constexpr int length = 333;
constexpr double innovation_var = 2;
constexpr double noise_var = 0.7;

template <class Sample>
struct filter_case {
    using value = wide<Sample>;

    filter_case(int order, std::mt19937& random) : a(order), samples(length)
    {
        const auto draw = [&random] {
            std::uniform_real_distribution<double> uniform(-1, 1);
            if constexpr (std::is_same_v<value, double>)
                return uniform(random);
            else
                return value{uniform(random), uniform(random)};
        };
        for (int m = 0; m < order; ++m)
            a[m] = draw() * 0.7 / std::sqrt(m + 1.0);
        from_reflection(a.data(), order);
        for (Sample& sample : samples)
            sample = static_cast<Sample>(draw());
        model.set(a, innovation_var, noise_var);
    }

    //! The engine's posterior means of the AR part, from the first `seen` samples.
    std::vector<value> ar_part(int seen) const
    {
        const int order = static_cast<int>(a.size());
        const auto transition = engine::autoregression<value>(
            Eigen::Map<const engine::vector<value>>(a.data(), order), innovation_var);
        const engine::matrix<value> step = transition.multiplier(transition.theta);
        engine::covariance_form<value> stationary{engine::vector<value>::Zero(order),
                                                  transition.noise};
        for (int k = 0; k < 3000; ++k)
            stationary.covariance = engine::matrix<value>(step.lazyProduct(stationary.covariance))
                                        .lazyProduct(step.adjoint()) +
                                    transition.noise;

        engine::series<value> data{engine::matrix<value>::Constant(length, 1, NAN)};
        std::copy_n(samples.begin(), seen, data.y.data());
        const auto first =
            engine::inner_product<value>(engine::vector<value>::Unit(order, 0), noise_var);
        std::vector<value> means;
        for (const auto& state :
             engine::smooth<value>({transition, first, stationary}, data).states)
            means.push_back(state.mean[0]);
        return means;
    }

    void check() const
    {
        const std::vector<value> smoothed = ar_part(length);
        const value predicted = ar_part(length - 1).back();
        for (const std::string& name : instruction_sets()) {
            set_instruction_set(name);
            wiener_smoother<Sample> smoother;
            smoother.set_model(model, false);
            std::vector<Sample> residual(length), part(length);
            smoother.smooth(samples.data(), length, 0, 0, residual.data(), part.data());
            for (int k = 0; k < length; ++k)
                CPPUNIT_ASSERT_LESS(1e-6, std::abs(value(part[k]) - smoothed[k]));

            innovations_filter<Sample> whitener;
            whitener.set_model(model);
            whitener.append(samples.data(), length);
            CPPUNIT_ASSERT_LESS(1e-6, std::abs(value(samples.back()) - predicted -
                                               whitener.innovations()[length - 1]));
        }
    }

    std::vector<value> a;
    std::vector<Sample> samples;
    noise_model<value> model;
};

} // namespace

class filter_kernels : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(filter_kernels);
    CPPUNIT_TEST(equal_the_engine);
    CPPUNIT_TEST_SUITE_END();

    void equal_the_engine()
    {
        std::mt19937 random(1);
        for (const int order : {1, 2, 3, 4, 7, 12}) {
            filter_case<float>(order, random).check();
            filter_case<std::complex<float>>(order, random).check();
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(filter_kernels);

} // namespace gr::emmp
